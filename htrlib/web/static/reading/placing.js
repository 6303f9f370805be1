// From a decoder's guesses to words and lines, with their places. Twin of reading/placing.py.
// A word's box is as high as its line: unlike Python's, it is not fitted to the ink.

import { best, clip, max, min, round, searchSorted, sortedBy, sum } from "./arrays.js";
import { enclose, findBlobs } from "./blobs.js";
import { arrange, level } from "./order.js";
import { BYTES, dilate, FLOATS, map } from "./pixels.js";
import { darknessOnPaper, MARGIN } from "./strip.js";
import { band, boxAround, cut, direction, length, quarterTurnsBetween, step, stripAlong } from "./strips.js";
import { CLOSING, cleanText, splitWords, toVisualOrder, typedWords } from "./text.js";

/** @import {FoundLines} from "./finding.js" */
/** @import {Description, Spelt} from "./lines.js" */
/** @import {Picture} from "./pixels.js" */
/** @import {Point, Strip, Track} from "./strips.js" */
/** @import {Bidi} from "./text.js" */
/** @import {Guess} from "./words.js" */
/** @typedef {{text: string, box: number[], confidence: number, nearest?: string}} Word */
/** Tabs in `text` part a table's cells. Lines of one `group` stand together. `span` is in line heights.
 * @typedef {{text: string, words: Word[], tracks: Track[], polygon: Point[], baseline?: Point[], group: number, span: number[]}} Line */

export const BASELINE = 0.2;
const [BODY, DOTS, STROKE, PEN, WIDEST_STROKE, FAINTEST_PEN] = [0.2, 0.6, 0.3, 0.35, 0.4, 0.1];
const HALF_A_LETTER = 0.2; // in heights: a guess runs from the middle of its first letter to that of its last

/** 1 for the pixels of a strip that are its line's writing. @type {(grey: Picture, strip: Strip, reach: number, found: FoundLines) => Picture} */
export function ownStrokes(grey, strip, reach, found) {
  const [height, middle] = [grey.height / (2 * reach), grey.height / 2];
  const strokes = dilate(cut(strip, found.strokes, found.scale / 2, 0), 3).data;
  const darkness = map(darknessOnPaper(grey, round(WIDEST_STROKE * height)), FLOATS, (value, index) =>
    strokes[index] > STROKE ? value : 0,
  );
  const body = darkness.data.subarray(...[-BODY, BODY].map((side) => round(middle + side * height) * grey.width));
  const isOwn = map(grey, BYTES, () => 0);
  for (const { pixels, box } of findBlobs(darkness, PEN * Math.max(max(body), FAINTEST_PEN))) {
    const [top, bottom] = [box[1], box[3]].map((y) => (y - middle) / height);
    const rows = [box.slice(0, 2), box.slice(2)].map(([x, y]) => {
      const column = Math.min(x, grey.width - 1);
      return (step(strip.centres[column], strip.down[column], y - middle)[1] * found.scale) / 2;
    });
    const isInside = found.tracks.length === 1 || (min(rows) > 0.5 && max(rows) < found.strokes.height - 1.5);
    if ((top < BODY && bottom > -BODY) || (top > -DOTS && bottom < DOTS && isInside))
      for (const pixel of pixels) isOwn.data[pixel] = 1;
  }
  return isOwn;
}

/** @type {(guesses: Guess[], line: Spelt) => Word[]} */
export function placeWords(guesses, { track, whole, columns }) {
  const { centres } = stripAlong(track, 1, MARGIN, (length(track) + 2 * MARGIN * track.height) / columns);
  const [ahead, xs] = [direction(track), centres.map(([x]) => (direction(track)[0] > 0 ? x : columns - x))];
  return guesses.map(({ start, end, ...word }) => {
    const [first, last] = [start, end].map(
      (x) => centres[clip(whole ? searchSorted(xs, x) : Math.round(x), 0, centres.length - 1)],
    );
    const points = [step(first, ahead, -HALF_A_LETTER * track.height), step(last, ahead, HALF_A_LETTER * track.height)];
    return { ...word, box: boxAround(band([{ ...track, points }])) };
  });
}

/** Words as a person types them. @type {(placed: Word[], description: Description, bidi: Bidi) => Word[]} */
export function makeWords(placed, { right_to_left, language }, bidi) {
  const parts = placed.flatMap((word) => splitWords(word.text).map((text) => ({ ...word, text })));
  const typed = () =>
    typedWords(
      parts.map((part) => part.text),
      bidi,
    ).map(([place, text]) => {
      const { nearest } = parts[place];
      return { ...parts[place], text, nearest: nearest && toVisualOrder(nearest, bidi) };
    });
  const words = /** @type {Word[]} */ ([]);
  for (const word of right_to_left ? typed() : placed) {
    const [text, last] = [cleanText(word.text), words.at(-1)];
    if (last && language && CLOSING.test(text) && !word.nearest) {
      Object.assign(last, {
        text: last.text + text,
        box: enclose([last.box, word.box]),
        confidence: Math.min(last.confidence, word.confidence),
      });
    } else words.push({ ...word, text });
  }
  return words;
}

/** Join pieces that have been read into lines, in reading order. @type {(pieces: {track: Track, words: Word[]}[], rightToLeft: boolean) => Line[]} */
export function arranged(pieces, rightToLeft) {
  const way = (/** @type {Track} */ track) =>
    quarterTurnsBetween(
      best(
        pieces.map((piece) => piece.track),
        length,
      ),
      track,
    );
  const ways = pieces.map((piece) => way(piece.track));
  const byWay = [...new Set(ways)].map((turns) => pieces.filter((_, index) => ways[index] === turns));
  const groups = sortedBy(byWay, (alike) => -sum(alike.map((piece) => length(piece.track)))).flatMap((alike) =>
    arrange(
      level(
        alike.map((piece) => piece.track),
        rightToLeft,
      ),
    ).map((group) => ({ ...group, alike })),
  );
  return groups.flatMap(({ rows, columns, alike }, group) => {
    const textOf = (/** @type {{index: number}} */ { index }) => alike[index].words.map((word) => word.text).join(" ");
    const isList =
      columns.length === 2 &&
      rows.every(([first]) => textOf(first).length <= 3 && !/^[\p{L}\p{N}]+$/u.test(textOf(first)));
    return rows.map((row) => {
      const cells = row.map((piece) => (isList ? 0 : searchSorted(columns, piece.x0)));
      const texts = row.map(
        (piece, place) => ("\t".repeat(Math.max(cells[place] - (cells[place - 1] ?? 0), 0)) || " ") + textOf(piece),
      );
      const tracks = (rightToLeft ? row.toReversed() : row).map((piece) => alike[piece.index].track);
      const [words, span] = [row.flatMap((piece) => alike[piece.index].words), [row[0].x0, row[row.length - 1].x1]];
      return { text: texts.join("").replace(/^ /, ""), words, tracks, polygon: band(tracks), group, span };
    });
  });
}
