// How likely each next character is, from the counts of words and their pairs. Twin of decoding/languages.py.

import { cached, max, range, searchSorted, sortedBy } from "./arrays.js";
import { casefold, isAlpha, isLower, isUpper, LETTER, letterRuns } from "./text.js";

/** A language as `htr app` stores it. A cost is -100 log P. `pairs` has, for each word, the index
 * and the cost of each word that follows it, in turn.
 * @typedef {{words: string[], costs: number[], pairs: number[][], unknown: number, elides: boolean}} Table */

const [WEIGHT, BONUS, UNKNOWN_NAME, PAIR_WEIGHT, PAIR_TRUST] = [0.65, 1.6, 0.15, 0.7, 0.7];
const [ODD, SPACE_COST, MARK_COST, ENDING_COST, SPELLING_WORDS, SMOOTHING] = [3, 1, 2, 2, 30_000, 10];
const A_LETTER = new RegExp(`^[${LETTER}]`, "u");
const WHOLE_WORD = new RegExp(`^[${LETTER}]+(?:'[${LETTER}]+)?`, "u");
const LAST_WORD = new RegExp(`[${LETTER}]+(?:'[${LETTER}]*)?$`, "u");
export const shareOf = (/** @type {number} */ cost) => Math.exp(-cost / 100);
/** @type {(text: string, sign: string) => string} */
const afterLast = (text, sign) => text.slice(text.lastIndexOf(sign) + 1);

export class Language {
  /** @param {Table} table */
  constructor(table) {
    const { words, costs } = table;
    this.table = table;
    this.sharesBefore = [0];
    for (const [index, cost] of costs.entries()) this.sharesBefore.push(this.sharesBefore[index] + shareOf(cost));
    this.total = this.sharesBefore[words.length];
    const commonest = sortedBy(range(words.length), (index) => costs[index]).slice(0, SPELLING_WORDS);
    const spellings = ` ${commonest.map((index) => words[index]).join(" ")} `;
    /** How often each run of up to four letters occurs. @type {Map<string, number>} */
    this.runs = new Map();
    for (let start = 0; start < spellings.length; start++) {
      for (let end = Math.min(start + 4, spellings.length); end > start; end--) {
        const run = spellings.slice(start, end);
        this.runs.set(run, (this.runs.get(run) ?? 0) + 1);
      }
    }
    this.logProbability = cached((beginning) => this.#logProbability(beginning));
  }

  /** The word's place in the table, or -1. @param {string} word */
  find(word) {
    const index = searchSorted(this.table.words, word);
    return this.table.words[index] === word ? index : -1;
  }

  /** @param {string} text */
  knows(text) {
    const stems = casefold(text).replace(/(n't|'[\p{L}\p{N}_]{1,2})(?![\p{L}\p{N}_])/gu, "");
    return letterRuns(stems).every((word) => word.length === 1 || this.find(word) >= 0);
  }

  /** @param {string} before @param {string} after */
  pairFactor(before, after) {
    const pairs = this.table.pairs[this.find(casefold(afterLast(before, " ")).replace(/^["'(]+/, ""))];
    const second = casefold(after).match(WHOLE_WORD)?.[0];
    if (!pairs?.length || !second) return 1;
    const index = this.find(this.find(second) >= 0 ? second : second.split("'")[0]);
    const place = pairs.findIndex((value, at) => at % 2 === 0 && value === index);
    const lift = place < 0 ? 0 : (shareOf(pairs[place + 1]) * this.total) / shareOf(this.table.costs[index]);
    return (PAIR_TRUST * lift + 1 - PAIR_TRUST) ** PAIR_WEIGHT;
  }

  /** What to multiply a text's score by when `character` follows. "" ends it. @param {string} whole @param {string} character */
  factor(whole, character) {
    const [text, { elides }] = [afterLast(whole, " "), this.table];
    const last = text.match(LAST_WORD)?.[0] ?? "";
    const word = elides ? afterLast(last, "'") : last;
    const goesOn = A_LETTER.test(character) || (word && character === "'" && !elides);
    let score = goesOn || word ? this.logProbability(word + (goesOn ? character : " ")) - this.logProbability(word) : 0;
    if (!goesOn) score -= character === " " ? SPACE_COST : MARK_COST;
    return Math.exp(WEIGHT * (score - ODD * Number(isOdd(text.slice(-2), character))) + BONUS);
  }

  /** @param {string} beginning @returns {number} */
  #logProbability(beginning) {
    const apostrophe = beginning.indexOf("'");
    if (apostrophe >= 0) {
      const stem = beginning.slice(0, apostrophe);
      const scores = [stem, stem.replace(/(?<=.)n$/, "")].map((word) => this.logProbability(`${word} `));
      return max(scores) - ENDING_COST - beginning.slice(apostrophe + 1).trim().length;
    }
    const [lower, { words }] = [casefold(beginning), this.table];
    const first = searchSorted(words, lower.trimEnd());
    const last = searchSorted(words, lower.endsWith(" ") ? lower : `${lower}\uffff`);
    const listed = (this.sharesBefore[last] - this.sharesBefore[first]) / this.total;
    const unknown = Math.max(this.table.unknown, isUpper(beginning.slice(0, 1)) ? UNKNOWN_NAME : 0);
    let spelt = Math.log(unknown);
    for (let end = 2; end <= lower.length + 1; end++)
      spelt += Math.log(this.#nextLetter(` ${lower}`.slice(Math.max(end - 4, 0), end)));
    return listed ? Math.log((1 - unknown) * listed + Math.exp(spelt)) : spelt;
  }

  /** @param {string} gram @returns {number} */
  #nextLetter(gram) {
    if (gram.length === 1) return 1 / 27;
    const [seen, context] = [this.runs.get(gram) ?? 0, this.runs.get(gram.slice(0, -1)) ?? 0];
    return (seen + SMOOTHING * this.#nextLetter(gram.slice(1))) / (context + SMOOTHING);
  }
}

/** @type {(before: string, character: string) => boolean} */
function isOdd(before, character) {
  const last = before.slice(-1);
  if (/[\p{Nd}²³¹]/u.test(last + character)) return isAlpha(character) || isAlpha(last);
  if (isUpper(character)) return isLower(last);
  return isLower(character) && before.length === 2 && isAlpha(before) && isUpper(before);
}
