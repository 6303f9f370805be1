// The default preparation: a level strip in even light. Twin of preparation/strip.py.

import { quantile, round } from "./arrays.js";
import { BYTES, blur, close, everyNth, FLOATS, map, resize } from "./pixels.js";
import { cut, stripAlong } from "./strips.js";

/** @import {Picture} from "./pixels.js" */
/** @import {Size, Track} from "./strips.js" */
/** @typedef {{method: string, height: number, min_width: number}} Preparation */
/** A model's input. Its column x was `left + x * step`. @typedef {{image: Picture, left: number, step: number}} Prepared */

export const [REACH, MARGIN, COLUMNS_IN_A_HEIGHT] = [0.57, 0.45, 36];
const [MOST_SAMPLES, WIDEST_STEP, WIDEST_STROKE, FAINTEST_PEN] = [4, 1.5, 0.35, 0.1];
const [GRAIN, PEN, SMALL_LETTERS] = [0.3, 0.97, [0.35, 0.62]];

/** @type {(width: number, settings: Preparation) => number} */
export const paddedWidth = (width, { height, min_width }) =>
  Math.max(min_width, Math.ceil(width / (height >> 1)) * (height >> 1));

/** @type {(grey: Picture, track: Track, rows: number, reach: number, hasLightPen: boolean) => Picture} */
export function levelStrip(grey, track, rows, reach, hasLightPen) {
  const step = (2 * reach * track.height) / rows;
  const strip = stripAlong(track, reach, MARGIN, step / Math.min(Math.ceil(step / WIDEST_STEP), MOST_SAMPLES));
  const greys = everyNth(grey, 1 + Math.floor(grey.width / 40), 1 + Math.floor(grey.height / 40)).data.sort();
  const level = cut(strip, grey, 1, greys[Math.floor((greys.length * (hasLightPen ? 1 : 9)) / 10)]);
  return hasLightPen ? map(level, BYTES, (value) => 255 - value) : level;
}

/** @type {(level: Picture, rows: number) => Picture} */
export const prepareStrip = (level, rows) =>
  evenLight(resize(level, (level.width / level.height) * 2 * REACH * COLUMNS_IN_A_HEIGHT, rows));

/** @type {(size: Size) => Track} */
export const trackOfBox = ({ width, height }) => ({
  points: [
    [0, height / 2],
    [width, height / 2],
  ],
  height,
});

/** @type {(strip: Picture, reach: number) => Picture} */
export function darknessOnPaper(strip, reach) {
  const paper = close(strip, reach | 1);
  const blurred = blur(paper, reach | 1);
  return map(
    strip,
    FLOATS,
    (value, index) => 1 - value / Math.max(Math.min(paper.data[index], blurred.data[index]), 1),
  );
}

/** @param {Picture} strip */
function evenLight(strip) {
  const darkness = darknessOnPaper(strip, round(WIDEST_STROKE * strip.height));
  const grain = quantile(everyNth(darkness, 2, 2).data, GRAIN);
  const [top, bottom] = SMALL_LETTERS.map((share) => round(share * strip.height) * strip.width);
  const contrast = Math.max(quantile(darkness.data.subarray(top, bottom), PEN) - grain, FAINTEST_PEN);
  return map(darkness, BYTES, (value) => (255 * (value - grain)) / contrast);
}
