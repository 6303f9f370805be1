// Grey pictures, and what OpenCV does with them for the Python twins.

import { clip, range, round } from "./arrays.js";

/** Grey pixels are bytes, and ink is floats from 0 to 1.
 * @typedef {{data: Uint8ClampedArray | Float32Array, width: number, height: number}} Picture */
/** @typedef {typeof Uint8ClampedArray | typeof Float32Array} Kind */

export const [BYTES, FLOATS] = [Uint8ClampedArray, Float32Array];
/** @type {(image: Picture) => Kind} */
const kindOf = (image) => (image.data instanceof BYTES ? BYTES : FLOATS);

/** @type {(width: number, height: number, kind: Kind, pixel: (x: number, y: number) => number) => Picture} */
export function draw(width, height, kind, pixel) {
  const data = new kind(width * height);
  for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) data[y * width + x] = pixel(x, y);
  return { data, width, height };
}

/** @type {(image: Picture, kind: Kind, change: (value: number, index: number) => number) => Picture} */
export function map(image, kind, change) {
  const data = new kind(image.data.length);
  for (let index = 0; index < data.length; index++) data[index] = change(image.data[index], index);
  return { ...image, data };
}

/** @type {(image: Picture, x: number, y: number, outside?: number) => number} */
export function at({ data, width, height }, x, y, outside) {
  if (x >= 0 && y >= 0 && x < width && y < height) return data[y * width + x];
  return outside ?? data[clip(y, 0, height - 1) * width + clip(x, 0, width - 1)];
}

/** Blend the four pixels around a point. Beyond the image is `outside`, or else its edge.
 * @type {(image: Picture, x: number, y: number, outside?: number) => number} */
export function sample(image, x, y, outside) {
  const left = Math.floor(x);
  const top = Math.floor(y);
  const share = x - left;
  const upper = at(image, left, top, outside) * (1 - share) + at(image, left + 1, top, outside) * share;
  const lower = at(image, left, top + 1, outside) * (1 - share) + at(image, left + 1, top + 1, outside) * share;
  return upper + (lower - upper) * (y - top);
}

/** A box that reaches beyond the image pads it. @type {(image: Picture, box: number[], outside?: number) => Picture} */
export const crop = (image, [x0, y0, x1, y1], outside = 0) =>
  draw(x1 - x0, y1 - y0, kindOf(image), (x, y) => at(image, x0 + x, y0 + y, outside));

/** @type {(image: Picture, across: number, down: number) => Picture} */
export const everyNth = (image, across, down) =>
  draw(Math.ceil(image.width / across), Math.ceil(image.height / down), kindOf(image), (x, y) =>
    at(image, x * across, y * down),
  );

/** @type {(image: Picture, y: number) => Picture["data"]} */
export const row = ({ data, width }, y) => data.subarray(y * width, (y + 1) * width);
/** @type {(image: Picture) => Picture} */
export const transpose = (image) => draw(image.height, image.width, kindOf(image), (x, y) => at(image, y, x));
/** @type {(image: Picture) => Picture} */
export const mirror = (image) =>
  draw(image.width, image.height, kindOf(image), (x, y) => at(image, image.width - 1 - x, y));

/** Turn anticlockwise by so many quarters. @type {(image: Picture, turns: number) => Picture} */
export function rot90(image, turns) {
  const turned = turns & 2 ? { ...image, data: image.data.slice().reverse() } : image;
  return turns & 1 ? transpose(mirror(turned)) : turned;
}

/** For each new pixel of an axis, the old ones that it is made of. @typedef {[number, number][][]} Taps */

/** @type {(image: Picture, across: Taps, down: Taps) => Picture} */
function filter(image, across, down) {
  const [line, data] = [new Float32Array(image.width), new (kindOf(image))(across.length * down.length)];
  down.forEach((rows, y) => {
    line.fill(0);
    for (const [source, weight] of rows) {
      const pixels = row(image, source);
      for (let x = 0; x < line.length; x++) line[x] += weight * pixels[x];
    }
    for (let x = 0; x < across.length; x++) {
      let total = 0;
      for (const tap of across[x]) total += tap[1] * line[tap[0]];
      data[y * across.length + x] = total;
    }
  });
  return { data, width: across.length, height: down.length };
}

/** @type {(old: number, size: number, method: "linear" | "area" | "mixed") => Taps} */
function resizingTaps(old, size, method) {
  const scale = old / size;
  return range(size).map((place) => {
    const [start, end] = [place * scale, Math.min((place + 1) * scale, old)];
    if (method === "area") {
      const sources = range(Math.ceil(end) - Math.floor(start)).map((step) => Math.floor(start) + step);
      return sources.map((x) => [x, (Math.min(x + 1, end) - Math.max(x, start)) / scale]);
    }
    // Where one axis grows and the other shrinks, OpenCV blends two pixels by this rule.
    const mixed = Math.floor(start) + (Math.max(place + 1 - (Math.floor(start) + 1) / scale, 0) % 1);
    const middle = clip(method === "mixed" ? mixed : start + scale / 2 - 0.5, 0, old - 1);
    return [
      [Math.floor(middle), 1 - (middle % 1)],
      [Math.ceil(middle), middle % 1],
    ];
  });
}

/** Resize, averaging when shrinking so that thin strokes survive.
 * @type {(image: Picture, width: number, height: number, averages?: boolean) => Picture} */
export function resize(image, width, height, averages = true) {
  const [columns, rows] = [Math.max(1, round(width)), Math.max(1, round(height))];
  const shrinking = columns <= image.width && rows <= image.height ? "area" : "mixed";
  const method = averages && columns * rows < image.data.length ? shrinking : "linear";
  return filter(image, resizingTaps(image.width, columns, method), resizingTaps(image.height, rows, method));
}

/** Weigh each pixel's neighbours, along its row and then its column. The edges are mirrors.
 * @type {(image: Picture, across: number[], down: number[]) => Picture} */
export function convolve(image, across, down) {
  /** @type {(size: number, weights: number[]) => Taps} */
  const taps = (size, weights) =>
    range(size).map((place) =>
      weights.map((weight, step) => {
        const folded = Math.abs(place + step - (weights.length >> 1)) % Math.max(2 * size - 2, 1);
        return [Math.min(folded, Math.abs(2 * size - 2 - folded)), weight];
      }),
    );
  return filter(image, taps(image.width, across), taps(image.height, down));
}

/** @type {(image: Picture, across: number, down?: number) => Picture} */
export const blur = (image, across, down = across) =>
  convolve(image, Array(across).fill(1 / across), Array(down).fill(1 / down));

/** Give each pixel the highest value in a square around it, or with `sign` -1 the lowest.
 * @type {(image: Picture, size: number, sign?: number) => Picture} */
export function dilate(image, size, sign = 1) {
  /** @type {(image: Picture) => Picture} */
  const alongRows = ({ data, width, height }) =>
    draw(height, width, kindOf(image), (y, x) => {
      let most = -Infinity;
      const end = y * width + Math.min(x + (size >> 1), width - 1);
      for (let index = y * width + Math.max(x - (size >> 1), 0); index <= end; index++) {
        if (sign * data[index] > most) most = sign * data[index];
      }
      return sign * most;
    });
  return alongRows(alongRows(image)); // each pass also swaps the axes
}

/** Paint over every dark thing that is narrower than `size`. @type {(image: Picture, size: number) => Picture} */
export const close = (image, size) => dilate(dilate(image, size), size, -1);

/** @type {(grey: Picture, size: number) => Picture} */
export function medianBlur(grey, size) {
  const [half, counts] = [size >> 1, new Int32Array(256)];
  let [middle, below] = [0, 0];
  /** The window slides, so only one column comes and one goes. @type {(x: number, y: number, change: number) => void} */
  function count(x, y, change) {
    for (let step = -half; step <= half; step++) {
      const value = at(grey, x, y + step);
      counts[value] += change;
      if (value < middle) below += change;
    }
  }
  return draw(grey.width, grey.height, BYTES, (x, y) => {
    if (x === 0) {
      counts.fill(0);
      below = 0;
      for (let step = -half - 1; step < half; step++) count(step, y, 1);
    }
    count(x - half - 1, y, -1);
    count(x + half, y, 1);
    while (below > (size * size) >> 1) below -= counts[--middle];
    while (below + counts[middle] <= (size * size) >> 1) below += counts[middle++];
    return middle;
  });
}

/** Return RGBA pixels as grey, on white paper. `darkensColours` keeps a light pen's contrast.
 * @type {(image: {data: Uint8ClampedArray, width: number, height: number}, darkensColours: boolean) => Picture} */
export function loadImage({ data: rgba, width, height }, darkensColours) {
  const data = new BYTES(width * height);
  let [darkest, clearest] = [256, 255];
  for (let index = 0, red = 0; index < data.length; index++, red += 4) {
    let grey = (19595 * rgba[red] + 38470 * rgba[red + 1] + 7471 * rgba[red + 2] + 32768) >> 16;
    if (darkensColours) grey = (grey + Math.min(rgba[red], rgba[red + 1], rgba[red + 2])) / 2;
    data[index] = 255 - ((255 - grey) * rgba[red + 3]) / 255;
    if (rgba[red + 3] > 127 && grey < darkest) darkest = grey;
    if (rgba[red + 3] < clearest) clearest = rgba[red + 3];
  }
  const isLightPenOnNoPaper = darkest > 160 && darkest < 256 && clearest < 128;
  const image = { data, width, height };
  return isLightPenOnNoPaper ? map(image, BYTES, (_, index) => 255 - rgba[4 * index + 3]) : image;
}
