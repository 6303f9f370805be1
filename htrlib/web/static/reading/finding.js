// Find the lines of a page, by running the finder's network twice. Twin of page/finding.py.

import { best, clip, max, mean, median, range, sum, weightedMedian } from "./arrays.js";
import { isLightOnDark } from "./images.js";
import { CHANNELS, finderInput, hintsOfMap, inkOfMap, STRIDE, traceMap } from "./line_map.js";
import { arrange, cutAtGutters, joinClose, level } from "./order.js";
import { blur, crop, everyNth, FLOATS, map, resize, rot90, row, transpose } from "./pixels.js";
import { MARGIN, trackOfBox } from "./strip.js";
import {
  band,
  boxAround,
  cut,
  direction,
  dot,
  downwards,
  ends,
  length,
  quarterTurn,
  step,
  stripAlong,
} from "./strips.js";

/** @import {Picture} from "./pixels.js" */
/** @import {Size, Track} from "./strips.js" */
/** @typedef {(image: Picture) => Promise<Float32Array>} Network */
/** @typedef {{logits: Network, height: number}} Finder */
/** @typedef {{tracks: Track[], strokes: Picture, scale: number, turns: number, hints?: number[][]}} FoundLines */

const [SMALL, FEWEST_HINTS, SHORTEST_PRINT, ROOM] = [0.55, 3, 4.5, 2];
const FIRST_SIDES = [640, 1500, 200];
const [STRIP_ROWS, LONG, SHORT_SIDE, MOST_PIXELS, OVERLAP, PART_SLACK] = [32, 2.5, 360, 2_500_000, 192, 1.1];
const [WIDE_GAP, MOST_ENLARGED, CROP_ROWS, NEAR_ENOUGH, NEAR_IN_A_CROP] = [0.6, 2, 44, [1.25, 1.6], 2];
const [BAND, SCAN_SHAPE, SCAN_PAPER, WHITE, OFF_CENTRE] = [0.5, 6, 0.6, 245, 0.3];
const [CROP_HEIGHTS, CAPITALS, SAME_WAY, SHORTEST_NOTE] = [2.5, 0.3, 0.7, 1];
const sides = (/** @type {Size} */ { width, height }) => [Math.min(width, height), Math.max(width, height)];
const middleOf = (/** @type {Track} */ track) => [0, 1].map((axis) => mean(track.points.map((point) => point[axis])));
/** @type {(ratio: number, factor: number) => boolean} */
const isNear = (ratio, factor) => 1 / factor < ratio && ratio < factor;

/** @type {(found: FoundLines) => number} */
const usualHeight = ({ tracks }) =>
  weightedMedian(
    tracks.map((track) => track.height),
    tracks.map((track) => length(track) + 1e-6),
  );

/** @param {FoundLines} found */
export function isOnItsSide({ tracks }) {
  const [across, down] = [0, 1].map((axis) =>
    sum(tracks.map((track) => Math.abs(direction(track)[axis]) * length(track))),
  );
  return down > across;
}

/** What is read in one go: what runs across the turned page, and what up or down. @param {FoundLines} found */
export function pieces(found) {
  const ahead = [
    [1, 0],
    [0, 1],
    [-1, 0],
    [0, -1],
  ][found.turns & 3];
  const [across, steep] = /** @type {Track[][]} */ ([[], []]);
  for (const track of found.tracks) {
    if (Math.abs(dot(direction(track), ahead)) > SAME_WAY) across.push(track);
    else if (length(track) > SHORTEST_NOTE * track.height) steep.push(track);
    else
      across.push({ ...track, points: [-0.25, 0.25].map((side) => step(middleOf(track), ahead, side * track.height)) });
  }
  const columns =
    across.length > 1
      ? cutAtGutters(
          across,
          across.map((track) => gaps(found, track)),
        )
      : [across];
  return [columns.flatMap((column) => joinClose(column)), joinClose(steep)];
}

/** @param {FoundLines} found @param {Track} track */
function gaps({ strokes, scale }, track) {
  const strip = stripAlong(track, BAND / 2, 0, 2 / scale);
  const columns = transpose(cut(strip, strokes, scale / 2));
  const inked = range(columns.height).filter((x) => max(row(columns, x)) > 0.5);
  const wide = inked.slice(1).map((end, index) => [inked[index], end]);
  return wide
    .filter(([start, end]) => ((end - start) * 2) / scale > WIDE_GAP * track.height)
    .map((gap) => gap.map((x) => strip.centres[x]));
}

/** @type {(found: FoundLines, grey: Picture, track: Track) => boolean} */
export function hasLightPen({ tracks, strokes, scale }, grey, track) {
  if (!tracks.length) return isLightOnDark(grey);
  const strip = stripAlong(track, BAND, 0, 2 / scale);
  const pixels = map(cut(strip, grey, 1), FLOATS, (value) => value);
  const [around, isStroke] = [blur(pixels, strip.rows).data, cut(strip, strokes, scale / 2, 0).data];
  return sum(pixels.data.map((value, index) => (value - around[index]) * isStroke[index])) > 0;
}

/** @type {(finder: Finder, grey: Picture) => Promise<FoundLines>} */
export async function estimateScale(finder, grey) {
  const [short, long] = sides(grey);
  const scales = FIRST_SIDES.map((side) => bounded(Math.min(side / long, 1), grey));
  if (long > LONG * short && grey.height > SHORT_SIDE)
    scales[0] = Math.max(scales[0], bounded(Math.min(SHORT_SIDE / short, 1), grey));
  if (isWhiteStrip(grey) && STRIP_ROWS / grey.height < scales[0]) {
    const found = await run(finder, grey, STRIP_ROWS / grey.height, 0);
    const [across] = pieces(found);
    const rows = across.length ? arrange(level(across)).flatMap((group) => group.rows) : [];
    if (rows.length === 1 && usualHeight(found) > grey.height / 3) return found;
  }
  const [first, ...others] = new Set(scales);
  let found = await run(finder, grey, first, 0);
  for (const scale of others) if (!found.tracks.length) found = await run(finder, grey, scale, 0);
  return found;
}

/** @type {(finder: Finder, grey: Picture, first: FoundLines, turns: number) => Promise<FoundLines>} */
export async function findLines(finder, grey, first, turns) {
  let found = first;
  for (const near of NEAR_ENOUGH) {
    const scale = bounded(finder.height / usualHeight(found), grey);
    if (turns === found.turns && isNear(scale / found.scale, near)) break;
    found = await run(finder, grey, scale, turns);
    if (!found.tracks.length) break;
  }
  return withSmallWriting(finder, grey, found);
}

/** @type {(finder: Finder, grey: Picture, first: FoundLines) => Promise<FoundLines>} */
async function withSmallWriting(finder, grey, first) {
  const limit = (SMALL * finder.height) / first.scale;
  const bands = bandsOf(first, grey, limit).map((own) => ({ ...own, part: crop(grey, own.box) }));
  const share = sum(bands.map(({ part }) => part.data.length)) / grey.data.length;
  let found = first;
  for (const { box, height, part } of bands) {
    const scale = bounded(finder.height / height, grey, share);
    if (scale < first.scale / SMALL) continue;
    let closer = await run(finder, part, scale, found.turns);
    const sizes = closer.tracks.map((track) => track.height).filter((size) => size < limit);
    const better = sizes.length ? bounded(finder.height / median(sizes), grey, share) : 0;
    if (better > NEAR_ENOUGH[0] * scale) closer = await run(finder, part, better, found.turns);
    found = withBand(found, closer, box, grey, limit);
  }
  return found;
}

/** @type {(found: FoundLines, size: Size, limit: number) => {box: number[], height: number}[]} */
function bandsOf({ tracks, turns, hints = [] }, size, limit) {
  const [axis, groups] = [1 - (turns & 1), /** @type {number[][][]} */ ([])];
  let last = -Infinity;
  for (const hint of [...hints].sort((one, other) => one[axis] - other[axis])) {
    if (hint[axis] - last > 2 * ROOM * limit) groups.push([]);
    groups[groups.length - 1].push(hint);
    last = hint[axis];
  }
  return groups
    .filter((own) => own.length >= FEWEST_HINTS && tracks.length)
    .map((own) => {
      const start = Math.max(Math.round(own[0][axis] - ROOM * limit), 0);
      const end = Math.min(Math.round(own[own.length - 1][axis] + ROOM * limit), axis ? size.height : size.width);
      const heights = own.map((hint) => hint[2]).sort((one, other) => one - other);
      return {
        box: axis ? [0, start, size.width, end] : [start, 0, end, size.height],
        height: heights[FEWEST_HINTS - 1],
      };
    });
}

/** @type {(found: FoundLines, closer: FoundLines, box: number[], grey: Picture, limit: number) => FoundLines} */
function withBand(found, closer, box, grey, limit) {
  const axis = 1 - (found.turns & 1);
  const start = box[axis] + (box[axis] > 0 ? limit : 0);
  const end = box[axis + 2] - (box[axis + 2] < (axis ? grey.height : grey.width) ? limit : 0);
  const isSmall = (/** @type {Track} */ track) =>
    track.height < limit && start < middleOf(track)[axis] && middleOf(track)[axis] < end;
  const [unclear, kept] = [found.tracks.filter(isSmall), found.tracks.filter((track) => !isSmall(track))];
  const small = closer.tracks
    .map((track) => ({ ...track, points: track.points.map((point) => step(point, box, 1)) }))
    .filter((track) => (isSmall(track) || liesOn(track, unclear)) && !liesOn(track, kept));
  if (!unclear.length && small.every((track) => length(track) < SHORTEST_PRINT * track.height)) return found;
  const scale = Math.max(found.scale, bounded(closer.scale, grey));
  const strokes = resize(found.strokes, (grey.width * scale) / 2, (grey.height * scale) / 2);
  /** @type {(track: Track, origin: number[], scale: number, size: Size) => number[]} */
  const boxOf = (track, origin, scale, { width, height }) =>
    boxAround(band([track]).map((point) => step([0, 0], step(point, origin, -1), scale / 2))).map((edge, place) =>
      clip(edge, 0, place % 2 ? height : width),
    );
  for (const track of small) {
    const place = boxOf(track, [0, 0], scale, strokes);
    const [own, sharper] = [
      crop(strokes, place),
      crop(closer.strokes, boxOf(track, box, closer.scale, closer.strokes)),
    ];
    if (!own.data.length || !sharper.data.length) continue;
    const fitted = resize(sharper, own.width, own.height);
    for (let y = 0; y < own.height; y++) row(strokes, place[1] + y).set(row(fitted, y), place[0]);
  }
  return { tracks: [...kept, ...small], strokes, scale, turns: found.turns };
}

/** @type {(track: Track, others: Track[]) => boolean} */
const liesOn = (track, others) =>
  others.some((other) => {
    const ways = [direction(other), downwards(direction(other))];
    return other.points.some((point) =>
      ways.every((way) => Math.abs(dot(step(point, middleOf(track), -1), way)) < BAND * other.height),
    );
  });

/** @type {(finder: Finder, grey: Picture) => Promise<FoundLines>} */
export async function findInCrop(finder, grey) {
  const found = await run(finder, grey, bounded(CROP_ROWS / grey.height, grey), 0);
  if (!found.tracks.length) return grey.height < 3 * CROP_ROWS ? found : estimateScale(finder, grey);
  if (isNear((usualHeight(found) * found.scale) / finder.height, NEAR_IN_A_CROP)) return found;
  const closer = await run(finder, grey, bounded(finder.height / usualHeight(found), grey), 0);
  return closer.tracks.length ? closer : found;
}

/** @type {(finder: Finder, grey: Picture, scale: number, turns: number) => Promise<FoundLines>} */
export async function run(finder, grey, scale, turns) {
  const small = resize(grey, grey.width * scale, grey.height * scale);
  const turned = rot90(small, turns);
  const logits = await inParts(finder, finderInput(turned));
  const onPage = (/** @type {number[]} */ point) => {
    const [x, y] = quarterTurn(point, turned, -turns);
    return [(x * grey.width) / small.width, (y * grey.height) / small.height];
  };
  const tracks = traceMap(logits).map((track) => ({ points: track.points.map(onPage), height: track.height / scale }));
  const hints = hintsOfMap(logits)
    .filter(([, , height]) => height < SMALL * finder.height)
    .map(([x, y, height]) => [...onPage([x, y]), height / scale]);
  const strokes = crop(inkOfMap(logits), [0, 0, Math.ceil(turned.width / 2), Math.ceil(turned.height / 2)]);
  return { tracks, strokes: rot90(strokes, -turns), scale, turns, hints };
}

/** @param {Finder} finder @param {Picture} image */
async function inParts(finder, image) {
  const [[short, long], isTall] = [sides(image), image.height >= image.width];
  const [width, height] = [image.width / STRIDE, image.height / STRIDE];
  const data = new Float32Array(width * height * CHANNELS);
  const isWhole = image.data.length < PART_SLACK * MOST_PIXELS;
  const size = isWhole ? long : Math.max(Math.floor(MOST_PIXELS / 2 / short / 32) * 32, 2 * OVERLAP);
  /** @type {(start: number, end: number) => number[]} */
  const box = (start, end) => (isTall ? [0, start, short, end] : [start, 0, end, short]);
  for (let start = 0; start < long; start += size) {
    const given = box(Math.max(start - OVERLAP, 0), Math.min(start + size + OVERLAP, long));
    const logits = await finder.logits(crop(image, given));
    const [left, top, right] = given.map((edge) => edge / STRIDE);
    const [x0, y0, x1, y1] = box(start, Math.min(start + size, long)).map((edge) => edge / STRIDE);
    for (let y = y0; y < y1; y++) {
      const first = ((y - top) * (right - left) + x0 - left) * CHANNELS;
      data.set(logits.subarray(first, first + (x1 - x0) * CHANNELS), (y * width + x0) * CHANNELS);
    }
  }
  return { data, width, height };
}

/** @param {Picture} grey */
const isWhiteStrip = (grey) =>
  grey.width > SCAN_SHAPE * grey.height &&
  mean(everyNth(grey, 4, 4).data.map((value) => Number(value > WHITE))) > SCAN_PAPER;

/** @type {(scale: number, grey: Size, share?: number) => number} */
function bounded(scale, grey, share = 1) {
  const [short, long] = sides(grey);
  const pages = Math.max(1, long / Math.max(short, SHORT_SIDE) / 2);
  return Math.min(
    scale,
    MOST_ENLARGED,
    Math.sqrt((pages * MOST_PIXELS) / (Math.max(short, STRIP_ROWS) * long) / share),
  );
}

/** The crop's own line, and then its neighbours. @type {(size: Size, found: FoundLines) => Track[]} */
export function linesOfCrop(size, { tracks }) {
  const lines = joinClose(
    tracks.filter((track) => direction(track)[0] > Math.abs(direction(track)[1])),
    Infinity,
  );
  if (!lines.length) return [trackOfBox(size)];
  const main = best(lines, (line) => {
    const distance = middleOf(line)[1] / size.height - 0.5;
    return (length(line) + line.height) * line.height * Math.exp(-((distance / OFF_CENTRE) ** 2));
  });
  const [[first, last], inset] = [ends(main), (MARGIN * main.height) / 2];
  const before = first[0] > inset + 1 ? [[inset, first[1]]] : [];
  const after = last[0] < size.width - inset - 1 ? [[size.width - inset, last[1]]] : [];
  return [{ ...main, points: [...before, ...main.points, ...after] }, ...lines.filter((line) => line !== main)];
}

/** @type {(track: Track, size: Size, below?: number) => boolean} */
export function isCutOff(track, { width, height }, below = CAPITALS) {
  const middles = track.points.map((point) =>
    step(point, downwards(direction(track)), (track.height * (below - CAPITALS)) / 2),
  );
  return (
    median(middles.map(([x, y]) => Math.min(x, y, width - x, height - y))) < ((below + CAPITALS) / 2) * track.height
  );
}

/** @type {(size: Size, found: FoundLines) => boolean} */
export function isOneLine(size, found) {
  if (!found.tracks.length || size.height > CROP_HEIGHTS * usualHeight(found)) return false;
  if (isOnItsSide(found)) return found.tracks.every((track) => length(track) / track.height < CROP_HEIGHTS);
  return linesOfCrop(size, found)
    .slice(1)
    .every((track) => isCutOff(track, size));
}
