// Texts: their clean form, their numbers, and their visual order. Twin of text.py.

import { best, cached, range } from "./arrays.js";

export const STRUCK = "▬";
export const CLOSING = /^([.,;:!?)]+|'(s|t|d|m|ll|re|ve)|n't)$/i;
export const LETTER = String.raw`\p{L}\p{M}\u200c\u200d`;
const UNIT = String.raw`(?:[${LETTER}]{1,4}|\p{L}*(?:gram|lit[er]{2}|met[er]{2}|unit|drop)s?)(?![${LETTER}])`;
const NUMBER = String.raw`(?:(?<!\p{L})[.,])?\p{N}(?:[.,:'/\-]?\p{N})*(?: ?°?${UNIT}(?:/${UNIT})*)?`;
const FIGURE = new RegExp(String.raw`${NUMBER}|[\p{Sm}\p{Sc}%°#*/]|(?<!\p{L})-|-(?!\p{L})`, "gu");
const MARK = new RegExp(String.raw` ?([^${LETTER}\p{N}_\s]) ?`, "gu");
const LETTERS = new RegExp(`[${LETTER}]+`, "gu");
const RIGHT_TO_LEFT = /(?=\p{L})[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/gu;

/** @type {(text: string) => string[]} */
export const splitWords = (text) => text.match(/\S+/g) ?? [];
/** @type {(text: string) => string} */
export const cleanText = (text) =>
  splitWords(text.normalize("NFC").replace(/[‘’]/g, "'").replace(/[“”]/g, '"')).join(" ");
/** @type {(text: string) => string} */
export const casefold = (text) => text.toLowerCase().replaceAll("ß", "ss").replaceAll("ς", "σ");
/** @type {(text: string) => string[]} */
export const letterRuns = (text) => casefold(text).match(LETTERS) ?? [];
/** @type {(text: string) => boolean} */
export const isUpper = (text) => /\p{Lu}/u.test(text) && !/\p{Ll}/u.test(text);
/** @type {(text: string) => boolean} */
export const isLower = (text) => /\p{Ll}/u.test(text) && !/\p{Lu}/u.test(text);
/** @type {(text: string) => boolean} */
export const isAlpha = (text) => /^\p{L}+$/u.test(text);
/** @type {(text: string) => boolean} */
export const hasRightToLeft = (text) => Boolean(text.match(RIGHT_TO_LEFT));

/** The numbers, units and signs in a text, parted by spaces: what no decoder may change. */
export const figures = cached((text) => {
  const plain = cleanText(text.replace(/(?<=\p{L}) (?=[.,]\p{N})/gu, " _")).replace(MARK, "$1");
  return (plain.toLowerCase().match(FIGURE) ?? []).map((figure) => figure.replaceAll(" ", "")).join(" ");
});

/** The fewest edits from one text to another. With `change` 2, only adding and removing count.
 * @type {(first: string, second: string, change?: number) => number} */
export function distance(first, second, change = 1) {
  const costs = range(second.length + 1);
  for (let row = 1; row <= first.length; row++) {
    let diagonal = costs[0]++;
    for (let column = 1; column <= second.length; column++) {
      const changed = diagonal + (first[row - 1] === second[column - 1] ? 0 : change);
      diagonal = costs[column];
      costs[column] = Math.min(changed, diagonal + 1, costs[column - 1] + 1);
    }
  }
  return costs[second.length];
}

/** The Unicode bidirectional algorithm, as the bidi-js package has it.
 * @typedef {{getEmbeddingLevels(text: string, way: string): unknown, getReorderedString(text: string, levels: unknown): string}} Bidi */

/** Convert typed order to visual order, and back. @type {(text: string, bidi: Bidi) => string} */
export function toVisualOrder(text, bidi) {
  const backwards = text.match(RIGHT_TO_LEFT)?.length ?? 0;
  if (!backwards) return text;
  const way = 2 * backwards >= (text.match(/\p{L}/gu)?.length ?? 0) ? "rtl" : "ltr";
  return bidi.getReorderedString(text, bidi.getEmbeddingLevels(text, way));
}

/** Take words in visual order. Return each one's index and text, in typed order.
 * @type {(words: string[], bidi: Bidi) => [number, string][]} */
export function typedWords(words, bidi) {
  const letters = (/** @type {string} */ word) =>
    [...word.replace(/[)\]}>»]/g, (sign) => "([{<«"[")]}>»".indexOf(sign)])].sort().join("");
  if (!hasRightToLeft(words.join(" "))) return [...words.entries()];
  const waiting = range(words.length).reverse();
  return splitWords(toVisualOrder(words.join(" "), bidi)).map((word) => {
    const place = best(waiting, (index) => -distance(letters(word), letters(words[index]), 2));
    waiting.splice(waiting.indexOf(place), 1);
    return [place, word];
  });
}
