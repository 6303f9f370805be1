// Reading from a closed list, such as the names of medicines. Twin of decoding/lexicon.py.

import { argmax, best, max, min, softmax, sortedBy } from "./arrays.js";
import { greedyDecode, logProbability } from "./ctc.js";
import { cleanText, distance, figures, letterRuns } from "./text.js";
import { beamWords, splitAtSpaces, writtenFrames } from "./words.js";

/** @import {Frames} from "./ctc.js" */
/** @import {Guess} from "./words.js" */

const [POOR_MATCH, POOR_MATCH_A_LETTER, BONUS, SHORTLIST] = [5, 2.5, 1.25, 200];

/** @type {(text: string, others: string[], count: number) => string[]} */
function nearestTo(text, others, count) {
  const scored = others.map((other) => ({ other, far: distance(text, other, 2) / (text.length + other.length || 1) }));
  return sortedBy(scored, ({ far }) => far)
    .slice(0, count)
    .map(({ other }) => other);
}

export class Lexicon {
  /** @param {string[]} entries @param {string[]} alphabet */
  constructor(entries, alphabet) {
    const lower = alphabet.map((character) => character.toLowerCase());
    this.alphabet = alphabet;
    this.letters = [...new Set(lower.filter((letter) => [...letter].length === 1 && letterRuns(letter).length))].sort();
    this.folded = [0, ...lower.map((letter) => this.letters.indexOf(letter) + 1)];
    /** The entries, by their letters. @type {Map<string, string[]>} */
    this.entries = new Map();
    this.unspellable = /** @type {string[]} */ ([]);
    this.mostWords = 1;
    for (const entry of entries.map(cleanText).filter(Boolean)) {
      const letters = [...letterRuns(entry).join("")];
      const bare = letters.map((letter) => (this.letters.includes(letter) ? letter : letter.normalize("NFD")[0]));
      const spelling = bare.filter((letter) => this.letters.includes(letter)).join("");
      const hasSigns = [...figures(entry)].every(
        (sign) => sign === " " || alphabet.includes(sign) || letters.includes(sign),
      );
      if (2 * spelling.length < letters.length || !hasSigns) this.unspellable.push(entry);
      else {
        this.entries.set(spelling, [...(this.entries.get(spelling) ?? []), entry]);
        this.mostWords = Math.max(this.mostWords, entry.split(" ").length);
      }
    }
  }

  /** The entries that a line spells. What matches none is left as it reads. @param {Frames} frames */
  words(frames) {
    const stretches = splitAtSpaces(frames, this.alphabet);
    const written = stretches.map(([start, end]) =>
      beamWords(frames.slice(start, end), this.alphabet, null).map((word) => ({
        ...word,
        start: start + word.start,
        end: start + word.end,
      })),
    );
    const cheapest = [{ cost: 0, guesses: /** @type {Guess[]} */ ([]) }];
    for (const [last, [, end]] of stretches.entries()) {
      const routes = [];
      for (let first = Math.max(0, last - this.mostWords - 1); first <= last; first++) {
        const before = written[first - 1]?.at(-1)?.text ?? "";
        const { cost, guesses, isNear } = this.#match(
          frames.slice(0, end),
          stretches[first][0],
          written.slice(first, last + 1).flat(),
          before,
        );
        if (first === last || isNear)
          routes.push({ cost: cheapest[first].cost + cost, guesses: [...cheapest[first].guesses, ...guesses] });
      }
      cheapest.push(best(routes, (route) => -route.cost));
    }
    return cheapest[stretches.length].guesses;
  }

  /** @param {Frames} frames @param {number} start @param {Guess[]} words @param {string} before */
  #match(frames, start, words, before) {
    const folded = frames.slice(start).map((frame) => {
      const sums = new Float64Array(this.letters.length + 1);
      for (let index = 0; index < frame.length; index++) sums[this.folded[index]] += frame[index];
      return sums;
    });
    const [written, free, all] = [
      words.map((word) => word.text).join(" "),
      greedyDecode(folded, this.letters),
      [...this.entries.keys()],
    ];
    const listed = all.length > SHORTLIST ? nearestTo(free, all, SHORTLIST) : all;
    const [freeScore, ...scores] = [free, ...listed].map(
      (text) =>
        logProbability(
          folded,
          [...text].map((letter) => this.letters.indexOf(letter) + 1),
        ) +
        BONUS * text.length,
    );
    const [chosen, gap] = [listed[argmax(scores)], freeScore - max(scores)];
    const allowed = POOR_MATCH + POOR_MATCH_A_LETTER * Math.min(free.length, chosen.length);
    const entries = nearestTo(written, this.entries.get(chosen) ?? [], 5);
    const number = /\p{N}$/u.test(before) ? "0 " : "";
    const agreeing = entries.find((entry) => figures(number + entry) === figures(number + written));
    const isNear = gap <= allowed && Boolean(free) === Boolean(chosen);
    if (!isNear || !agreeing) {
      const guesses = words.map((word) => ({ ...word, confidence: 0, nearest: entries[0] }));
      return { cost: POOR_MATCH + POOR_MATCH_A_LETTER * written.length, guesses, isNear };
    }
    const own = max(softmax(scores.map((score) => score / 2))) * Math.min(1, 1 - gap / allowed);
    const confidence = min([own, ...words.filter((word) => figures(word.text)).map((word) => word.confidence)]);
    const place = writtenFrames(frames.slice(start));
    return {
      cost: gap,
      guesses: [{ text: agreeing, start: start + place.start, end: start + place.end, confidence }],
      isNear,
    };
  }
}
