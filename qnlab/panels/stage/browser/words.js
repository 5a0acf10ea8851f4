// What happens, in sentences.

import { OUTSIDE } from "./run.js";

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** With commas between the thousands. One formatter is many times quicker than `toLocaleString`. */
export const inFull = new Intl.NumberFormat("en", { maximumFractionDigits: 12 }).format;

/** Three significant figures, or a whole number if it is larger. */
export function figure(value) {
  return value >= 100 ? inFull(Math.round(value)) : String(Number(value.toPrecision(3)));
}

export function duration({ words }, time) {
  return `${figure(time)} ${words.unit}`.trim();
}

export function percent(share) {
  if (share > 0 && share < 0.0005) return "under 0.1%";
  if (share < 1 && share >= 0.9995) return "over 99.9%";
  const isExtreme = (share > 0 && share < 0.0095) || (share < 1 && share >= 0.995);
  return `${(100 * share).toFixed(isExtreme ? 1 : 0)}%`;
}

export function nameOf({ words, classes }, job) {
  return `${words.job} ${job.number}${classes.length > 1 ? ` (${classes[job.kind].label})` : ""}`;
}

function others(count) {
  return count === 1 ? "1 other" : `${inFull(count)} others`;
}

/** How a job fares at the station that it has just joined. */
function reception(run, { job, finds, interrupted }) {
  const found = finds ? `finds ${others(finds)} there` : "finds it empty";
  const sharers = run.stations[job.station].served.length - 1;
  const pushed = interrupted.find((other) => other.station === job.station);
  if (job.rate === 0) return `${found}, and waits`;
  if (pushed) return `${found}, and interrupts ${nameOf(run.scenery, pushed)}`;
  if (sharers && run.scenery.stations[job.station].pie) return `${found}, and shares the service`;
  return `${found}, and is served at once`;
}

function journey(run, event) {
  const { move, job } = event;
  const [from, to] = [move.from, move.to].map((station) => run.scenery.stations[station]?.label);
  if (move.from === OUTSIDE) {
    return move.accepted ? `arrives at ${to}, ${reception(run, event)}` : `is turned away from ${to}, and is lost`;
  }
  if (move.to === OUTSIDE) {
    return `is done at ${from}, and leaves after a stay of ${duration(run.scenery, job.waited + job.served)}`;
  }
  if (!move.accepted) return `is done at ${from}, but ${to} turns it away, so it must be served at ${from} again`;
  return `is done at ${from}, ${move.from === move.to ? "joins it again" : `goes to ${to}`}, ${reception(run, event)}`;
}

/** An event in words. Call it before the next event is carried out. */
export function sentence(run, event) {
  const sentences = [`${capital(nameOf(run.scenery, event.job))} ${journey(run, event)}.`];
  const next = event.started.find((job) => job !== event.job);
  if (next) {
    const verb = next.left < next.work ? "resumes its service" : "has its turn";
    sentences.push(`${capital(nameOf(run.scenery, next))} ${verb}.`);
  }
  return sentences.join(" ");
}

/** Where the followed job is, and how its time adds up. */
export function account(run, job) {
  const { scenery } = run;
  const where = scenery.stations[job.station]?.label;
  const doing = job.station === OUTSIDE ? "has left" : `is ${job.rate > 0 ? "being served" : "waiting"} at ${where}`;
  const waits = job.visits.map((visit) => figure(visit.waited));
  const earlier = job.visitCount > job.visits.length ? "… + " : "";
  const sum = waits.length > 1 ? `${earlier}${waits.join(" + ")} = ` : "";
  const times = `Waited ${sum}${duration(scenery, job.waited)}; served for ${duration(scenery, job.served)}.`;
  return `${capital(nameOf(scenery, job))} ${doing}. ${times}`;
}

/** The text equivalent of the picture. */
export function summary(run) {
  const counts = run.stations.map(({ line }, index) => `${line.length} at ${run.scenery.stations[index].label}`);
  return `${capital(run.scenery.words.jobs)} at time ${duration(run.scenery, run.now)}: ${counts.join(", ")}.`;
}
