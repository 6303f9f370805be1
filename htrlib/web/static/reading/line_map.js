// The line finder's input, and the tracks that are traced out of its map. Twin of page/line_map.py.

import { argmax, clip, linspace, max, mean, min, range, sum } from "./arrays.js";
import { findBlobs } from "./blobs.js";
import { BYTES, blur, crop, dilate, draw, FLOATS, map, medianBlur, resize } from "./pixels.js";
import { dot, downwards, step } from "./strips.js";

/** @import {Picture} from "./pixels.js" */
/** @import {Point, Track} from "./strips.js" */
/** The finder's answer, with `CHANNELS` logits for each cell. @typedef {{data: Float32Array, width: number, height: number}} LineMap */

export const [STRIDE, CHANNELS] = [4, 8];
const [SIDE_MULTIPLE, USUAL_HEIGHT, CORE_WIDTH] = [32, 26, 0.28];
const [ON_CORE, SURE, OF_THE_CREST, CREST_GAIN, MOST_TRIMMED] = [0.4, 0.6, 0.6, 0.1, 0.4];
const HINT = 0.02;
const [NO_CONTRAST, CELL, DARK_FLOOR, HALF_CONTRAST] = [128, 5, 20, 0.25];
const sigmoid = (/** @type {number} */ logit) => 1 / (1 + Math.exp(-logit));

/** @param {Picture} grey */
export function finderInput(grey) {
  const medians = medianBlur(resize(grey, grey.width / CELL, grey.height / CELL), 5);
  const around = resize(blur(medians, 3), grey.width, grey.height, false).data;
  const contrast = map(grey, BYTES, (value, index) => {
    const ratio = (around[index] - value) / (around[index] + DARK_FLOOR);
    return NO_CONTRAST + (127 * ratio) / (Math.abs(ratio) + HALF_CONTRAST);
  });
  const padded = [grey.width, grey.height].map((side) => Math.ceil(side / SIDE_MULTIPLE) * SIDE_MULTIPLE);
  return crop(contrast, [0, 0, ...padded], NO_CONTRAST);
}

/** The x, y and height of each cell where a line may be. @type {(logits: LineMap) => number[][]} */
export const hintsOfMap = ({ data, width, height }) =>
  range(width * height)
    .filter((cell) => sigmoid(data[cell * CHANNELS]) > HINT)
    .map((cell) => [
      ((cell % width) + 0.5) * STRIDE,
      (Math.floor(cell / width) + 0.5) * STRIDE,
      USUAL_HEIGHT * Math.exp(data[cell * CHANNELS + 1]),
    ]);

/** @type {(logits: LineMap) => Track[]} */
export function traceMap({ data, width, height: rows }) {
  /** @type {(cell: Point, channel: number) => number} */
  const logit = ([x, y], channel) => data[(y * width + x) * CHANNELS + channel];
  const core = draw(width, rows, FLOATS, (x, y) => sigmoid(data[(y * width + x) * CHANNELS]));
  const crest = dilate(core, 3).data;
  const onCore = map(core, BYTES, (value, index) => Number(value > ON_CORE && value > OF_THE_CREST * crest[index]));
  const [waiting, tracks] = [connected(onCore, [0, 0]), /** @type {Track[]} */ ([])];
  for (const cells of waiting) {
    const weights = cells.map((cell) => sigmoid(logit(cell, 0)));
    if (cells.length < 2 || max(weights) <= SURE) continue;
    const [size, cosine, sine] = [1, 2, 3].map((channel) =>
      average(
        cells.map((cell) => logit(cell, channel)),
        weights,
      ),
    );
    const [height, half] = [USUAL_HEIGHT * Math.exp(clip(size, -2, 2.5)), Math.atan2(sine, cosine) / 2];
    const angle = half < -Math.PI / 4 ? half + Math.PI : half;
    const ahead = [Math.cos(angle), Math.sin(angle)];
    const isOwn = oneLine(ahead[0] > Math.abs(ahead[1]) ? cells : cells.map(([x, y]) => [y, x]), weights, height);
    if (isOwn.every(Boolean)) {
      tracks.push(
        trackThrough(
          cells.map((cell) => cell.map((place) => (place + 0.5) * STRIDE)),
          weights,
          height,
          ahead,
        ),
      );
      continue;
    }
    const [corner, size2d] = bounds(cells);
    const rest = draw(size2d[0], size2d[1], BYTES, () => 0);
    for (const [x, y] of cells.filter((_, index) => !isOwn[index]))
      rest.data[(y - corner[1]) * rest.width + x - corner[0]] = 1;
    waiting.push(
      cells.filter((_, index) => isOwn[index]),
      ...connected(rest, corner),
    );
  }
  return tracks;
}

/** The probability of a stroke, at half the input's size. @type {(logits: LineMap) => Picture} */
export const inkOfMap = ({ data, width, height }) =>
  draw(2 * width, 2 * height, FLOATS, (x, y) =>
    sigmoid(data[((y >> 1) * width + (x >> 1)) * CHANNELS + 4 + 2 * (y & 1) + (x & 1)]),
  );

/** @type {(values: number[], weights: number[]) => number} */
const average = (values, weights) => sum(values.map((value, index) => value * weights[index])) / sum(weights);

/** @type {(isOn: Picture, corner: Point) => Point[][]} */
const connected = (isOn, [left, top]) =>
  findBlobs(isOn, 0, false).map(({ pixels }) =>
    pixels.map((pixel) => [left + (pixel % isOn.width), top + Math.floor(pixel / isOn.width)]),
  );

/** The corner and the size of the box around cells. @param {Point[]} cells */
function bounds(cells) {
  const axes = [0, 1].map((axis) => cells.map((cell) => cell[axis]));
  return [axes.map(min), axes.map((axis) => max(axis) - min(axis) + 1)];
}

/** Which cells are of the longest line, which runs along x. @type {(cells: Point[], weights: number[], height: number) => boolean[]} */
function oneLine(cells, weights, height) {
  const [[left, top], [columns, rows]] = bounds(cells);
  const gains = range(columns).map(() => new Float64Array(rows + 2).fill(-1));
  for (const [index, [x, y]] of cells.entries()) gains[x - left][y - top + 1] = 1 + CREST_GAIN * weights[index];
  const forked = gains.filter((column) => column.filter((gain, y) => gain > 0 && column[y - 1] < 0).length > 1);
  if (forked.length * STRIDE < height) return cells.map(() => true);
  for (let x = 1; x < columns; x++) {
    const [before, totals] = [gains[x - 1], gains[x]];
    for (let y = 1; y <= rows; y++) totals[y] += Math.max(before[y], before[y - 1] - 1, before[y + 1] - 1);
    totals[0] = totals[rows + 1] = -Infinity;
  }
  const path = [argmax(gains[columns - 1])];
  for (let x = columns - 2; x >= 0; x--) {
    path.unshift(
      path[0] - 1 + argmax([-1, 0, 1].map((move) => (gains[x][path[0] + move] ?? -Infinity) - Math.abs(move))),
    );
  }
  return cells.map(([x, y]) => Math.abs(y - top + 1 - path[x - left]) <= Math.max((CORE_WIDTH * height) / STRIDE, 1));
}

/** @type {(cells: Point[], weights: number[], height: number, ahead: Point) => Track} */
function trackThrough(cells, weights, height, ahead) {
  const [along, across] = [ahead, downwards(ahead)].map((way) => cells.map((cell) => dot(cell, way)));
  const spare = Math.min((CORE_WIDTH * height - STRIDE) / 2, MOST_TRIMMED * (max(along) - min(along)));
  const [first, last] = [min(along) + spare - 0.5, max(along) - spare + 0.5];
  const [middle, depth] = [average(along, weights), mean(across)];
  const moment = (/** @type {number[]} */ values) =>
    sum(values.map((value, index) => value * weights[index] * (along[index] - middle)));
  const slope = moment(across.map((y) => y - depth)) / (moment(along.map((x) => x - middle)) + height ** 2);
  const level = across.map((y, index) => y - slope * along[index]);
  const points = linspace(first, last, 2 + Math.floor((last - first) / height)).map((knot) => {
    const near = weights.map(
      (weight, index) => weight * Math.exp(-0.5 * ((knot - along[index]) / height) ** 2) + 1e-12,
    );
    return step(step([0, 0], ahead, knot), downwards(ahead), average(level, near) + slope * knot);
  });
  return { points, height };
}
