// A canvas on which only what has changed is painted again.
//
// A frame is a list of parts, from the back to the front. A part is { key, box, draw }: `draw(pen)` stays inside `box`,
// and two parts with the same `key` look the same. Where a key has come or gone, the backdrop is put back, and the
// parts that lie there are drawn over it.

/** With more patches than this, one large one is cheaper. */
const MOST_PATCHES = 90;
/** Each patch costs about as much as painting so many more pixels. */
const PATCH_COST = 400;

const area = (box) => (box[2] - box[0]) * (box[3] - box[1]);
const overlap = (one, other) => one[0] < other[2] && other[0] < one[2] && one[1] < other[3] && other[1] < one[3];

function union(one, other) {
  const [left, top] = [Math.min(one[0], other[0]), Math.min(one[1], other[1])];
  return [left, top, Math.max(one[2], other[2]), Math.max(one[3], other[3])];
}

function areBetterAsOne(one, other) {
  const width = Math.max(one[2], other[2]) - Math.min(one[0], other[0]);
  const height = Math.max(one[3], other[3]) - Math.min(one[1], other[1]);
  return width * height <= area(one) + area(other) + PATCH_COST;
}

/** Near boxes become one patch, as do a figure's places before and after a frame. */
function merged(boxes) {
  const patches = [];
  for (const box of boxes) {
    const near = patches.findIndex((patch) => areBetterAsOne(patch, box));
    if (near < 0) patches.push(box);
    else patches[near] = union(patches[near], box);
  }
  return patches.length > MOST_PATCHES ? [patches.reduce(union)] : patches;
}

/** Give a canvas its size in pixels and a plain ground. An opaque canvas is far cheaper for the browser to show. */
export function blank(canvas, width, height, ground) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d", { alpha: false });
  pen.resetTransform();
  pen.fillStyle = ground;
  pen.fillRect(0, 0, width, height);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

export class Screen {
  #backdrop = document.createElement("canvas");
  #canvas;
  #pen;
  /** By key, the pixels that each part on the canvas covers. */
  #shown;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  /** Start afresh. Gives the pen of the backdrop, for all that stands still. */
  reset(width, height, ground) {
    this.#pen = blank(this.#canvas, width, height, ground);
    this.#shown = new Map([["everything", [0, 0, width, height]]]);
    return blank(this.#backdrop, width, height, ground);
  }

  /** Each layer is { parts, scale, x, y }: the point (0, 0) of its parts lies at the pixel (x, y). */
  show(layers) {
    const [before, placed, changed] = [this.#shown, [], []];
    this.#shown = new Map();
    for (const layer of layers) {
      for (const { key, box, draw } of layer.parts) {
        const pixels = before.get(key) ?? this.#pixelsOf(box, layer);
        if (!before.delete(key)) changed.push(pixels);
        this.#shown.set(key, pixels);
        placed.push({ pixels, draw, layer });
      }
    }
    for (const patch of merged([...changed, ...before.values()])) this.#repaint(patch, placed);
  }

  #pixelsOf([left, top, right, bottom], { scale, x, y }) {
    return [
      Math.max(Math.floor(x + scale * left), 0),
      Math.max(Math.floor(y + scale * top), 0),
      Math.min(Math.ceil(x + scale * right), this.#canvas.width),
      Math.min(Math.ceil(y + scale * bottom), this.#canvas.height),
    ];
  }

  #repaint(patch, placed) {
    const pen = this.#pen;
    const rectangle = [patch[0], patch[1], patch[2] - patch[0], patch[3] - patch[1]];
    pen.save();
    pen.beginPath();
    pen.rect(...rectangle);
    pen.clip();
    pen.drawImage(this.#backdrop, ...rectangle, ...rectangle);
    let current;
    for (const { pixels, draw, layer } of placed) {
      if (!overlap(pixels, patch)) continue;
      if (layer !== current) pen.setTransform(layer.scale, 0, 0, layer.scale, layer.x, layer.y);
      current = layer;
      draw(pen);
    }
    pen.restore();
  }
}

/** The box that reaches so far from a point, across and down. */
export function around([x, y], across, down = across) {
  return [x - across, y - down, x + across, y + down];
}

/** The box that holds some points, with a margin. */
export function holding(points, margin) {
  return points.map((point) => around(point, margin)).reduce(union);
}
