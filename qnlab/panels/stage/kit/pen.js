// Small drawing steps on a canvas context, which is called a pen here. A box is [left, top, right, bottom].

export const TURN = 2 * Math.PI;

const CORNERS = {
  square: "-.86,-.86 .86,-.86 .86,.86 -.86,.86",
  triangle: "0,-1.2 1.12,.8 -1.12,.8",
  diamond: "0,-1.2 1.2,0 0,1.2 -1.2,0",
  cross: "-.4,-1.1 .4,-1.1 .4,-.4 1.1,-.4 1.1,.4 .4,.4 .4,1.1 -.4,1.1 -.4,.4 -1.1,.4 -1.1,-.4 -.4,-.4",
  wedge: "0,1.2 1.12,-.8 -1.12,-.8",
};
const POLYGONS = Object.fromEntries(
  Object.entries(CORNERS).map(([name, text]) => [name, text.split(" ").map((pair) => pair.split(",").map(Number))]),
);

export function shape(pen, name, x, y, radius) {
  pen.beginPath();
  if (name === "circle") pen.arc(x, y, radius, 0, TURN);
  else for (const [across, down] of POLYGONS[name]) pen.lineTo(x + across * radius, y + down * radius);
  pen.closePath();
}

export function box(pen, [left, top, right, bottom], radius) {
  pen.beginPath();
  pen.roundRect(left, top, right - left, bottom - top, radius);
}

export function line(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function fill(pen, colour) {
  pen.fillStyle = colour;
  pen.fill();
}

export function stroke(pen, colour, width = 1, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke();
}

/** Text that is centred on `y`, and cut short if it needs more than `room`. */
export function write(pen, theme, text, x, y, { size = 11, bold = false, colour, align = "left", room } = {}) {
  pen.font = `${bold ? 600 : 400} ${size}px ${theme.family}`;
  pen.fillStyle = colour ?? (bold ? theme.ink : theme.faint);
  pen.textAlign = align;
  pen.textBaseline = "middle";
  let shown = text;
  while (room && shown.length > 2 && pen.measureText(shown).width > room) shown = `${shown.slice(0, -2)}…`;
  pen.fillText(shown, x, y);
}

export function faded(pen, opacity, draw) {
  const before = pen.globalAlpha;
  pen.globalAlpha = before * clamp(opacity, 0, 1);
  draw();
  pen.globalAlpha = before;
}

export function contains([left, top, right, bottom], x, y) {
  return left <= x && x <= right && top <= y && y <= bottom;
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** From 0 to 1, gently at both ends. */
export function ease(share) {
  return (1 - Math.cos(Math.PI * clamp(share, 0, 1))) / 2;
}

/** The point that is this share of the way along a line, and the index of the next corner. */
export function along(points, share) {
  const lengths = points.slice(1).map(([x, y], index) => Math.hypot(x - points[index][0], y - points[index][1]));
  let left = share * lengths.reduce((sum, length) => sum + length, 0);
  for (const [index, length] of lengths.entries()) {
    if (left < length) {
      const [[x, y], [nextX, nextY]] = [points[index], points[index + 1]];
      return [x + ((nextX - x) * left) / length, y + ((nextY - y) * left) / length, index + 1];
    }
    left -= length;
  }
  return [...points.at(-1), points.length];
}
