// From the choice of decoder, language and lexicon to the function that decodes. Twin of decoding/decoders.py.

import { cached } from "./arrays.js";
import { greedyDecode } from "./ctc.js";
import { Language } from "./language_model.js";
import { fittingLanguage } from "./languages.js";
import { splitWords } from "./text.js";
import { beamWords, greedyWords } from "./words.js";

/** @import {Frames} from "./ctc.js" */
/** @import {TellingWords} from "./languages.js" */
/** @import {Lexicon} from "./lexicon.js" */
/** @import {Description} from "./lines.js" */
/** @import {Guess} from "./words.js" */
/** It is shown all the lines of a page, and decodes each. @typedef {(lines: Frames[]) => Promise<Guess[][]>} Decoder */
/** @typedef {{language(name: string): Promise<Language>, telling(): Promise<TellingWords>}} Library */

const [WORDS_OF_A_PAGE, FEW_LINES] = [30, 3];

/** Each table is loaded when it is first needed. @type {(load: (name: string) => Promise<any>) => Library} */
export function makeLibrary(load) {
  const telling = cached(async (name) => {
    const { english, costs } = await load(name);
    const maps = Object.entries(costs).map(([code, pairs]) => [code, new Map(pairs)]);
    return { english: new Set(english), costs: Object.fromEntries(maps) };
  });
  return { language: cached(async (name) => new Language(await load(name))), telling: () => telling("telling") };
}

/** `language` is "" for the model's own.
 * @type {(description: Description, choice: {decoder: string, language: string, lexicon: Lexicon | null}, library: Library) => Decoder} */
export function makeDecoder({ alphabet, language: own }, { decoder, language, lexicon }, library) {
  return async (lines) => {
    if (lexicon) return lines.map((frames) => lexicon.words(frames));
    if (decoder === "greedy" && !language) return lines.map((frames) => greedyWords(frames, alphabet));
    const texts = lines.map((frames) => greedyDecode(frames, alphabet));
    let [name, isAlone] = [language || "none", false];
    if (!language && own === "auto") {
      name = fittingLanguage(texts.join(" "), await library.telling());
      isAlone = texts.length <= FEW_LINES && !texts.some((text) => text.trim().includes(" "));
    } else if (!language && own === "english") {
      const isPage = splitWords(texts.join(" ")).length >= WORDS_OF_A_PAGE;
      name = isPage ? fittingLanguage(texts.join(" "), await library.telling()).replace("none", "en") : "en";
    }
    const chosen = name === "none" ? null : await library.language(name);
    return lines.map((frames) => beamWords(frames, alphabet, chosen, own === "auto", isAlone));
  };
}
