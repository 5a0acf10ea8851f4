// One view of the hopping diagram on the page: its buttons and keys, the picture, and the equation.

import { element, setText } from "../../stage/kit/dom.js";
import { restingLoop } from "../../stage/kit/resting.js";
import { notchOf, SPEEDS } from "../../stage/kit/speeds.js";
import { Equation } from "./equation.js";
import { Picture } from "./picture.js";
import { SKIP } from "./player.js";
import { clock, percent, sentence } from "./words.js";

const KEYS =
  "Space plays or pauses, the right arrow steps, up and down change the speed, " +
  "K skips ahead, S chooses the next state, and C the next cut.";
const BARS =
  "The dot marks the present state. Each bar, with the first number below it, is a state's share of the time so far. " +
  "The blue line and number are its exact share in the long run.";

export class View {
  #timer = 0;

  constructor(player, signal) {
    this.player = player;
    this.on = (target, event, listener) => target.addEventListener(event, listener, { signal });
    this.picture = new Picture();
    this.equation = new Equation();
    const [story, time, beyond, key] = ["story", "clock", "beyond", "key"].map((name) =>
      element("div", { class: `qnlab-hopping-${name}` }),
    );
    Object.assign(this, { story, time, beyond, key });
    this.spoken = element("div", { class: "qnlab-spoken", role: "status" });
    this.root = element(
      "div",
      // The attribute keeps JupyterLab from taking keys as its own shortcuts.
      { class: "qnlab-hopping qnlab-themed mathjax_ignore", "data-lm-suppress-shortcuts": "true" },
      this.#bar(),
      element("div", { class: "qnlab-hopping-news" }, story, time),
      this.picture.root,
      beyond,
      this.equation.root,
      key,
      this.spoken,
    );
    // For tests, and for the curious at the browser's console.
    this.root.player = player;
    this.wake = restingLoop(this.root, (milliseconds) => this.#frame(milliseconds), signal);

    this.on(player, "change", () => this.#refresh());
    this.on(player, "say", () => this.#say(sentence(player)));
    this.on(this.picture.root, "keydown", (event) => this.#press(event));
    this.on(this.picture.root, "click", ({ target }) => {
      const clicked = target.closest("[data-key]")?.dataset.key;
      if (clicked) this.#choose(clicked === player.chosen?.key ? "" : clicked);
    });
    signal.addEventListener("abort", () => clearTimeout(this.#timer));
    this.#refresh();
  }

  #bar() {
    const { player } = this;
    const button = (label, title, action) => {
      const made = element("button", { type: "button", title }, label);
      this.on(made, "click", action);
      return made;
    };
    this.play = button("Play", "Play or pause (space)", () => player.play(!player.isPlaying));
    this.speed = element("input", { type: "range", min: 0, max: SPEEDS.length - 1, "aria-label": "Speed" });
    this.on(this.speed, "input", () => player.choose("speed", SPEEDS[this.speed.value]));
    this.readout = element("span", { class: "qnlab-hopping-readout" });
    this.list = element("select", { "aria-label": "The balance of" });
    this.on(this.list, "change", () => this.#choose(this.list.value));
    return element(
      "div",
      { class: "qnlab-hopping-bar" },
      this.play,
      button("Step", "Go on to the next hop (right arrow)", () => player.step()),
      button("Skip ahead", `Jump over ${SKIP.toLocaleString("en")} hops, which all count (K)`, () => player.skip()),
      button("Start again", "Go back to time 0", () => player.restart()),
      element("label", {}, "Speed", this.speed, this.readout),
      this.list,
    );
  }

  #choose(key) {
    this.player.choose("balance", key);
    this.#say("");
  }

  #chooseNext(isCut) {
    const { diagram, chosen } = this.player;
    const alike = diagram.balances.filter(({ line }) => Boolean(line) === isCut);
    if (alike.length) this.#choose(alike[(alike.indexOf(chosen) + 1) % alike.length].key);
  }

  #press(event) {
    const { player } = this;
    const shiftSpeed = (notches) => player.choose("speed", SPEEDS[notchOf(player.speed) + notches] ?? player.speed);
    const action = {
      " ": () => player.play(!player.isPlaying),
      arrowright: () => player.step(),
      arrowup: () => shiftSpeed(1),
      arrowdown: () => shiftSpeed(-1),
      k: () => player.skip(),
      s: () => this.#chooseNext(false),
      c: () => this.#chooseNext(true),
    }[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** Only the view that is in use speaks, or a screen reader would say everything twice. */
  #say(text) {
    if (this.root.contains(document.activeElement))
      setText(this.spoken, `${text} ${this.equation.inWords(this.player)}`);
  }

  #refresh() {
    const { diagram, chosen, isPlaying, speed } = this.player;
    if (!diagram.nodes) return;
    if (this.picture.diagram !== diagram) {
      this.picture.build(diagram);
      this.picture.root.setAttribute("aria-label", `A diagram of ${diagram.drawn} states. ${diagram.key} ${KEYS}`);
      setText(this.key, `${BARS} ${diagram.key}`);
      const options = diagram.balances.map(({ key, short }) => element("option", { value: key }, short));
      this.list.replaceChildren(element("option", { value: "" }, "Choose a state or a cut"), ...options);
    }
    this.picture.highlight(chosen);
    this.equation.show(chosen, diagram);
    this.list.value = chosen?.key ?? "";
    setText(this.play, isPlaying ? "Pause" : "Play");
    setText(this.readout, `${speed.toLocaleString("en")} ${speed === 1 ? "hop" : "hops"} a second`);
    this.speed.value = notchOf(speed);
    this.speed.setAttribute("aria-valuetext", this.readout.textContent);
    this.wake();
  }

  #frame(milliseconds) {
    const { player } = this;
    const { diagram, supply } = player;
    if (!diagram.nodes) return false;
    const isMoving = player.advance(milliseconds);
    this.picture.draw(player);
    this.equation.count(player);
    const { trouble } = supply;
    if (trouble && trouble !== this.story.textContent) setText(this.spoken, trouble);
    setText(this.story, trouble || sentence(player));
    this.story.classList.toggle("qnlab-hopping-trouble", Boolean(trouble));
    setText(this.time, clock(player));
    setText(this.beyond, diagram.beyond && `${diagram.beyond} So far: ${percent(player.share(diagram.drawn))}.`);
    // While the kernel keeps the show waiting, look in now and then to say so.
    clearTimeout(this.#timer);
    if (!supply.inHand) this.#timer = setTimeout(this.wake, 500);
    return isMoving;
  }
}
