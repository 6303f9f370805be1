// The preparations that measure the ink itself. Twin of preparation/ink.py and old.py.

import { argmax, clip, max, mean, range, round, sum } from "./arrays.js";
import { enclose, findBlobs, inkBox } from "./blobs.js";
import { columnSums, estimateSlant, FAINT, findInk, shear, strokeWidth } from "./images.js";
import { at, BYTES, convolve, crop, draw, FLOATS, map, resize, row, sample, transpose } from "./pixels.js";

/** @import {Picture} from "./pixels.js" */
/** @import {Preparation, Prepared} from "./strip.js" */

const MAX_WIDTH = 8192;
const toBytes = (/** @type {Picture} */ ink) => map(ink, BYTES, (value) => 255 * value);
/** @type {(height: number) => Prepared} */
const blank = (height) => ({ image: draw(height, height, BYTES, () => 0), left: 0, step: 1 });

/** @type {(grey: Picture, settings: Preparation) => Prepared} */
export function prepareGrey(grey, { method, height }) {
  if (method === "shade") return prepareShade(findInk(grey, true), height);
  const whole = findInk(grey, false);
  const box = writingBox(whole);
  if (!box) return blank(height);
  const ink = crop(whole, box);
  if (method === "height") {
    const [spare, margin] = [height >> 4, height >> 3];
    const rows = height - 2 * spare;
    const small = resize(ink, Math.min((ink.width * rows) / ink.height, MAX_WIDTH), rows);
    const [image, step] = [crop(small, [-margin, -spare, small.width + margin, rows + spare]), ink.width / small.width];
    return { image: toBytes(image), left: box[0] - margin * step, step };
  }
  const [top, bottom] = mainRows(ink);
  const prepared = normalizeWriting(crop(ink, [0, top, ink.width, bottom]), height);
  return { ...prepared, left: prepared.left + box[0] };
}

/** @param {Picture} ink */
function writingBox(ink) {
  const blobs = findBlobs(ink, 0.3);
  if (!blobs.length) return null;
  const areas = Float64Array.from(blobs, (blob) => blob.pixels.length).sort();
  const least = 0.05 * areas[Math.ceil(0.9 * (areas.length - 1))];
  const large = blobs.filter((blob) => blob.pixels.length >= least).map((blob) => blob.box);
  const [reach, [x0, y0, x1, y1]] = [max(large.map((box) => box[3] - box[1])), enclose(large)];
  const boxes = blobs.map((blob) => blob.box);
  return enclose(
    boxes.filter((box) => box[2] > x0 - reach && box[3] > y0 - reach && box[0] < x1 + reach && box[1] < y1 + reach),
  );
}

/** @type {(ink: Picture, reach: number) => number[]} */
function centreLine(ink, reach) {
  const half = Math.floor(reach) >> 1;
  const smooth = (/** @type {number[]} */ values) =>
    values.map((_, x) => sum(values.slice(Math.max(x - half, 0), x + half + 1)) / (2 * half + 1));
  const [moment, mass] = [columnSums(ink, (y) => y), columnSums(ink)].map((sums) => {
    const overall = mean(sums);
    return smooth(smooth(sums)).map((value) => value + 1e-3 * overall);
  });
  return moment.map((value, x) => value / mass[x]);
}

/** @type {(ink: Picture, centre: number[]) => number} */
function writingSpread({ data, width }, centre) {
  const threshold = 0.3 * max(data);
  const inked = range(data.length).filter((index) => data[index] > threshold);
  return mean(inked.map((index) => Math.sqrt(Math.abs(Math.floor(index / width) - centre[index % width]) + 0.25))) ** 2;
}

/** The first row and the end of what is left without a neighbouring line. @param {Picture} ink */
function mainRows(ink) {
  const { width, height } = ink;
  if (width < 4 * height || height < 16) return [0, height];
  const [sigma, masses] = [height / 25, Float32Array.from(range(height), (y) => sum(row(ink, y)))];
  const size = round(8 * sigma + 1) | 1;
  const bell = range(size).map((step) => Math.exp(-0.5 * ((step - (size >> 1)) / sigma) ** 2));
  const profile = [...convolve({ data: masses, width: height, height: 1 }, bell, [1]).data];
  const peak = argmax(profile.map((mass, y) => mass * Math.abs(Math.sin((Math.PI * y) / (height - 1))) ** 0.5));
  /** @param {number[]} outwards */
  function rowsKept(outwards) {
    const depths = outwards.map((mass, y) =>
      max(outwards.slice(y)) - 2 * mass > 0.1 * profile[peak] ? -mass : -Infinity,
    );
    return max(depths) > -Infinity ? argmax(depths) : outwards.length;
  }
  const [top, bottom] = [
    peak + 1 - rowsKept(profile.slice(0, peak + 1).reverse()),
    peak + rowsKept(profile.slice(peak)),
  ];
  return masses.subarray(top, bottom).some(Boolean) ? [top, bottom] : [0, height];
}

/** @type {(ink: Picture, height: number, shown?: Picture) => Prepared} */
function normalizeWriting(given, height, shown) {
  const ink = given.height > 5 * height ? resize(given, (given.width * 5 * height) / given.height, 5 * height) : given;
  const centre = centreLine(ink, 30 * writingSpread(ink, centreLine(ink, 3 * ink.height)));
  const pen = strokeWidth(ink);
  const spread = Math.max(writingSpread(ink, centre), 1.05 * pen, 1);
  const scale = (0.115 * height) / spread;
  const width = Math.min(ink.width * scale * widening(ink, centre, spread), MAX_WIDTH);
  const gain = clip((0.045 * height) / (pen * scale), 1, 2.5);
  const small = map(resize(shown ?? ink, width, ink.height * scale), FLOATS, (value) => Math.min(value * gain, 1));
  const middles = resize({ data: Float32Array.from(centre), width: ink.width, height: 1 }, small.width, 1).data;
  const straight = draw(small.width, height, FLOATS, (x, y) => {
    const offset = y - (height - 1) / 2;
    const middle = ((middles[x] + 0.5) * small.height) / ink.height - 0.5;
    return sample(small, x, middle + offset * (1 + 0.35 * ((2 * offset) / height) ** 2), 0);
  });
  const upright = shear(straight, (-estimateSlant(straight) * width) / (width + height / 2));
  const [x0, , x1] = inkBox(upright, 0.1) ?? [0, 0, upright.width];
  const [margin, step] = [height >> 3, given.width / small.width];
  const image = toBytes(crop(crop(upright, [x0, 0, x1, height]), [-margin, 0, x1 - x0 + margin, height]));
  return { image, left: (x0 - margin - (upright.width - straight.width) / 2) * step, step };
}

/** @type {(ink: Picture, centre: number[], spread: number) => number} */
function widening(ink, centre, spread) {
  const isOn = centre.map((y, x) => at(ink, x, round(y)) > 0.5);
  const strokes = isOn.filter((on, x) => x && on && !isOn[x - 1]).length + 1;
  const columns = transpose(ink);
  const inked = Math.max(1, range(ink.width).filter((x) => max(row(columns, x)) > 0.5).length);
  return clip(0.9 * ((1.85 * strokes * spread) / inked) ** ((0.8 * strokes) / (strokes + 4)), 0.55, 2.2);
}

/** No new model has this preparation, but stored ones do. @type {(shade: Picture, height: number) => Prepared} */
function prepareShade(shade, height) {
  const [, above, , below] = (shade.height >= 3 * height && inkBox(shade, FAINT + 0.01)) || [0, 0, 0, shade.height];
  const step = 1 + Math.floor((below - above) / (3 * height));
  const small = step > 1 ? resize(shade, shade.width / step, shade.height / step) : shade;
  const whole = map(small, FLOATS, (value) => (value - FAINT > 1e-4 ? (value - FAINT) / (1 - FAINT) : 0));
  const rules = range(whole.height).filter((y) => row(whole, y).filter(Boolean).length > 0.8 * whole.width);
  if (whole.width > 2 * whole.height && rules.length < whole.height / 4) for (const y of rules) row(whole, y).fill(0);
  const box = writingBox(whole);
  if (!box) return blank(height);
  const ink = crop(whole, box);
  const [[start, stop], blobs] = [mainRows(ink), findBlobs(ink, 0.3)];
  const middle = (start + stop) >> 1;
  /** Whether most ink in some rows is joined to the line. @param {(y: number) => boolean} isInPart */
  function isOwn(isInPart) {
    const counts = blobs.map((blob) => blob.pixels.filter((pixel) => isInPart(Math.floor(pixel / ink.width))).length);
    return (
      2 * sum(counts.filter((_, index) => blobs[index].box[1] <= middle && middle < blobs[index].box[3])) > sum(counts)
    );
  }
  const kept = [
    box[0],
    box[1] + (isOwn((y) => y < start) ? 0 : start),
    box[2],
    isOwn((y) => y >= stop) ? box[3] : box[1] + stop,
  ];
  const prepared = normalizeWriting(crop(whole, kept), height, crop(small, kept));
  return { image: prepared.image, left: (prepared.left + box[0]) * step, step: prepared.step * step };
}
