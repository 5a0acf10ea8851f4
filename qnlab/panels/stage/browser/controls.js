// The buttons and lists round the picture, and the keys that do the same.

import { element, setText } from "../kit/dom.js";
import { notchOf, SPEEDS } from "../kit/speeds.js";
import { SKIP } from "./player.js";
import { inFull } from "./words.js";

export const KEYS =
  "Space plays or pauses, the right arrow steps, up and down change the speed, " +
  "K skips ahead, S chooses the next station, and F follows a job.";

export class Controls {
  #listed;

  constructor(player, signal) {
    this.player = player;
    const button = (label, title, action) => {
      const made = element("button", { type: "button", title }, label);
      made.addEventListener("click", action, { signal });
      return made;
    };
    this.play = button("Play", "Play or pause (space)", () => this.#togglePlay());
    this.play.className = "qnlab-stage-play";
    this.follow = button("", "Follow a job, and see its waits add up (F). Or click one.", () => this.#toggleFollow());
    this.speed = element("input", { type: "range", min: 0, max: SPEEDS.length - 1, "aria-label": "Speed" });
    this.speed.addEventListener("input", () => player.setSpeed(SPEEDS[this.speed.value]), { signal });
    this.speed.addEventListener("change", () => player.choose("speed", player.speed), { signal });
    this.readout = element("span", { class: "qnlab-stage-readout" });
    this.bar = element(
      "div",
      { class: "qnlab-stage-bar" },
      this.play,
      button("Step", "Go on to the next event (right arrow)", () => player.step()),
      button("Skip ahead", `Jump over ${inFull(SKIP)} events, which all count (K)`, () => player.skip()),
      button("Start again", "Go back to time 0", () => player.startAgain()),
      this.follow,
      element("label", {}, "Speed", this.speed, this.readout),
    );

    this.lists = {};
    this.pickers = element("div", { class: "qnlab-stage-bar" });
    for (const [name, label] of Object.entries({ station: "Look at", instant: "as seen by", job_class: "of class" })) {
      const list = element("select");
      list.addEventListener("change", () => player.choose(name, list.value), { signal });
      this.lists[name] = list;
      this.pickers.append(element("label", {}, label, list));
    }
  }

  #togglePlay() {
    this.player.play(!this.player.isPlaying);
  }

  #toggleFollow() {
    if (this.player.followed) this.player.follow(null);
    else this.player.followNewest();
  }

  #shiftSpeed(notches) {
    this.player.choose("speed", SPEEDS[notchOf(this.player.speed) + notches] ?? this.player.speed);
  }

  #nextStation() {
    const { scenery, focus } = this.player;
    this.player.choose("station", scenery.stations[(focus.station + 1) % scenery.stations.length].name);
  }

  /** A key that was pressed on the picture. */
  press(event) {
    const action = {
      " ": () => this.#togglePlay(),
      arrowright: () => this.player.step(),
      arrowup: () => this.#shiftSpeed(1),
      arrowdown: () => this.#shiftSpeed(-1),
      k: () => this.player.skip(),
      s: () => this.#nextStation(),
      f: () => this.#toggleFollow(),
    }[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  refresh() {
    const { isPlaying, followed, speed, scenery, model } = this.player;
    setText(this.play, isPlaying ? "Pause" : "Play");
    setText(this.follow, followed ? "Stop following" : `Follow one ${scenery.words.job}`);
    const inWords = `${inFull(speed)} ${speed === 1 ? "event" : "events"} a second`;
    setText(this.readout, inWords);
    this.speed.value = notchOf(speed);
    this.speed.setAttribute("aria-valuetext", inWords);
    this.pickers.hidden = !model.get("pickers");
    if (this.#listed !== scenery) this.#list(scenery);
    for (const [name, list] of Object.entries(this.lists)) list.value = model.get(name);
  }

  #list(scenery) {
    this.#listed = scenery;
    const options = {
      station: scenery.stations.map(({ name, label }) => [name, label]),
      instant: Object.entries(scenery.instants).map(([name, { label }]) => [name, label]),
      job_class: [["", "any"], ...scenery.classes.map(({ name, label }) => [name, label])],
    };
    for (const [name, list] of Object.entries(this.lists)) {
      list.replaceChildren(...options[name].map(([value, label]) => element("option", { value }, label)));
    }
    this.lists.job_class.parentElement.hidden = scenery.classes.length < 2;
  }
}
