// The figures on the stage. A move takes no time in the model, so a figure glides after its job, and never holds it up.

import { along, ease } from "../kit/pen.js";
import { OUTSIDE } from "./run.js";
import { seat } from "./seating.js";

export const FLASH = 0.7;
export const FALL = 0.65;
export const REFUSAL = 0.7;
const MOST_SIGHTS = 10;
/** Seconds between two pictures of the queues when they change too fast to follow. */
const BLUR = 0.12;

/** `seat` is where its job stands, and `way` the line along which it still has to go there. */
function figureAt([x, y]) {
  return { x, y, opacity: 1, kind: 0, isServed: false, progress: 0, seat: null, station: null, way: null };
}

export class Cast {
  figures = new Map();
  /** Looks that jobs took, each of which flashes and then falls into its histogram. */
  sights = [];
  refusals = [];
  #sinceSeating = Infinity;

  constructor(run) {
    this.run = run;
    this.arrows = new Map(run.scenery.arrows.map((arrow) => [`${arrow.origin} ${arrow.target}`, arrow]));
    this.traffic = new Map();
    this.stations = run.stations.map(() => ({ atServers: [] }));
    this.jump();
  }

  arrowOf(move) {
    return this.arrows.get(`${move.from} ${move.to}`);
  }

  /** Send a job's figure on its way, to get there in about this many seconds. */
  travel({ move, job }, seconds) {
    const { points } = this.arrowOf(move);
    const door = points.at(-1);
    const [x, y] = move.from === OUTSIDE ? door : points[0];
    const figure = this.figures.get(job) ?? figureAt([x, y]);
    const unfinished = figure.way && figure.way.length < 60 ? figure.way.slice(figure.corner) : [];
    let way = move.from === OUTSIDE ? [] : points;
    let duration = seconds * (move.from === OUTSIDE ? 0.7 : 1);
    if (!move.accepted) {
      way = move.from === OUTSIDE ? [[x - 16, y + 30]] : [...points, ...[...points].reverse()];
      duration = seconds * (move.from === OUTSIDE ? 1.3 : 2);
      this.refusals.push({ point: door, age: move.from === OUTSIDE ? 0 : -0.85 * seconds });
    }
    Object.assign(figure, { way: [[figure.x, figure.y], ...unfinished, ...way], corner: 1, duration, age: 0 });
    figure.isRunning = move.from === OUTSIDE;
    this.figures.set(job, figure);
  }

  /** Too many jobs move to draw each: count them by arrow, which is then drawn as a stream. */
  stream({ move }) {
    const arrow = this.arrowOf(move);
    this.traffic.set(arrow, (this.traffic.get(arrow) ?? 0) + 1);
  }

  /** Note what a job saw at a station: the others there. */
  look(station, job, seen, isLeaving) {
    const others = new Set(this.run.stations[station].line);
    others.delete(job);
    const sight = { station, seen, others, isLeaving, age: 0 };
    if (this.sights.length < MOST_SIGHTS) this.sights.push(sight);
    return sight;
  }

  /** Put every figure straight at its job's place. */
  jump() {
    this.figures.clear();
    this.sights = [];
    this.refusals = [];
    for (const shown of this.stations) shown.fold = shown.changedAt = null;
    this.#seatAll();
  }

  /** Let some seconds of screen time pass. Gives whether anything is still moving. */
  update(seconds, isBlurred) {
    for (const [arrow, jobs] of this.traffic) {
      if (jobs > 0.05) this.traffic.set(arrow, jobs * Math.exp(-seconds / (isBlurred ? 0.5 : 0.08)));
      else this.traffic.delete(arrow);
    }
    this.#sinceSeating += seconds;
    if (isBlurred) {
      if (this.#sinceSeating >= BLUR) this.jump();
      return true;
    }
    this.#seatAll();
    for (const passing of [...this.sights, ...this.refusals]) passing.age += seconds;
    this.sights = this.sights.filter((sight) => sight.age < FLASH + FALL);
    this.refusals = this.refusals.filter((refusal) => refusal.age < REFUSAL);
    let isMoving = this.sights.length + this.refusals.length + this.traffic.size > 0;
    for (const [job, figure] of this.figures) isMoving = this.#glide(job, figure, seconds) || isMoving;
    return isMoving;
  }

  /** Take a snapshot of all that is drawn, so that a blurred picture is still that of one moment. */
  #seatAll() {
    this.#sinceSeating = 0;
    for (const [index, shown] of this.stations.entries()) {
      const state = this.run.stations[index];
      const earlier = shown.fold;
      const station = this.run.scenery.stations[index];
      if (shown.changedAt !== state.changedAt) {
        Object.assign(shown, seat(station, state, shown.atServers));
        shown.changedAt = state.changedAt;
        shown.jobs = state.line.length;
        shown.shares = state.served.map(({ rate, kind }) => ({ rate, kind }));
      }
      for (const [job, point] of shown.seats) {
        if (!this.figures.has(job)) this.figures.set(job, figureAt(earlier?.point ?? point));
        const figure = this.figures.get(job);
        figure.kind = job.kind;
        figure.isServed = job.rate > 0;
        figure.progress = this.run.progress(job);
        figure.seat = point;
        figure.station = station;
      }
    }
  }

  #glide(job, figure, seconds) {
    const shown = this.stations[job.station];
    figure.kind = job.kind;
    figure.seat = shown?.seats.get(job);
    const goal = figure.seat ?? shown?.fold?.point;
    if (figure.way) {
      figure.age += seconds;
      const share = Math.min(figure.age / figure.duration, 1);
      // A job from outside comes through the door at full speed, and only has to slow down.
      const gone = figure.isRunning ? Math.sin((share * Math.PI) / 2) : ease(share);
      [figure.x, figure.y, figure.corner] = along(goal ? [...figure.way, goal] : figure.way, gone);
      figure.opacity = figure.seat ? 1 : Math.min(4 * (1 - share), 1);
      if (share === 1) figure.way = null;
      return true;
    }
    const distance = goal ? Math.hypot(goal[0] - figure.x, goal[1] - figure.y) : 0;
    if (distance < 0.3) {
      if (figure.seat) [figure.x, figure.y, figure.opacity] = [...goal, 1];
      else this.figures.delete(job);
      return false;
    }
    const step = 1 - Math.exp(-seconds / 0.07);
    figure.x += (goal[0] - figure.x) * step;
    figure.y += (goal[1] - figure.y) * step;
    return true;
  }
}
