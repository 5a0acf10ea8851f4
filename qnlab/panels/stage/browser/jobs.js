// Drawing all that moves in the network.

import { along, box, faded, fill, line, shape, stroke, TURN, write } from "../kit/pen.js";
import { FLASH, REFUSAL } from "./cast.js";

const RADIUS = 5.3;
const UP = -TURN / 4;

export function colourOf(theme, scenery, kind) {
  return scenery.classes[kind].colours[theme.isDark ? 1 : 0];
}

export function drawJob(pen, theme, scenery, kind, x, y, radius = RADIUS) {
  shape(pen, scenery.classes[kind].shape, x, y, radius);
  fill(pen, colourOf(theme, scenery, kind));
}

export function drawJobs(pen, theme, player, milliseconds) {
  const { cast, scenery } = player;
  drawStreams(pen, theme, cast, milliseconds);
  const sight = player.heldSight ?? cast.sights.at(-1);
  if (sight) drawSight(pen, player, sight);
  for (const [index, station] of scenery.stations.entries()) {
    drawCount(pen, theme, station, cast.stations[index]);
    if (station.pie) drawShares(pen, theme, scenery, station, cast.stations[index].shares);
  }
  const folds = cast.stations.flatMap(({ fold }) => fold ?? []);
  pen.fillStyle = theme.card;
  for (const { point, coversServers } of folds) if (coversServers) pen.fillRect(point[0] - 21, point[1] - 21, 42, 42);
  for (const figure of cast.figures.values()) drawFigure(pen, theme, scenery, figure);
  for (const fold of folds) drawFold(pen, theme, fold);
  for (const [move, share] of player.approaching()) {
    const [x, y] = along(cast.arrowOf(move).points, share);
    faded(pen, 4 * share, () => drawJob(pen, theme, scenery, scenery.places[move.target].kind, x, y));
  }
  for (const refusal of cast.refusals) if (refusal.age >= 0) drawRefusal(pen, theme, scenery, refusal);
  if (player.followed?.number) drawFollowed(pen, theme, cast, player.followed);
}

function drawStreams(pen, theme, cast, milliseconds) {
  const busiest = Math.max(...cast.traffic.values(), 5);
  pen.lineDashOffset = -milliseconds / 14;
  // Round ends would make each dot a curve, at several times the cost.
  pen.lineCap = "butt";
  for (const [arrow, jobs] of cast.traffic) {
    line(pen, arrow.points);
    faded(pen, jobs / 3, () => stroke(pen, theme.accent, 1.5 + 2.5 * Math.sqrt(jobs / busiest), [5, 9]));
  }
  pen.lineDashOffset = 0;
  pen.lineCap = "round";
}

function drawCount(pen, theme, { frame, capacity }, { jobs }) {
  const text = jobs === capacity ? "full" : jobs.toLocaleString("en");
  write(pen, theme, text, frame[2] - 9, frame[1] + 12, { size: 12, bold: jobs > 0, align: "right" });
}

/** A shared server is a pie, with a slice of its effort for each job. */
function drawShares(pen, theme, scenery, { pie: [x, y], radius }, shares) {
  const total = shares.reduce((sum, { rate }) => sum + rate, 0);
  const merged = shares.length > 24;
  const slices = merged ? scenery.classes.map((_, kind) => ({ kind, rate: 0 })) : shares;
  if (merged) for (const { kind, rate } of shares) slices[kind].rate += rate;
  let angle = UP;
  for (const { rate, kind } of slices) {
    const end = angle + (TURN * rate) / total;
    pen.beginPath();
    if (rate < total) pen.moveTo(x, y);
    pen.arc(x, y, radius - 2.5, angle, end);
    pen.closePath();
    faded(pen, 0.55, () => fill(pen, colourOf(theme, scenery, kind)));
    stroke(pen, theme.ground, shares.length > 10 ? 0.7 : 1.4);
    angle = end;
  }
}

/** The ring round a job closes as its work is done. It is grey while that work is interrupted. */
function drawFigure(pen, theme, scenery, figure) {
  const { x, y, seat, station, kind, isServed, progress } = figure;
  const isAtServer = isServed && seat && !station.pie;
  if (seat && figure.way) {
    shape(pen, scenery.classes[kind].shape, ...seat, RADIUS);
    faded(pen, 0.45, () => stroke(pen, colourOf(theme, scenery, kind)));
  }
  if (seat && progress > 0.005) {
    const [radius, centre] = [isAtServer ? station.radius : 8.6, isAtServer || figure.way ? seat : [x, y]];
    pen.beginPath();
    pen.arc(...centre, radius, UP, UP + TURN * progress);
    stroke(pen, isServed ? colourOf(theme, scenery, kind) : theme.faint, radius > 10 ? 3.2 : 2);
  }
  faded(pen, figure.opacity ?? 1, () => drawJob(pen, theme, scenery, kind, x, y));
}

function drawFold(pen, theme, { point: [x, y], jobs }) {
  box(pen, [x - 15, y - 8, x + 15, y + 8], 8);
  fill(pen, theme.faint);
  const size = jobs < 100 ? 10.5 : jobs < 1000 ? 9.5 : 8;
  write(pen, theme, `+${jobs}`, x, y + 0.5, { size, bold: true, align: "center", colour: theme.ground });
}

/** The jobs that were seen light up. */
function drawSight(pen, player, sight) {
  const { seats, fold } = player.cast.stations[sight.station];
  const strength = sight === player.heldSight ? 1 : 2 * (1 - sight.age / FLASH);
  if (strength <= 0) return;
  pen.beginPath();
  for (const [job, [x, y]] of seats) if (sight.others.has(job)) pen.roundRect(x - 10, y - 10, 20, 20, 10);
  if (fold) pen.roundRect(fold.point[0] - 18, fold.point[1] - 11, 36, 22, 11);
  faded(pen, 0.38 * Math.min(strength, 1), () => fill(pen, player.focus.instant.colour));
}

function drawRefusal(pen, theme, scenery, { point: [x, y], age }) {
  faded(pen, 2.5 * (1 - age / REFUSAL), () => {
    shape(pen, "circle", x, y, 8.5);
    fill(pen, scenery.colours.rejected);
    for (const slope of [3.3, -3.3]) {
      line(pen, [
        [x - 3.3, y - slope],
        [x + 3.3, y + slope],
      ]);
      stroke(pen, theme.isDark ? theme.ground : theme.ink, 1.8);
    }
  });
}

function drawFollowed(pen, theme, cast, job) {
  const figure = cast.figures.get(job);
  const [x, y] = figure ? [figure.x, figure.y] : (cast.stations[job.station]?.fold?.point ?? []);
  if (x === undefined) return;
  if (figure) shape(pen, "circle", x, y, 8.2);
  else box(pen, [x - 16, y - 9, x + 16, y + 9], 9);
  stroke(pen, theme.ink, 1.8);
  const half = 5 + 3.2 * String(job.number).length;
  box(pen, [x - half, y - 25, x + half, y - 11], 4);
  fill(pen, theme.ink);
  write(pen, theme, String(job.number), x, y - 17.5, { size: 10, bold: true, align: "center", colour: theme.ground });
}
