// What has been seen so far at every station, by the clock and by each kind of move, so that choosing another
// station or other instants loses nothing. Its size does not grow with time.

const TRAIL = 4096;
const OVERVIEW = 1024;

function add(histogram, jobs, amount) {
  while (histogram.length <= jobs) histogram.push(0);
  histogram[jobs] += amount;
}

export class Tally {
  #stations;

  constructor(counts) {
    this.#stations = counts.map((jobs) => ({
      jobs,
      since: 0,
      time: [],
      seenBy: new Map(),
      trail: new Float64Array(4 * TRAIL),
      notes: 0,
      overview: [],
      stride: 1,
    }));
    for (const [index, jobs] of counts.entries()) this.note(index, 0, jobs, -1, 0);
  }

  /** At time `now` a move saw `seen` jobs at a station, which from then on holds `jobs`. */
  note(index, now, jobs, move, seen) {
    const station = this.#stations[index];
    add(station.time, station.jobs, now - station.since);
    if (!station.seenBy.has(move)) station.seenBy.set(move, []);
    add(station.seenBy.get(move), seen, 1);
    station.jobs = jobs;
    station.since = now;
    if (station.notes % station.stride === 0 && station.overview.push({ time: now, jobs }) === OVERVIEW) {
      station.overview = station.overview.filter((_, sample) => sample % 2 === 0);
      station.stride *= 2;
    }
    station.trail.set([now, jobs, move, seen], 4 * (station.notes++ % TRAIL));
  }

  /** By number of jobs, the time for which a station has held that many. */
  byTime(index, now) {
    const station = this.#stations[index];
    const histogram = [...station.time];
    add(histogram, station.jobs, now - station.since);
    return histogram;
  }

  /** By number of jobs, how many of these moves saw that many. */
  byMoves(index, moves) {
    const histogram = [];
    for (const [move, own] of this.#stations[index].seenBy) {
      if (moves.has(move)) for (const [jobs, count] of own.entries()) add(histogram, jobs, count);
    }
    return histogram;
  }

  /** Samples of a station's whole path, newest first. They thin out as the run goes on. */
  overview(index) {
    const { overview, since, jobs } = this.#stations[index];
    return [...overview, { time: since, jobs }].reverse();
  }

  /** A station's latest changes, newest first, back to the last one before `since`. */
  trail(index, since) {
    const { trail, notes } = this.#stations[index];
    const changes = [];
    for (let note = notes - 1; note >= Math.max(notes - TRAIL, 0); note--) {
      const at = 4 * (note % TRAIL);
      changes.push({ time: trail[at], jobs: trail[at + 1], move: trail[at + 2], seen: trail[at + 3] });
      if (trail[at] < since) break;
    }
    return changes;
  }
}
