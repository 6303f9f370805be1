// Where a line of writing runs on a page, and the level strip that is cut along it. Twin of strips.py.

import { interpolate, range, round, sum } from "./arrays.js";
import { enclose } from "./blobs.js";
import { BYTES, draw, FLOATS, sample } from "./pixels.js";

/** @import {Picture} from "./pixels.js" */
/** @typedef {number[]} Point */
/** @typedef {{width: number, height: number}} Size */
/** The curve through the middle of a line, and the size of its writing. @typedef {{points: Point[], height: number}} Track */
/** @typedef {{centres: Point[], down: Point[], rows: number}} Strip */

const LONGEST_STRIP = 30_000;
const SMOOTHING = 3;

/** @type {(a: Point, b: Point) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1];
/** @type {(point: Point, way: Point, times: number) => Point} */
export const step = (point, way, times) => [point[0] + times * way[0], point[1] + times * way[1]];
/** @type {(way: Point) => Point} */
export const unit = (way) => step([0, 0], way, 1 / Math.max(Math.hypot(...way), 1e-6));
/** @type {(ahead: Point) => Point} */
export const downwards = ([x, y]) => [-y, x];
/** @type {(track: Track) => [Point, Point]} */
export const ends = ({ points }) => [points[0], points[points.length - 1]];
/** @type {(points: Point[]) => number[]} */
const distances = (points) => points.slice(1).map((point, index) => Math.hypot(...step(point, points[index], -1)));
/** @type {(track: Track) => number} */
export const length = (track) => sum(distances(track.points));
/** @type {(track: Track) => Point} */
export const direction = (track) => unit(step(ends(track)[1], ends(track)[0], -1));
/** @type {(track: Track) => Track} */
export const reversed = (track) => ({ ...track, points: [...track.points].reverse() });
/** @type {(box: number[]) => Point[]} */
export const corners = ([x0, y0, x1, y1]) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
];
/** @type {(points: Point[]) => number[]} */
export const boxAround = (points) => enclose(points.map((point) => [...point, ...point].map(Math.round)));

/** @type {(track: Track, start: Point, end: Point) => Track} */
export function between(track, start, end) {
  const along = (/** @type {Point} */ point) => dot(point, direction(track));
  const inside = track.points.filter((point) => along(start) + 1e-6 < along(point) && along(point) < along(end) - 1e-6);
  return { ...track, points: [start, ...inside, end] };
}

/** The polygon of their height around tracks that go on from one another. @type {(tracks: Track[]) => Point[]} */
export function band(tracks) {
  const edge = (/** @type {number} */ side) =>
    tracks.flatMap((track) =>
      track.points.map((point) => step(point, downwards(direction(track)), side * track.height)),
    );
  return [...edge(-0.5), ...edge(0.5).reverse()];
}

/** @type {(track: Track, reach: number, margin: number, step: number) => Strip} */
export function stripAlong(track, reach, margin, given) {
  const [extra, ahead, [first, last]] = [margin * track.height + 1e-3, direction(track), ends(track)];
  const points = [step(first, ahead, -extra), ...track.points, step(last, ahead, extra)];
  const travelled = [0];
  for (const distance of distances(points)) travelled.push(travelled[travelled.length - 1] + distance);
  const total = travelled[travelled.length - 1];
  const size = Math.max(given, total / LONGEST_STRIP);
  const places = range(Math.ceil(Math.max(total, size) / size - 0.5)).map((column) => (column + 0.5) * size);
  const axes = [0, 1].map((axis) => points.map((point) => point[axis]));
  const at = (/** @type {number} */ place) => axes.map((axis) => interpolate(place, travelled, axis));
  const far = SMOOTHING * track.height;
  const down = places.map((place) => step([0, 0], downwards(unit(step(at(place + far), at(place - far), -1))), size));
  return { centres: places.map(at), down, rows: Math.max(2, round((2 * reach * track.height) / size)) };
}

/** @type {(strip: Strip, image: Picture, scale: number, outside?: number) => Picture} */
export const cut = ({ centres, down, rows }, image, scale, outside) =>
  draw(centres.length, rows, image.data instanceof BYTES ? BYTES : FLOATS, (column, row) => {
    const offset = row - (rows - 1) / 2;
    const x = (centres[column][0] + offset * down[column][0]) * scale - 0.5;
    return sample(image, x, (centres[column][1] + offset * down[column][1]) * scale - 0.5, outside);
  });

/** @type {(first: Track, second: Track) => number} */
export function quarterTurnsBetween(first, second) {
  const [ahead, other] = [direction(first), direction(second)];
  return round(Math.atan2(dot(downwards(ahead), other), dot(ahead, other)) / (Math.PI / 2)) & 3;
}

/** Where a point of an image of this size is after `rot90`. @type {(point: Point, size: Size, turns: number) => Point} */
export function quarterTurn([x, y], { width, height }, turns) {
  return turns & 3 ? quarterTurn([y, width - x], { width: height, height: width }, turns - 1) : [x, y];
}
