// From grey pixels to ink, and what ink tells of the pen and the hand. Twin of images.py.

import { clip, linspace, max, mean, min, range, sum } from "./arrays.js";
import {
  at,
  BYTES,
  blur,
  close,
  draw,
  everyNth,
  FLOATS,
  map,
  medianBlur,
  resize,
  row,
  sample,
  transpose,
} from "./pixels.js";

/** @import {Picture} from "./pixels.js" */

const PAPER = 55;
export const FAINT = 0.3;
const TINY = 24;

/** @param {Picture} grey */
export function isLightOnDark(grey) {
  const scale = Math.min(1, 600 / Math.min(grey.width, grey.height));
  const small = scale < 1 ? resize(grey, grey.width * scale, grey.height * scale) : grey;
  const side = Math.min(small.width, small.height);
  if (side < TINY) return false;
  const edge = [small, transpose(small)].flatMap((image) => [...row(image, 0), ...row(image, image.height - 1)]);
  const middle = (min(small.data) + max(small.data)) / 2;
  const isDark = (/** @type {number} */ value) => Number(value < middle);
  if (mean(edge.map(isDark)) < 0.6 || mean(small.data.map(isDark)) < 0.5) return false;
  const around = medianBlur(small, side < 300 ? Math.min(255, (side >> 1) | 1) : 15);
  return sum(map(small, FLOATS, (value, index) => clip(value - around.data[index], -48, 48) ** 3).data) > 0;
}

/** @param {Picture} grey */
function estimatePaper(grey) {
  const { width, height } = grey;
  const step = Math.max(1, Math.floor(Math.min(width, height) / 200));
  const reach = Math.max(31, Math.floor(Math.min(width, height) / 3 / step)) | 1;
  const small = everyNth(grey, step, step);
  const brightest = close(small, reach);
  if (min(brightest.data) === 255) return map(grey, BYTES, () => 255);
  const calm = close(medianBlur(small, Math.floor(reach / 3) | 1), reach);
  const shift = Math.max(width, height) < 400 ? 2 : 1;
  const paper = map(brightest, BYTES, (value, index) => Math.max(calm.data[index], value - (value >> shift)));
  return draw(width, height, BYTES, (x, y) =>
    at(paper, Math.floor((x * paper.width) / width), Math.floor((y * paper.height) / height)),
  );
}

/** @type {(grey: Picture, isSoft: boolean) => Picture} */
export function findInk(given, isSoft) {
  const blank = map(given, FLOATS, () => 0);
  if (max(given.data) - min(given.data) < 16 && Math.min(given.width, given.height) >= TINY) return blank;
  const grey = isLightOnDark(given) ? map(given, BYTES, (value) => 255 - value) : given;
  const bare = estimatePaper(grey).data;
  const light = map(grey, BYTES, (value, index) => ((255 - PAPER) * value) / Math.max(bare[index], 1));
  const counts = new Float64Array(256);
  for (const value of light.data) counts[255 - value]++;
  /** @param {number} share */
  function percentile(share, start = 0) {
    let [level, left] = [start, share * sum(counts.subarray(start)) - counts[start]];
    while (left > 0) left -= counts[++level];
    return level;
  }
  const paper = Math.min(percentile(0.4), 125);
  const grain = paper < 125 ? paper - Math.min(percentile(0.15), paper) : 0;
  const faintest = Math.min(paper + Math.max(19, 8 * grain), 180);
  if (sum(counts.subarray(faintest)) < 3) return blank;
  const pen = percentile(0.7, faintest);
  const low = Math.max(paper + 0.25 * (pen - paper), Math.min(paper + 5 * grain, pen - 8));
  const high = Math.max(paper + 0.8 * (pen - paper), low + 8);
  const ramp = range(256).map((level) => {
    const ink = clip((level - low) / (high - low), 0, 1);
    return isSoft ? FAINT * clip((level - paper) / Math.max(low - paper, 1), 0, 1) + (1 - FAINT) * ink : ink;
  });
  return map(light, FLOATS, (value) => ramp[255 - value]);
}

/** @param {Picture} ink */
export function strokeWidth(ink) {
  const outline = draw(ink.width + 1, ink.height + 1, FLOATS, (x, y) =>
    Math.hypot(at(ink, x, y, 0) - at(ink, x, y - 1, 0), at(ink, x, y, 0) - at(ink, x - 1, y, 0)),
  );
  return (2 * sum(ink.data)) / Math.max(sum(outline.data), 1e-6);
}

/** @type {(ink: Picture, amount: number) => Picture} */
export function shear(ink, amount) {
  const margin = Math.ceil((Math.abs(amount) * ink.height) / 2);
  return draw(ink.width + 2 * margin, ink.height, FLOATS, (x, y) =>
    sample(ink, x - margin + amount * (y - (ink.height - 1) / 2), y, 0),
  );
}

/** @type {(ink: Picture, weight?: (y: number) => number) => number[]} */
export function columnSums(ink, weight = () => 1) {
  const sums = Array(ink.width).fill(0);
  for (let y = 0; y < ink.height; y++) for (let x = 0; x < ink.width; x++) sums[x] += weight(y) * at(ink, x, y);
  return sums;
}

/** @param {Picture} ink */
export function estimateSlant(ink) {
  const [slants, sharp] = [linspace(-0.6, 1, 9), blur(ink, 2, 1)];
  const scores = slants.map((slant) => sum(columnSums(shear(sharp, -slant)).map((mass) => mass ** 2)));
  if (max(scores) === 0) return 0;
  const weights = scores.map((score) => Math.exp(40 * (score / max(scores) - 1)));
  return sum(slants.map((slant, index) => slant * weights[index])) / sum(weights);
}
