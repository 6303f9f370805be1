// From a CRNN's frames to text. Class 0 is the blank. Twin of decoding/ctc.py.

import { argmax, groupBy, max, range, sortedBy, sum } from "./arrays.js";

/** The probability of each class, for each frame. @typedef {Float64Array[]} Frames */
/** @typedef {{character: string, start: number, end: number, probability: number}} Span */
/** @typedef {(text: string, character: string) => number} Factor */

export const FLOOR = 3e-4;
const WIDTH = 12;

/** @type {(path: number[], frames: Frames, alphabet: string[]) => Span[]} */
const pathSpans = (path, frames, alphabet) =>
  groupBy(range(path.length), (frame) => path[frame])
    .filter(([start]) => path[start])
    .map((run) => ({
      character: alphabet[path[run[0]] - 1],
      start: run[0],
      end: run[0] + run.length,
      probability: max(run.map((frame) => frames[frame][path[frame]])),
    }));

/** @type {(frames: Frames, alphabet: string[]) => Span[]} */
export const greedySpans = (frames, alphabet) => pathSpans(frames.map(argmax), frames, alphabet);
/** @type {(spans: Span[]) => string} */
export const spelt = (spans) => spans.map((span) => span.character).join("");
/** @type {(frames: Frames, alphabet: string[]) => string} */
export const greedyDecode = (frames, alphabet) => spelt(greedySpans(frames, alphabet));

/** The likeliest texts, best first, with shares that add up to 1.
 * @type {(frames: Frames, alphabet: string[], factor: Factor, floor: number) => [string, number][]} */
export function beamSearch(frames, alphabet, factor, floor) {
  // Each text has two scores: of its paths that end in a blank, and of those that end in a letter.
  let beams = [{ text: "", inBlank: 1, inLetter: 0 }];
  for (const frame of frames) {
    const tried = range(alphabet.length).filter((index) => frame[index + 1] > floor);
    const blank = tried.length ? Math.max(frame[0], 1e-30) : 1;
    const next = new Map(
      beams.map(({ text, inBlank, inLetter }) => [text, { text, inBlank: (inBlank + inLetter) * blank, inLetter: 0 }]),
    );
    /** @type {(text: string, score: number) => void} */
    const add = (text, score) => {
      const beam = next.get(text) ?? { text, inBlank: 0, inLetter: 0 };
      beam.inLetter += score;
      next.set(text, beam);
    };
    for (const { text, inBlank, inLetter } of beams) {
      for (const index of tried) {
        const [character, probability] = [alphabet[index], frame[index + 1]];
        const isRepeat = text.endsWith(character);
        if (isRepeat) add(text, inLetter * probability);
        const reach = (isRepeat ? inBlank : inBlank + inLetter) * probability;
        if (reach > floor) add(text + character, reach * factor(text, character));
      }
    }
    const kept = sortedBy(next.values(), (beam) => -beam.inBlank - beam.inLetter).slice(0, WIDTH);
    const top = kept[0].inBlank + kept[0].inLetter;
    beams = kept.map(({ text, inBlank, inLetter }) => ({ text, inBlank: inBlank / top, inLetter: inLetter / top }));
    beams = beams.filter((beam) => beam.inBlank + beam.inLetter > floor);
  }
  const scores = beams.map(({ text, inBlank, inLetter }) => (inBlank + inLetter) * factor(text, ""));
  return sortedBy(range(beams.length), (index) => -scores[index]).map((index) => [
    beams[index].text,
    scores[index] / sum(scores),
  ]);
}

/** Blank, t, blank, e, blank, ... A path stays, steps on, or skips a blank. @param {number[]} label */
const statesOf = (label) => [0, ...label.flatMap((letter) => [letter, 0])];

/** The log probability of a list of classes: the sum over all its paths. @type {(frames: Frames, label: number[]) => number} */
export function logProbability(frames, label) {
  const states = statesOf(label);
  const reached = new Float64Array(states.length).fill(1, 0, 1);
  let scale = 0;
  for (const frame of frames) {
    for (let state = states.length - 1; state >= 0; state--) {
      const skipped = state > 1 && states[state] !== states[state - 2] ? reached[state - 2] : 0;
      reached[state] =
        (reached[state] + (state ? reached[state - 1] : 0) + skipped) * Math.max(frame[states[state]], 1e-12);
    }
    const most = max(reached);
    for (let state = 0; state < states.length; state++) reached[state] /= most;
    scale += Math.log(most);
  }
  return scale + Math.log(sum(reached.slice(-2)) + 1e-300);
}

/** @type {(frames: Frames, text: string, alphabet: string[]) => Span[]} */
export function forceAlign(frames, text, alphabet) {
  const states = statesOf([...text].map((character) => alphabet.indexOf(character) + 1));
  let scores = states.map((_, state) => (state ? -Infinity : 0));
  const moves = frames.map((frame) => {
    const choices = states.map((letter, state) => {
      const skipped = letter === states[state - 2] ? undefined : scores[state - 2];
      return [scores[state], scores[state - 1] ?? -Infinity, skipped ?? -Infinity];
    });
    scores = choices.map((ways, state) => max(ways) + Math.log(Math.max(frame[states[state]], 1e-30)));
    return choices.map(argmax);
  });
  let state = states.length - 1 - argmax(scores.slice(-2).reverse());
  const path = [];
  for (const frameMoves of moves.reverse()) {
    path.unshift(states[state]);
    state -= frameMoves[state];
  }
  return pathSpans(path, frames, alphabet);
}

/** Count a character as one more blank. @type {(frames: Frames, alphabet: string[], character: string) => Frames} */
export function asBlank(frames, alphabet, character) {
  const column = alphabet.indexOf(character) + 1;
  return column ? frames.map((frame) => frame.with(0, frame[0] + frame[column]).with(column, 0)) : frames;
}
