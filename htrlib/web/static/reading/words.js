// From a line's frames to its words, each with a confidence. Twin of decoding/words.py.

import { argmax, groupBy, max, min, range, sum } from "./arrays.js";
import { beamSearch, FLOOR, forceAlign, greedySpans, spelt } from "./ctc.js";
import { distance, figures, isUpper, splitWords } from "./text.js";

/** @import {Frames, Span} from "./ctc.js" */
/** @import {Language} from "./language_model.js" */
/** A word, spelt in the frames from `start` to `end`.
 * @typedef {{text: string, start: number, end: number, confidence: number, nearest?: string}} Guess */
/** Texts and their shares, the best first. @typedef {[string, number][]} Shares */

const [SURE_SPACE, SURE_NAME, LIKELY, CHOICES, MOST_RIVALS, CLARITY_WEIGHT] = [0.7, 0.85, 1e-2, 5, 150, 0.15];
const product = (/** @type {number[]} */ values) => values.reduce((total, value) => total * value, 1);
const normalized = (/** @type {number[]} */ values) => values.map((value) => value / sum(values));
/** @type {(spans: Span[]) => Span[][]} */
const wordsOf = (spans) => groupBy(spans, (span) => span.character === " ").filter(([span]) => span.character !== " ");
const placeOf = (/** @type {Span[]} */ word) => ({ start: word[0].start, end: word[word.length - 1].end });

/** @type {(frames: Frames, alphabet: string[]) => Guess[]} */
export const greedyWords = (frames, alphabet) =>
  wordsOf(greedySpans(frames, alphabet)).map((word) => ({
    text: spelt(word),
    ...placeOf(word),
    confidence: product(word.map((span) => span.probability)),
  }));

/** @type {(frames: Frames, alphabet: string[], language: Language | null, isCautious?: boolean, isAlone?: boolean) => Guess[]} */
export function beamWords(probabilities, alphabet, language, isCautious = false, isAlone = false) {
  const stretches = splitAtSpaces(probabilities, alphabet);
  let before = "";
  const choices = stretches.map(([start, end]) => {
    const frames = probabilities.slice(start, end);
    const free = candidates(frames, alphabet, null);
    const [[written]] = free;
    const isUnit = /\p{N}$/u.test(before) && figures(`0 ${written}`).split(" ")[0] !== "0";
    before = written;
    if (!language) return free;
    const corrected = isUnit || /\p{N}/u.test(written) ? [] : candidates(frames, alphabet, language);
    const agreeing = corrected.filter(([text]) => figures(text) === figures(written));
    const isTaken = agreeing.length && (!isCautious || isSafe(corrected[0][0], written, language, isAlone));
    return isTaken ? agreeing : free.slice(0, 1);
  });
  return inContext(choices, language).flatMap((shares, index) => {
    const [start, end] = stretches[index];
    const [frames, [text, share]] = [
      probabilities.slice(start, end),
      shares[argmax(shares.map((choice) => choice[1]))],
    ];
    const confidence = share * product(frames.map(max)) ** CLARITY_WEIGHT;
    const places = text.includes(" ")
      ? wordsOf(forceAlign(frames, text, alphabet)).map(placeOf)
      : [writtenFrames(frames)];
    return splitWords(text).map((word, place) => ({
      text: word,
      start: start + places[place].start,
      end: start + places[place].end,
      confidence,
    }));
  });
}

/** @type {(frames: Frames, alphabet: string[]) => number[][]} */
export function splitAtSpaces(frames, alphabet) {
  const space = alphabet.indexOf(" ") + 1;
  const cuts = [
    -1,
    ...range(frames.length).filter((frame) => space && frames[frame][space] > SURE_SPACE),
    frames.length,
  ];
  const stretches = cuts.slice(1).map((end, index) => [cuts[index] + 1, end]);
  return stretches.filter(([start, end]) =>
    frames.slice(start, end).some((frame) => ![0, space].includes(argmax(frame))),
  );
}

/** @param {Frames} frames */
export function writtenFrames(frames) {
  const most = Math.max(0.5, min(frames.map((frame) => frame[0])));
  return {
    start: frames.findIndex((frame) => frame[0] <= most),
    end: frames.findLastIndex((frame) => frame[0] <= most) + 1,
  };
}

/** @type {(frames: Frames, spans: Span[]) => Frames} */
function holdNames(frames, spans) {
  const names = wordsOf(spans)
    .filter((word) => /^["'(]*\p{Lu}/u.test(spelt(word)))
    .map(placeOf);
  return frames.map((frame, index) => {
    const isHeld = max(frame) >= SURE_NAME && names.some(({ start, end }) => start <= index && index < end);
    return isHeld ? frame.map((probability) => Number(probability >= SURE_NAME)) : frame;
  });
}

/** @type {(frames: Frames, alphabet: string[], language: Language | null) => Shares} */
function candidates(frames, alphabet, language) {
  let found;
  if (language) {
    const spans = greedySpans(frames, alphabet);
    const isWord =
      language.find(
        spelt(spans)
          .replace(/^[ .,]+|[ .,]+$/g, "")
          .toLowerCase(),
      ) >= 0;
    const rivals = sum(
      frames.map((frame) => frame.filter((probability, index) => index && probability > FLOOR).length),
    );
    found = beamSearch(
      holdNames(frames, spans),
      alphabet,
      language.factor.bind(language),
      isWord || rivals > MOST_RIVALS ? LIKELY : FLOOR,
    );
  } else found = beamSearch(frames, alphabet, () => 1, LIKELY);
  const shares = new Map();
  for (const [text, share] of found) {
    const tidy = splitWords(text).join(" ");
    shares.set(tidy, (shares.get(tidy) ?? 0) + share);
  }
  return [...shares].slice(0, CHOICES);
}

/** @type {(corrected: string, written: string, language: Language, isAlone: boolean) => boolean} */
function isSafe(corrected, written, language, isAlone) {
  const isFar =
    isAlone && distance(corrected.toLowerCase(), written.toLowerCase()) > (isUpper(written.slice(0, 1)) ? 1 : 2);
  return language.knows(corrected) && !written.includes("@") && !isFar;
}

/** Reweigh each stretch's texts by all that could stand before and after them.
 * @type {(choices: Shares[], language: Language | null) => Shares[]} */
function inContext(choices, language) {
  if (!language) return choices;
  /** @type {(stretches: Shares[], link: (earlier: string, later: string) => number) => number[][]} */
  function sweep(stretches, link) {
    const reached = stretches.slice(0, 1).map((shares) => shares.map(() => 1));
    for (const [index, shares] of stretches.slice(1).entries()) {
      const into = (/** @type {string} */ text) =>
        sum(stretches[index].map(([earlier, share], place) => reached[index][place] * share * link(earlier, text)));
      reached.push(normalized(shares.map(([text]) => into(text))));
    }
    return reached;
  }
  const fromLeft = sweep(choices, (first, second) => language.pairFactor(first, second));
  const fromRight = sweep(choices.toReversed(), (second, first) => language.pairFactor(first, second)).reverse();
  return choices.map((shares, index) => {
    const weighed = normalized(
      shares.map(([, share], place) => share * fromLeft[index][place] * fromRight[index][place]),
    );
    return shares.map(([text], place) => [text, weighed[place] * sum(shares.map((choice) => choice[1]))]);
  });
}
