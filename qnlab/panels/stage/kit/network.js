// The parts of a network's picture that stand still, at the places that scenery.py gives them.

import { box, fill, line, shape, stroke, write } from "./pen.js";

export function drawNetwork(pen, theme, scenery, chosen) {
  for (const arrow of scenery.arrows) drawArrow(pen, theme, arrow);
  for (const [index, station] of scenery.stations.entries()) drawStation(pen, theme, station, index === chosen);
}

function drawArrow(pen, theme, { points, labels }) {
  const [[beforeX, beforeY], [x, y]] = points.slice(-2);
  const angle = Math.atan2(y - beforeY, x - beforeX);
  const back = (turn, length) => [x - length * Math.cos(angle + turn), y - length * Math.sin(angle + turn)];
  line(pen, [...points.slice(0, -1), back(0, 4)]);
  stroke(pen, theme.line, 1.4);
  line(pen, [[x, y], back(0.45, 8), back(-0.45, 8)]);
  fill(pen, theme.line);
  for (const label of labels) write(pen, theme, label.text, label.x, label.y - 4);
}

function drawStation(pen, theme, station, isChosen) {
  const [left, top, right, bottom] = station.frame;
  box(pen, station.frame, 10);
  fill(pen, theme.card);
  stroke(pen, isChosen ? theme.accent : theme.edge, isChosen ? 1.8 : 1);
  write(pen, theme, station.label, left + 9, top + 12, { size: 12.5, bold: true, room: right - left - 52 });
  write(pen, theme, station.caption, left + 9, bottom - 10, { size: 10, room: right - left - 16 });
  if (station.lane) {
    box(pen, station.lane, 11);
    fill(pen, theme.ground);
    stroke(pen, theme.edge);
  }
  for (const [x, y] of station.places) {
    // Where the room is limited, each place in the line is marked.
    shape(pen, "circle", x, y, station.capacity ? 5.5 : 0);
    stroke(pen, theme.line, 1, [2, 2]);
  }
  for (const [x, y] of station.pie ? [station.pie] : station.servers) {
    shape(pen, "circle", x, y, station.radius);
    fill(pen, theme.ground);
    stroke(pen, station.kind === "room" ? theme.edge : theme.line, 1.2);
  }
}
