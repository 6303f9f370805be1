// The way from a photo to its text. Twin of reading/reader.py.
// photo -> finder -> pieces of lines -> strips -> reader -> decoder -> arranging

import { sum } from "./arrays.js";
import {
  estimateScale,
  findInCrop,
  findLines,
  isCutOff,
  isOneLine,
  isOnItsSide,
  linesOfCrop,
  pieces,
} from "./finding.js";
import { decodeLines, isMirrored, isUpsideDown, readsPlainly, spell, takesStrips } from "./lines.js";
import { rot90 } from "./pixels.js";
import { arranged, BASELINE, makeWords, placeWords } from "./placing.js";
import { band, boxAround, reversed } from "./strips.js";
import { STRUCK } from "./text.js";

/** @import {Decoder} from "./decoders.js" */
/** @import {Finder, FoundLines} from "./finding.js" */
/** @import {Model, Spelt} from "./lines.js" */
/** @import {Picture} from "./pixels.js" */
/** @import {Line} from "./placing.js" */
/** @import {Track} from "./strips.js" */
/** @import {Bidi} from "./text.js" */
/** `progress` is told the share of the work that is done.
 * @typedef {{model: Model, finder: Finder, decoder: Decoder, bidi: Bidi, progress: (share: number) => void}} Reader */
/** @typedef {{box: number[], reason: string}} LeftOut */
/** @typedef {{lines: Line[], left_out: LeftOut[], rotation: number}} Reading */

const [LARGEST_CROP, LONG_CROP, UPRIGHT_ODDS, DOUBTFUL] = [320, 4, 1.4, 0.6];
const CUT_OFF = "cut off by the edge";
/** @type {(track: Track, reason: string) => LeftOut} */
const leftOut = (track, reason) => ({ box: boxAround(band([track])), reason });

/** `level` is "auto", or "line" for an image that is one upright line.
 * @type {(reader: Reader, grey: Picture, level: string) => Promise<Reading>} */
export async function read(reader, grey, level) {
  const { finder } = reader;
  const mayBeCrop = grey.height < LARGEST_CROP || grey.width > LONG_CROP * grey.height;
  if (mayBeCrop || level === "line") {
    const found = await findInCrop(finder, grey);
    if (level === "line" || isOneLine(grey, found)) return readCrop(reader, grey, found, level);
  }
  const first = await estimateScale(finder, grey);
  reader.progress(0.1);
  if (first.tracks.length) {
    return isOneLine(grey, first)
      ? readCrop(reader, grey, await findInCrop(finder, grey), level)
      : readPage(reader, grey, first);
  }
  const isBlank = !mayBeCrop || grey.data.every((value) => value === grey.data[0]);
  return isBlank ? { lines: [], left_out: [], rotation: 0 } : readCrop(reader, grey, first, level);
}

/** @type {(reader: Reader, grey: Picture, first: FoundLines) => Promise<Reading>} */
async function readPage(reader, grey, first) {
  const { model, finder } = reader;
  let found = await findLines(finder, grey, first, Number(isOnItsSide(first)));
  /** @param {Track[]} tracks */
  async function spellAll(tracks) {
    const lines = [];
    for (const track of tracks) {
      reader.progress(0.25 + (0.65 * lines.length) / tracks.length);
      lines.push(await spell(model, grey, found, track));
    }
    return lines;
  }
  let across = await spellAll(pieces(found)[0]);
  if (await isUpsideDown(across, model, found.turns ? 1 : UPRIGHT_ODDS)) {
    found = await findLines(finder, grey, found, found.turns + 2);
    across = await spellAll(pieces(found)[0]);
  }
  const [spelt, lines, mirrored] = /** @type {[Spelt[], Spelt[], LeftOut[]]} */ ([[], [], []]);
  const steep = await spellAll(pieces(found)[1]);
  for (const piece of [...across, ...steep])
    spelt.push(await upright(model, grey, found, steep.includes(piece) ? 1 : UPRIGHT_ODDS, piece));
  const isPlain = readsPlainly(spelt, model);
  for (const line of spelt) {
    if (await isMirrored(line, model, isPlain)) mirrored.push(leftOut(line.track, "showing through"));
    else lines.push(line);
  }
  return reading(reader, grey, found, lines, mirrored);
}

/** @type {(reader: Reader, grey: Picture, found: FoundLines, level: string) => Promise<Reading>} */
async function readCrop(reader, grey, found, level) {
  const [{ model }, [track, ...others]] = [reader, linesOfCrop(grey, found)];
  const spelt = await spell(model, grey, found, track, takesStrips(model) || others.length ? undefined : grey);
  const line = level === "line" ? spelt : await upright(model, grey, found, UPRIGHT_ODDS, spelt);
  const beside = others.map((other) =>
    leftOut(other, isCutOff(other, grey) ? CUT_OFF : "beside the line that was asked for"),
  );
  return reading(reader, grey, line === spelt ? found : { ...found, turns: 2 }, [line], beside);
}

/** @type {(model: Model, grey: Picture, found: FoundLines, odds: number, line: Spelt) => Promise<Spelt>} */
async function upright(model, grey, found, odds, line) {
  if (!(await isUpsideDown([line], model, odds))) return line;
  return spell(model, grey, found, reversed(line.track), line.whole && rot90(line.whole, 2));
}

/** @type {(reader: Reader, grey: Picture, found: FoundLines, spelt: Spelt[], left_out: LeftOut[]) => Promise<Reading>} */
async function reading({ model: { description }, decoder, bidi }, grey, found, spelt, left_out) {
  const kept = [];
  for (const [index, guesses] of (await decodeLines(spelt, description, decoder)).entries()) {
    const [{ track }, placed] = [spelt[index], placeWords(guesses, spelt[index])];
    const words = makeWords(
      placed.filter((word) => word.text !== STRUCK),
      description,
      bidi,
    );
    const confidence =
      sum(words.map((word) => word.confidence * word.text.length)) / sum(words.map((word) => word.text.length));
    if (spelt.length > 1 && confidence < DOUBTFUL && isCutOff(track, grey, BASELINE)) {
      left_out.push(leftOut(track, CUT_OFF));
      continue;
    }
    if (words.length) kept.push({ track, words });
    else if (!placed.length && found.tracks.length) left_out.push(leftOut(track, "not read as text"));
    for (const { text, box } of placed) if (text === STRUCK) left_out.push({ box, reason: "struck out" });
  }
  const lines = arranged(kept, description.right_to_left);
  return { lines, left_out, rotation: lines.length ? 90 * (-found.turns & 3) : 0 };
}
