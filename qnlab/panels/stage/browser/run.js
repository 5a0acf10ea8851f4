// The state of the network, kept up to date from the simulator's events. Nothing is decided here: each event says
// which job moves, where it goes in the line, how much work it brings, and who is then served at what rate.

import { Tally } from "./tally.js";

export const OUTSIDE = -1;
const REMEMBERED_VISITS = 8;

export class Run {
  now = 0;
  events = 0;
  jobs = new Map();

  /** `start` lists the jobs at time 0 as [number, place, work, rate], each station's from the front. */
  constructor(scenery, start) {
    this.scenery = scenery;
    this.stations = scenery.stations.map(() => ({ line: [], served: [], changedAt: 0 }));
    for (const [number, place, work, rate] of start) {
      const job = this.#newJob(number);
      const station = this.stations[scenery.places[place].station];
      this.#join(job, place, station.line.length, work);
      job.rate = rate;
      if (rate > 0) station.served.push(job);
    }
    this.tally = new Tally(this.stations.map((station) => station.line.length));
  }

  /** Carry out one event, and tell what happened. */
  apply(batch, row) {
    const number = batch.move[row];
    const move = this.scenery.moves[number];
    this.now = batch.time[row];
    this.events++;
    const job = move.from === OUTSIDE ? this.#newJob(batch.job[row]) : this.#leave(batch.job[row]);
    // The moving job is never part of what it sees.
    const leaves = this.stations[move.from]?.line.length;
    const finds = this.stations[move.to]?.line.length;
    const place = move.accepted ? move.target : move.origin;
    if (place === OUTSIDE) this.jobs.delete(job.number);
    else this.#join(job, place, batch.position[row], batch.work[row], batch.swaps[row]);
    if (move.from === OUTSIDE) job.kind = this.scenery.places[move.target].kind;
    if (move.from !== OUTSIDE) this.#note(move.from, number, leaves);
    if (move.to !== OUTSIDE && move.to !== move.from) this.#note(move.to, number, finds);
    const { started, interrupted } = this.#share(batch, row ? batch.shares_end[row - 1] : 0, batch.shares_end[row]);
    return { time: this.now, number, move, job, finds, leaves, started, interrupted };
  }

  /** Bring a job's work, and its times spent waiting and in service, up to the present. */
  settle(job) {
    if (job.station === OUTSIDE) return job;
    const elapsed = this.now - job.since;
    const spent = job.rate > 0 ? "served" : "waited";
    job[spent] += elapsed;
    job.visits.at(-1)[spent] += elapsed;
    job.left -= job.rate * elapsed;
    job.since = this.now;
    return job;
  }

  /** The share of its present service that a job has had. */
  progress(job) {
    return job.work > 0 ? Math.min(1 - this.settle(job).left / job.work, 1) : 0;
  }

  #note(station, move, seen) {
    this.stations[station].changedAt = this.events;
    this.tally.note(station, this.now, this.stations[station].line.length, move, seen);
  }

  #newJob(number) {
    const job = { number, kind: 0, station: OUTSIDE, rate: 0, waited: 0, served: 0, visits: [], visitCount: 0 };
    this.jobs.set(number, job);
    return job;
  }

  #leave(number) {
    const job = this.settle(this.jobs.get(number));
    const { line } = this.stations[job.station];
    line.splice(line.indexOf(job), 1);
    job.station = OUTSIDE;
    job.rate = 0;
    return job;
  }

  #join(job, place, position, work, swaps) {
    const { station, kind } = this.scenery.places[place];
    Object.assign(job, { station, kind, work, left: work, since: this.now, joinedAt: this.events });
    job.visitCount++;
    if (job.visits.push({ station, waited: 0, served: 0 }) > REMEMBERED_VISITS) job.visits.shift();
    const { line } = this.stations[station];
    line.push(...(swaps ? line.splice(position, 1, job) : [job, ...line.splice(position)]));
  }

  /** Each row of shares gives one rate to a stretch of a line. Gives the jobs whose service starts, or is cut off. */
  #share(batch, first, end) {
    const started = [];
    const interrupted = [];
    for (let row = first; row < end; ) {
      const index = batch.share_station[row];
      const station = this.stations[index];
      const before = station.served.filter((job) => job.station === index && job.rate > 0);
      station.served = [];
      station.changedAt = this.events;
      for (; row < end && batch.share_station[row] === index; row++) {
        for (const job of station.line.slice(batch.share_first[row], batch.share_end[row])) {
          if (this.settle(job).rate === 0) started.push(job);
          job.rate = batch.share_rate[row];
          job.sharedAt = this.events;
          station.served.push(job);
        }
      }
      for (const job of before.filter((job) => job.sharedAt !== this.events)) {
        this.settle(job).rate = 0;
        interrupted.push(job);
      }
    }
    return { started, interrupted };
  }
}
