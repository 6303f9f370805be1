// What a person can do to the lines of a page. Each function gives new lines, and changes none.

import { best, clip, interpolate, max, min, sortedBy, sum } from "./reading/arrays.js";
import { MARGIN } from "./reading/strip.js";
import { band, between, boxAround, corners, direction, dot, downwards, ends, length, step } from "./reading/strips.js";
import { hasRightToLeft, splitWords } from "./reading/text.js";

/** @import {Line as ReadLine, Word} from "./reading/placing.js" */
/** @import {LeftOut} from "./reading/reader.js" */
/** @import {Point, Track} from "./reading/strips.js" */
/** `text` is what is on the screen, and `words` are as they were read. `pair` names its saved files.
 * @typedef {ReadLine & {id: string, isEdited?: boolean, isTicked?: boolean, pair?: string}} Line */
/** Page `number` of a file. It has no `lines` until it is read. `saved` names its pairs on the server.
 * @typedef {{id: string, file: string, name: string, number: number, place: number, saved: string[],
 *   lines?: Line[], left_out: LeftOut[], width: number, height: number, rotation: number, isEdited?: boolean}} Page */

const NEAR_GAP = 1.5; // in heights
const OVERHANG = 0.3; // of an outline past its tracks, which a split leaves short of the writing
export const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");
/** A line that has changed is not known to be right. @type {(line: Line, changes: Partial<Line>) => Line} */
export const edited = (line, changes) => ({ ...line, ...changes, isEdited: true, isTicked: false, pair: undefined });

/** @type {(tracks: Track[]) => Partial<Line>} */
function along(tracks) {
  const longer = tracks.map((track) => {
    const [first, last] = ends(track).map((end, side) =>
      step(end, direction(track), (side ? OVERHANG : -OVERHANG) * track.height),
    );
    return { ...track, points: [first, ...track.points, last] };
  });
  return { tracks, polygon: band(longer), baseline: undefined };
}

/** The point so far along a track. @type {(track: Track, distance: number) => Point} */
function pointAt(track, distance) {
  const distances = track.points.map((point) => dot(step(point, track.points[0], -1), direction(track)));
  const axes = [0, 1].map((axis) => track.points.map((point) => point[axis]));
  return axes.map((axis) => interpolate(distance, distances, axis));
}

/** Where each word starts and ends, with the line's tracks laid end to end, and on which track it is.
 * They may lie in several rows, after a join. @param {Line} line */
function placesOfWords({ words, tracks }) {
  return words.map(({ box }) => {
    const middle = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    const ahead = (/** @type {Track} */ track, /** @type {Point} */ point) =>
      clip(dot(step(point, ends(track)[0], -1), direction(track)), 0, length(track));
    const nearest = (/** @type {Track} */ track) => step(ends(track)[0], direction(track), ahead(track, middle));
    const track = best(tracks, (track) => -Math.hypot(...step(middle, nearest(track), -1)));
    const before = sum(tracks.slice(0, tracks.indexOf(track)).map(length));
    const places = corners(box).map((corner) => before + ahead(track, corner));
    return { start: min(places), end: max(places), track, before };
  });
}

/** The place along the tracks that lies before the character at `offset`. @type {(line: Line, offset: number) => number} */
function placeOfCut(line, offset) {
  const places = placesOfWords(line);
  const gaps = places.slice(1).map((next, index) => {
    const [left, right] = sortedBy([places[index], next], (place) => place.start);
    return left.track === right.track ? (left.end + right.start) / 2 : right.before;
  });
  const counts = [line.text.slice(0, offset), line.text.slice(offset)].map((text) => splitWords(text).length);
  const isAtSpace = sum(counts) === splitWords(line.text).length;
  if (isAtSpace && sum(counts) === places.length) return gaps[counts[0] - 1];
  // The text has other words than were read, so only its length tells.
  const share = offset / line.text.length;
  const rough = (hasRightToLeft(line.text) ? 1 - share : share) * sum(line.tracks.map(length));
  const near = gaps.filter((gap) => isAtSpace && Math.abs(gap - rough) < NEAR_GAP * line.tracks[0].height);
  return best(near, (gap) => -Math.abs(gap - rough)) ?? rough;
}

/** Split a line before the character at `offset`. @type {(lines: Line[], index: number, offset: number) => Line[]} */
export function split(lines, index, offset) {
  const line = lines[index];
  const texts = [line.text.slice(0, offset).trimEnd(), line.text.slice(offset).trimStart()];
  if (!texts.every((text) => text.trim())) throw new Error("Put the cursor where the line should be split.");
  const [cut, places, share] = [placeOfCut(line, offset), placesOfWords(line), offset / line.text.length];
  const isRightToLeft = hasRightToLeft(line.text);
  const isFirst = (/** @type {Word} */ _, /** @type {number} */ place) =>
    places[place].start + places[place].end < 2 * cut !== isRightToLeft;
  const sides = /** @type {Track[][]} */ ([[], []]);
  for (const [place, track] of line.tracks.entries()) {
    const [[start, end], ahead] = [ends(track), cut - sum(line.tracks.slice(0, place).map(length))];
    if (ahead < 1 || ahead > length(track) - 1) sides[Number(ahead < 1)].push(track);
    else {
      // A pair's picture reaches past its track, and must hold no letter of the other half.
      const margin = MARGIN * track.height;
      sides[0].push(between(track, start, pointAt(track, Math.max(ahead - margin, 1))));
      sides[1].push(between(track, pointAt(track, Math.min(ahead + margin, length(track) - 1)), end));
    }
  }
  if (isRightToLeft) sides.reverse();
  const words = [line.words.filter(isFirst), line.words.filter((word, place) => !isFirst(word, place))];
  const middle = line.span[0] + share * (line.span[1] - line.span[0]);
  const halves = [
    [line.span[0], middle],
    [middle, line.span[1]],
  ].map((span, side) =>
    edited(line, {
      id: side ? newId() : line.id,
      text: texts[side],
      words: words[side],
      span,
      ...along(sides[side].length ? sides[side] : line.tracks),
    }),
  );
  return lines.toSpliced(index, 1, ...halves);
}

/** Join the next line to this one. @type {(lines: Line[], index: number) => Line[]} */
export function join(lines, index) {
  const [first, second] = lines.slice(index);
  if (!second) throw new Error("There is no next line to join to this one.");
  const text = `${first.text.trimEnd()} ${second.text.trimStart()}`;
  const tracks = (hasRightToLeft(text) ? [second, first] : [first, second]).flatMap((line) => line.tracks);
  const span = [Math.min(first.span[0], second.span[0]), Math.max(first.span[1], second.span[1])];
  return lines.toSpliced(
    index,
    2,
    edited(first, { text, words: [...first.words, ...second.words], span, ...along(tracks) }),
  );
}

/** A line that lands inside a block becomes part of it. @type {(others: Line[], index: number, line: Line) => Line[]} */
function placed(others, index, line) {
  const isInside = others[index] && others[index].group === others[index - 1]?.group;
  return others.toSpliced(index, 0, { ...line, group: isInside ? others[index].group : line.group });
}

/** @type {(lines: Line[], index: number, by: number) => Line[]} */
export const move = (lines, index, by) =>
  placed(lines.toSpliced(index, 1), clip(index + by, 0, lines.length - 1), lines[index]);

/** Put a new line beside the nearest one. @type {(lines: Line[], line: Line) => Line[]} */
export function insert(lines, line) {
  if (!lines.length) return [line];
  const [{ height }, start] = [line.tracks[0], ends(line.tracks[0])[0]];
  const offset = (/** @type {Line} */ other) => step(start, ends(other.tracks[0])[0], -1);
  const below = (/** @type {Line} */ other) => dot(offset(other), downwards(direction(other.tracks[0])));
  const ahead = (/** @type {Line} */ other) => dot(offset(other), direction(other.tracks[0]));
  const nearest = best(lines, (other) => -Math.hypot(4 * below(other), ahead(other)));
  const isAfter = Math.abs(below(nearest)) < height / 2 ? ahead(nearest) > 0 : below(nearest) > 0;
  const [first, size] = [
    nearest.span[0] + ahead(nearest) / nearest.tracks[0].height,
    sum(line.tracks.map(length)) / height,
  ];
  return lines.toSpliced(lines.indexOf(nearest) + Number(isAfter), 0, {
    ...line,
    group: nearest.group,
    span: [first, first + size],
  });
}

/** A line that was read in a part of the page, or an empty one along `track` if none was.
 * @type {(read: ReadLine | undefined, track: Track, toPage: (point: Point) => Point, scale: number) => Line} */
export function onPage(read, track, toPage, scale) {
  const tracks = (read?.tracks ?? [track]).map(({ points, height }) => ({
    points: points.map(toPage),
    height: height * scale,
  }));
  const words = (read?.words ?? []).map((word) => ({ ...word, box: boxAround(corners(word.box).map(toPage)) }));
  return {
    id: newId(),
    text: read?.text ?? "",
    words,
    tracks,
    polygon: band(tracks),
    group: 0,
    span: [0, 1],
    isEdited: true,
  };
}

/** Take a new reading's text for the lines that nobody has touched. @type {(lines: Line[], fresh: Line[]) => Line[]} */
export function refreshed(lines, fresh) {
  const byPlace = new Map(fresh.map((line) => [JSON.stringify(line.tracks), line]));
  return lines.map((line) => {
    const other = line.isEdited || line.isTicked ? undefined : byPlace.get(JSON.stringify(line.tracks));
    return other ? { ...line, text: other.text, words: other.words } : line;
  });
}
