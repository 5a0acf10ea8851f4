// The diagram in SVG, at the places that layout.py gives. It is built once for each network, and then only restyled.

import { setText } from "../../stage/kit/dom.js";
import { along, ease } from "../../stage/kit/pen.js";
import { percent } from "./words.js";

function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  place(made, attributes);
  made.append(...children);
  return made;
}

function place(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
}

function text(words, x, y, kind) {
  return svg("text", { x, y, class: kind }, words);
}

function arrow({ points, label, spot }) {
  const [[beforeX, beforeY], [x, y]] = [points.at(-3), points.at(-1)];
  const turn = (180 / Math.PI) * Math.atan2(y - beforeY, x - beforeX);
  const shaft = [...points.filter(([a, b]) => Math.hypot(a - x, b - y) > 7), [x, y]];
  const [lastX, lastY] = shaft.at(-2) ?? [beforeX, beforeY];
  const short = 6 / Math.hypot(x - lastX, y - lastY);
  shaft[shaft.length - 1] = [x + short * (lastX - x), y + short * (lastY - y)];
  return svg(
    "g",
    { class: "arrow" },
    svg("polyline", { points: shaft.join(" ") }),
    svg("polygon", { points: "0,0 -9,-4 -9,4", transform: `translate(${x} ${y}) rotate(${turn})` }),
    text(label, ...spot, "rate"),
  );
}

/** A patch of ground behind an arrow's label, or a cut through "λ = 3" would read as "λ ≠ 3". */
function backing({ label, spot: [x, y] }) {
  const width = 7 * label.length;
  return svg("rect", { x: x - width / 2, y: y - 8, width, height: 16, class: "backing" });
}

function cut({ key, title, line: [[x1, y1], [x2, y2]] }) {
  const turn = (180 / Math.PI) * Math.atan2(y2 - y1, x2 - x1);
  return svg(
    "g",
    { class: "cut", "data-key": key },
    svg("title", {}, title),
    svg("line", { x1, y1, x2, y2, class: "reach" }),
    svg("line", { x1, y1, x2, y2, class: "blade" }),
    svg("circle", { cx: x1, cy: y1, r: 9 }),
    // A pair of scissors, drawn since not every font has one.
    svg("path", {
      d: "M6,-3 L-2.4,1.6 a2,2 0 1 0 .1,.1 M6,3 L-2.4,-1.6 a2,2 0 1 1 .1,-.1",
      transform: `translate(${x1} ${y1}) rotate(${turn})`,
    }),
  );
}

export class Picture {
  root = svg("svg", { tabindex: 0, role: "application" });

  build(diagram) {
    this.diagram = diagram;
    this.gauges = [];
    this.arrows = diagram.arrows.map(arrow);
    this.nodes = diagram.nodes.map((node) => this.#node(node));
    this.dot = svg("circle", { r: 6.5, class: "dot" });
    const cuts = diagram.balances.filter(({ line }) => line).map(cut);
    this.root.classList.toggle("row", diagram.isRow);
    this.root.setAttribute("viewBox", `0 0 ${diagram.size.join(" ")}`);
    this.root.replaceChildren(...cuts, ...diagram.arrows.map(backing), ...this.arrows, ...this.nodes, this.dot);
    if (diagram.isRow) {
      const [left, , , bottom] = diagram.nodes[0].gauge;
      this.root.append(
        text("so far", left - 12, bottom + 13, "side"),
        text("exact", left - 12, bottom + 29, "side exact"),
      );
    }
  }

  #node(node) {
    const [[x, y], [across, down], { isRow }] = [node.centre, node.half, this.diagram];
    const box = { x: x - across, y: y - down, width: 2 * across, height: 2 * down, rx: isRow ? down : 8 };
    const group = svg(
      "g",
      node.key ? { class: "state", "data-key": node.key } : { class: "state more" },
      svg("title", {}, `${node.name}: ${node.words}`),
      svg("rect", { ...box, class: "box" }),
      text(node.label, x, isRow || !node.key ? y : y - down + 13, "label"),
      text(node.note, x, y - down + 27, "note"),
    );
    if (node.gauge) group.append(...this.#gauge(node));
    return group;
  }

  /** Below a row the gauges stand up, as a histogram. Elsewhere each lies inside its state. */
  #gauge({ gauge: [left, top, right, bottom], share }) {
    const exact = percent(share);
    const { isRow, tallest } = this.diagram;
    const [width, height, middle] = [right - left, bottom - top, (left + right) / 2];
    const bar = svg("rect", { x: left, y: top, width, height, class: "filled" });
    const soFar = isRow ? text("", middle, bottom + 13, "share") : text("", left - 1, bottom + 9, "share first");
    const fill = (part) => {
      const filled = Math.min(part / tallest, 1);
      place(bar, isRow ? { y: bottom - filled * height, height: filled * height } : { width: filled * width });
    };
    this.gauges.push({ fill, soFar });
    const [markX, markY] = [left + (width * share) / tallest, bottom - (height * share) / tallest];
    const mark = isRow
      ? { x1: left - 5, x2: right + 5, y1: markY, y2: markY }
      : { x1: markX, x2: markX, y1: top - 2, y2: bottom + 2 };
    return [
      svg("rect", { x: left, y: top, width, height, class: "empty" }),
      bar,
      svg("line", { ...mark, class: "mark" }),
      soFar,
      isRow ? text(exact, middle, bottom + 29, "share exact") : text(exact, right + 1, bottom + 9, "share exact last"),
    ];
  }

  highlight(chosen) {
    for (const part of this.root.querySelectorAll("[data-key]")) {
      part.classList.toggle("chosen", part.dataset.key === chosen?.key);
    }
    for (const [index, part] of this.arrows.entries()) {
      part.classList.toggle("out", Boolean(chosen?.sides[0].arrows.includes(index)));
      part.classList.toggle("back", Boolean(chosen?.sides[1].arrows.includes(index)));
    }
  }

  draw(player) {
    const { latest, place: present, now } = player;
    for (const [slot, { fill, soFar }] of this.gauges.entries()) {
      fill(player.share(slot));
      setText(soFar, now ? percent(player.share(slot)) : "–");
    }
    const isGliding = latest?.glide < 1;
    for (const [index, node] of this.nodes.entries()) {
      // A state that lit up thousands of times a second would only flicker.
      node.classList.toggle("present", index === present && !isGliding && !player.isBlurred);
    }
    const { centre, half } = this.diagram.nodes[present];
    const resting = this.diagram.isRow
      ? [centre[0], centre[1] - half[1]]
      : [centre[0] - half[0] + 2, centre[1] - half[1] + 2];
    const [cx, cy] = isGliding ? along(this.diagram.arrows[latest.arrow].points, ease(latest.glide)) : resting;
    place(this.dot, { cx, cy });
  }
}
