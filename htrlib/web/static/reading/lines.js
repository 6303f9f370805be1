// Read one line: cut its strip, prepare it, run the network, and decode. Twin of reading/lines.py.

import { argmax, groupBy, max, min, range, round, softmax, sortedBy, sum } from "./arrays.js";
import { asBlank, greedySpans } from "./ctc.js";
import { hasLightPen } from "./finding.js";
import { prepareGrey } from "./ink.js";
import { BYTES, crop, dilate, map, mirror, resize, rot90 } from "./pixels.js";
import { ownStrokes } from "./placing.js";
import { COLUMNS_IN_A_HEIGHT, darknessOnPaper, levelStrip, MARGIN, paddedWidth, prepareStrip, REACH } from "./strip.js";
import { length, stripAlong } from "./strips.js";
import { STRUCK } from "./text.js";

/** @import {Frames} from "./ctc.js" */
/** @import {Decoder} from "./decoders.js" */
/** @import {FoundLines, Network} from "./finding.js" */
/** @import {Picture} from "./pixels.js" */
/** @import {Preparation, Prepared} from "./strip.js" */
/** @import {Track} from "./strips.js" */
/** @import {Guess} from "./words.js" */
/** @typedef {{model: string, alphabet: string[], preparation: Preparation, options: {frames?: string}, language: string | null, right_to_left: boolean}} Description */
/** @typedef {{description: Description, logits: Network}} Model */
/** `columns` is the width of the picture that was prepared. `whole` is the image, if it was read as it is.
 * @typedef {{track: Track, whole?: Picture, columns: number, prepared: Prepared, frames: Frames}} Spelt */

const [ROOM, PICTURE_REACH] = [1.5 * REACH, (7 / 6) * REACH];
const [SURENESS, LINES_TRIED, PLAINLY_UPRIGHT, DENSEST, FEW_LETTERS] = [12, 3, 1, 2, 3];
export const takesStrips = (/** @type {Model} */ model) => model.description.preparation.method === "strip";
const heights = (/** @type {Spelt} */ { track }) => length(track) / track.height;

/** @type {(model: Model, image: Picture) => Promise<Frames>} */
async function probabilities({ description, logits }, image) {
  const scores = await logits(crop(image, [0, 0, paddedWidth(image.width, description.preparation), image.height]));
  const classes = description.alphabet.length + 1;
  return range(scores.length / classes).map((frame) =>
    softmax(scores.subarray(frame * classes, (frame + 1) * classes)),
  );
}

/** @type {(model: Model, grey: Picture, found: FoundLines, track: Track, whole?: Picture) => Promise<Spelt>} */
export async function spell(model, grey, found, track, whole) {
  const { preparation } = model.description;
  const rows = ((takesStrips(model) ? preparation.height : 64) * 3) >> 1;
  const level = whole ?? levelStrip(grey, track, rows, ROOM, hasLightPen(found, grey, track));
  let prepared;
  if (takesStrips(model)) {
    const image = prepareStrip(within(level, REACH), preparation.height);
    prepared = { image, left: 0, step: level.width / image.width };
  } else
    prepared = prepareGrey(
      whole ?? within(found.tracks.length ? writingAlone(level, track, found) : level, PICTURE_REACH),
      preparation,
    );
  return { track, whole, columns: level.width, prepared, frames: await probabilities(model, prepared.image) };
}

/** @type {(level: Picture, track: Track, found: FoundLines) => Picture} */
function writingAlone(level, track, found) {
  const strip = stripAlong(track, ROOM, MARGIN, (2 * ROOM * track.height) / level.height);
  const grey = resize(level, strip.centres.length, strip.rows, false);
  const isStroke = dilate(ownStrokes(grey, strip, ROOM, found), 3).data;
  return map(
    darknessOnPaper(grey, grey.height >> 2),
    BYTES,
    (darkness, index) => 255 * (1 - darkness * isStroke[index]),
  );
}

/** @type {(level: Picture, reach: number) => Picture} */
function within(level, reach) {
  const spare = round((level.height * (1 - reach / ROOM)) / 2);
  return crop(level, [0, spare, level.width, level.height - spare]);
}

/** @type {(frames: Frames, model: Model) => number} */
function sureLetters(frames, model) {
  const letters = greedySpans(frames, model.description.alphabet).filter((span) =>
    /[\p{L}\p{N}]/u.test(span.character),
  );
  return sum(letters.map((span) => span.probability ** SURENESS));
}

/** @type {(lines: Spelt[], model: Model, odds: number) => Promise<boolean>} */
export async function isUpsideDown(lines, model, odds) {
  const longest = sortedBy(lines, heights).slice(-LINES_TRIED);
  const [upright, total] = [sum(longest.map((line) => sureLetters(line.frames, model))), sum(longest.map(heights))];
  const needed = odds * upright + (odds > 1 ? FEW_LETTERS : 0);
  if (upright >= PLAINLY_UPRIGHT * total || needed > DENSEST * (total + 1)) return false;
  let turned = 0;
  for (const line of longest) turned += sureLetters(await probabilities(model, rot90(line.prepared.image, 2)), model);
  return turned > needed;
}

/** @type {(lines: Spelt[], model: Model) => boolean} */
export const readsPlainly = (lines, model) =>
  sum(lines.map((line) => sureLetters(line.frames, model))) >= PLAINLY_UPRIGHT * sum(lines.map(heights));

/** @type {(line: Spelt, model: Model, pageReadsPlainly: boolean) => Promise<boolean>} */
export async function isMirrored(line, model, pageReadsPlainly) {
  const upright = sureLetters(line.frames, model);
  if (!upright || (pageReadsPlainly && readsPlainly([line], model))) return false;
  return sureLetters(await probabilities(model, mirror(line.prepared.image)), model) > 1.4 * upright + 0.5;
}

/** The words of each line, with the columns of its picture where they start and end.
 * @type {(lines: Spelt[], description: Description, decoder: Decoder) => Promise<Guess[][]>} */
export async function decodeLines(lines, { alphabet, preparation, model, options }, decoder) {
  const decoded = await decoder(lines.map((line) => asBlank(line.frames, alphabet, STRUCK)));
  return lines.map(({ prepared, frames }, index) => {
    const width = paddedWidth(prepared.image.width, preparation);
    const inRow = model === "resnet-crnn" && options.frames !== "columns" ? width >> 4 : frames.length;
    const columns = frames.map((_, frame) => prepared.left + (prepared.step * width * ((frame % inRow) + 0.5)) / inRow);
    const words = prepared.image.data.some(Boolean) ? withStruck(decoded[index], frames, alphabet) : [];
    return words.map((word) => ({
      ...word,
      start: min(columns.slice(word.start, word.end)),
      end: max(columns.slice(word.start, word.end)),
    }));
  });
}

/** @type {(words: Guess[], frames: Frames, alphabet: string[]) => Guess[]} */
function withStruck(words, frames, alphabet) {
  const isMark = (/** @type {number} */ frame) =>
    alphabet[argmax(frames[frame]) - 1] === STRUCK && !words.some((word) => word.start <= frame && frame < word.end);
  const gapOf = (/** @type {number} */ mark) => words.filter((word) => word.start < mark).length;
  const space = COLUMNS_IN_A_HEIGHT >> 3;
  const struck = groupBy(range(frames.length).filter(isMark), gapOf).map((marks) => {
    const [before, after] = [words[gapOf(marks[0]) - 1]?.end ?? 0, words[gapOf(marks[0])]?.start ?? frames.length];
    return {
      text: STRUCK,
      start: Math.min(marks[0], before + space),
      end: Math.max(max(marks) + 1, after - space),
      confidence: 1,
    };
  });
  return sortedBy([...words, ...struck], (word) => word.start);
}
