// The canvas: the network above, the charts below, and the sights that fall from one into the other.

import { drawNetwork } from "../kit/network.js";
import { box, clamp, contains, ease, fill, shape, write } from "../kit/pen.js";
import { FALL, FLASH } from "./cast.js";
import { Charts, HEIGHT } from "./charts.js";
import { drawJob, drawJobs } from "./jobs.js";

const NARROWEST = 660;
const LARGEST_ZOOM = 1.45;
const LEGEND_ROW = 20;

export class Picture {
  #charts = new Charts();
  /** What stands still is drawn once, on a canvas of its own that lies behind the moving one. */
  #drawn = [];

  constructor(backdrop, canvas, player) {
    Object.assign(this, { backdrop, canvas, player });
  }

  /** Draw in this many CSS pixels. Gives whether the charts are still settling. */
  draw(theme, room, milliseconds) {
    const { player } = this;
    const needs = [player.scenery, player.focus.station, theme, room, devicePixelRatio, this.#chartsHeight];
    if (needs.some((need, index) => need !== this.#drawn[index])) this.#prepare(theme, room);
    this.#drawn = needs;
    const pen = this.#cleared(this.canvas);
    const isSettling = this.#charts.draw(pen, theme, player, this.chartsTop, this.width);
    this.#inNetwork(pen, () => drawJobs(pen, theme, player, milliseconds));
    for (const sight of player.cast.sights) this.#drawSight(pen, theme, sight, sight.age);
    if (player.heldSight) this.#drawSight(pen, theme, player.heldSight, 0);
    return isSettling;
  }

  get #chartsHeight() {
    return this.player.model.get("charts").length ? HEIGHT - 6 : 0;
  }

  #prepare(theme, room) {
    const { scenery, focus } = this.player;
    this.width = Math.max(room, NARROWEST);
    this.zoom = Math.min(this.width / scenery.width, clamp(420 / scenery.height, 1, LARGEST_ZOOM));
    this.left = (this.width - scenery.width * this.zoom) / 2;
    this.top = 12;
    const legendTop = this.top + scenery.height * this.zoom;
    this.chartsTop = legendTop + (scenery.classes.length > 1 ? LEGEND_ROW : 0) + 8;
    this.pixels = (devicePixelRatio * room) / this.width;
    for (const canvas of [this.backdrop, this.canvas]) {
      canvas.width = Math.round(this.width * this.pixels);
      canvas.height = Math.round((this.chartsTop + this.#chartsHeight) * this.pixels);
    }
    const pen = this.#cleared(this.backdrop);
    this.#inNetwork(pen, () => drawNetwork(pen, theme, scenery, focus.station));
    if (scenery.classes.length > 1) this.#drawLegend(pen, theme, legendTop + 2);
  }

  #cleared(canvas) {
    const pen = canvas.getContext("2d");
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.scale(this.pixels, this.pixels);
    pen.lineCap = pen.lineJoin = "round";
    return pen;
  }

  #inNetwork(pen, draw) {
    pen.save();
    pen.translate(this.left, this.top);
    pen.scale(this.zoom, this.zoom);
    draw();
    pen.restore();
  }

  #drawLegend(pen, theme, y) {
    const { scenery } = this.player;
    const shown = scenery.classes.slice(0, scenery.classes.length > 8 ? 7 : 8);
    const more = scenery.classes.length - shown.length;
    const pitch = Math.min(this.width / (shown.length + Math.sign(more)), 130);
    let x = (this.width - pitch * (shown.length + Math.sign(more))) / 2 + 20;
    for (const [kind, { label }] of shown.entries()) {
      drawJob(pen, theme, scenery, kind, x, y);
      write(pen, theme, label, x + 12, y, { size: 12, colour: theme.ink, room: pitch - 28 });
      x += pitch;
    }
    if (more) write(pen, theme, `and ${more} more`, x - 6, y, { size: 12 });
  }

  /** A tag by the station's door says what the job saw, and then shrinks to a mark and falls on to its bar. */
  #drawSight(pen, theme, sight, age) {
    const { scenery, focus, cast, heldSight } = this.player;
    const isCovered = sight !== (heldSight ?? cast.sights.at(-1));
    if (age < FLASH && isCovered) return;
    const [left, top, right] = scenery.stations[sight.station].frame;
    const door = sight.isLeaving ? right - 22 : left + 22;
    const [x, y] = [this.left + door * this.zoom, this.top + top * this.zoom - 8];
    if (age < FLASH) {
      const text = `sees ${sight.seen.toLocaleString("en")}`;
      const half = 6 + 3.4 * text.length;
      box(pen, [x - half, y - 10, x + half, y + 10], 10);
      fill(pen, focus.instant.colour);
      const colour = focus.instant.textColour;
      write(pen, theme, text, x, y + 0.5, { size: 12, bold: true, align: "center", colour });
      return;
    }
    if (!this.#charts.landing) return;
    const share = (age - FLASH) / FALL;
    const [endX, endY] = this.#charts.landing(sight.seen);
    const [nowX, nowY] = [
      x + (endX - x) * ease(share),
      y + (endY - y) * ease(share) ** 2 - 14 * Math.sin(Math.PI * share),
    ];
    // It passes behind the stations, where it could be taken for a job.
    if (this.#stationAt(nowX, nowY)) return;
    shape(pen, focus.instant.shape, nowX, nowY, 9.5 - 5.5 * share ** 3);
    fill(pen, focus.instant.colour);
    const look = { size: sight.seen < 100 ? 11 : 8, bold: true, align: "center", colour: focus.instant.textColour };
    if (share < 0.7) write(pen, theme, String(sight.seen), nowX, nowY + 0.5, look);
  }

  #toNetwork(x, y) {
    return [(x - this.left) / this.zoom, (y - this.top) / this.zoom];
  }

  #stationAt(x, y) {
    return this.player.scenery.stations.find(({ frame }) => contains(frame, ...this.#toNetwork(x, y)));
  }

  /** The job and the station under the pointer, where there are any. */
  under({ offsetX, offsetY }) {
    const { cast } = this.player;
    const stretch = this.width / this.canvas.clientWidth;
    const [x, y] = this.#toNetwork(offsetX * stretch, offsetY * stretch);
    let [job, nearest] = [null, 10];
    for (const [candidate, figure] of cast.figures) {
      const distance = Math.hypot(figure.x - x, figure.y - y);
      if (distance < nearest) [job, nearest] = [candidate, distance];
    }
    return { job, station: this.#stationAt(offsetX * stretch, offsetY * stretch) };
  }
}
