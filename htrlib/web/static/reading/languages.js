// Which language a rough reading is in. Twin of `fitting_language` in decoding/languages.py.

import { best, sum } from "./arrays.js";
import { shareOf } from "./language_model.js";
import { letterRuns } from "./text.js";

/** Plain English words, and the cost of each language's commonest words.
 * @typedef {{english: Set<string>, costs: Record<string, Map<string, number>>}} TellingWords */

const [PLAINLY_ENGLISH, LEAST_FIT, RAREST, ENGLISH_PRIOR, FEW_WORDS, WORDS_OF_A_LINE] = [0.7, 0.1, 1e-6, 25, 3, 8];

/** The code of the language, or "none". @type {(reading: string, telling: TellingWords) => string} */
export function fittingLanguage(reading, { english, costs }) {
  const words = letterRuns(reading).filter((word) => word.length > 1);
  const isAscii = /^[ -~]*$/.test(reading);
  const fit = (/** @type {string} */ name) =>
    words.filter((word) => (name === "en" ? english : costs[name]).has(word)).join("").length / words.join("").length;
  /** @param {string} name */
  function evidence(name) {
    const found = words.flatMap((word) => costs[name].get(word) ?? []);
    return sum(found.map((cost) => Math.log(shareOf(cost) / RAREST) ** 2)) + (name === "en" ? ENGLISH_PRIOR : 0);
  }
  if (!words.length || fit("en") >= PLAINLY_ENGLISH || (words.length <= FEW_WORDS && isAscii)) return "en";
  const likeliest = best(Object.keys(costs), evidence);
  if (fit(likeliest) >= LEAST_FIT) return likeliest;
  return words.length <= WORDS_OF_A_LINE && isAscii ? "en" : "none";
}
