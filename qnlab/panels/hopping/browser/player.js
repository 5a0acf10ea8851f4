// The clock of the show, and what has been counted so far. The hops themselves come from the kernel.

import { Supply } from "../../stage/browser/supply.js";
import { listen, tryToSend } from "../../stage/kit/dom.js";
import { wantsLessMotion } from "../../stage/kit/theme.js";

export const SKIP = 10000;
/** Above this speed the eye cannot follow single hops. */
const READABLE = 8;

export class Player extends EventTarget {
  #lastFrame = 0;
  #isMoving = false;

  constructor(model, signal) {
    super();
    this.model = model;
    this.isPlaying = model.get("playing") && !wantsLessMotion();
    const on = (event, listener) => listen(model, event, listener, signal);
    on("change:diagram", () => this.restart());
    on("change:playing", () => this.play(model.get("playing")));
    on("msg:custom", (message, buffers) => this.supply.receive(message, buffers) && this.#changed());
    for (const name of ["speed", "balance"]) on(`change:${name}`, () => this.#changed());
    this.restart();
  }

  restart() {
    this.diagram = this.model.get("diagram");
    const { run, nodes = [], arrows = [], drawn = 0 } = this.diagram;
    this.supply = new Supply(this.model, run);
    this.now = this.hops = this.toSkip = this.toStep = this.since = 0;
    /** The present node, or -1 for a state beyond even the "…". The dot then waits at the last `place` that it had. */
    this.node = this.place = 0;
    this.latest = null;
    /** By state, the time spent there up to the last hop. The last entry is for all those that are not drawn. */
    this.spent = new Float64Array(nodes.length ? drawn + 1 : 0);
    this.crossed = new Float64Array(arrows.length);
    this.#changed();
  }

  get speed() {
    return this.model.get("speed");
  }

  get chosen() {
    return this.diagram.balances?.find(({ key }) => key === this.model.get("balance"));
  }

  get isBlurred() {
    return this.toSkip > 0 || (this.isPlaying && this.speed > READABLE);
  }

  get #slot() {
    return this.node < 0 ? this.diagram.drawn : Math.min(this.node, this.diagram.drawn);
  }

  /** The share of the time so far, for a state or for the last entry of `spent`. */
  share(slot) {
    const present = slot === this.#slot ? this.now - this.since : 0;
    return this.now ? (this.spent[slot] + present) / this.now : 0;
  }

  /** How often the arrows of one side of an equation have been crossed. */
  crossings({ arrows }) {
    return arrows.reduce((sum, arrow) => sum + this.crossed[arrow], 0);
  }

  choose(name, value) {
    if (this.model.get(name) === value) return;
    this.model.set(name, value);
    tryToSend(() => this.model.save_changes());
  }

  play(isPlaying) {
    this.isPlaying = isPlaying;
    if (isPlaying) this.toStep = 0;
    this.choose("playing", isPlaying);
    this.#changed();
  }

  step() {
    this.play(false);
    this.toStep++;
  }

  skip() {
    this.toSkip = Math.min(this.toSkip + SKIP, 10 * SKIP);
    this.#changed();
  }

  /** Move on to this frame. Gives whether more frames are needed. A second view's call in one frame does nothing. */
  advance(milliseconds) {
    if (milliseconds === this.#lastFrame) return this.#isMoving;
    const gap = (milliseconds - this.#lastFrame) / 1000;
    const seconds = gap < 0.25 ? gap : 1 / 60;
    this.#lastFrame = milliseconds;
    const { supply } = this;
    if (this.latest) this.latest.glide += seconds * (this.isPlaying ? Math.max(3, 4 * this.speed) : 2);

    if (this.toSkip + this.toStep) this.#catchUp();
    else if (this.isPlaying) {
      const goal = this.now + (seconds * this.speed) / this.diagram.density;
      while (supply.nextTime <= goal) this.#hop();
      if (supply.inHand) this.now = goal;
    }
    supply.want(this.toSkip + (this.isPlaying ? 2 * this.speed : 0));
    const hasWork = (this.isPlaying || this.toSkip + this.toStep > 0) && supply.inHand > 0;
    this.#isMoving = hasWork || this.latest?.glide < 1;
    return this.#isMoving;
  }

  #catchUp() {
    for (; this.toSkip && this.supply.inHand; this.toSkip--) this.#hop();
    for (; this.toStep && this.supply.inHand; this.toStep--) this.#hop();
    if (!this.toSkip && !this.toStep) this.dispatchEvent(new Event("say"));
  }

  #hop() {
    const [batch, row] = this.supply.take();
    const [time, arrow, node] = [batch.time[row], batch.arrow[row], batch.node[row]];
    this.spent[this.#slot] += time - this.since;
    if (arrow >= 0) this.crossed[arrow]++;
    const glide = arrow < 0 || this.isBlurred || wantsLessMotion() ? 1 : 0;
    this.latest = { from: this.node, arrow, jobs: batch.jobs[row], glide };
    this.now = this.since = time;
    this.node = node;
    if (node >= 0) this.place = node;
    this.hops++;
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
