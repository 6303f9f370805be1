// The language and the word list that pages are read with.

import { backend, checkSize, settings } from "./backend.js";
import { byId, control, counted, onClick, onFiles, reporting, say } from "./elements.js";
import { keep, keepLarge, load, loadLarge } from "./storage.js";

/** @returns {Promise<{language: string, entries?: string[]}>} */
export async function chosenWords() {
  const entries = settings.takesLexicon && load("lexicon-name") ? await loadLarge("lexicon") : undefined;
  const hasLanguage = !entries && !settings.lexicon && settings.languages.includes(load("language"));
  return { language: hasLanguage ? load("language") : "", entries };
}

export async function showOptions() {
  const { language, entries } = await chosenWords();
  const name = entries ? load("lexicon-name") : settings.lexicon;
  Object.assign(control("language"), { value: language, hidden: Boolean(name) || !settings.languages.length });
  byId("lexicon-name").textContent = name ? `Reading with the word list ${name}.` : "";
  byId("show-options").textContent = name ? "Word list: on" : "Language, words";
  byId("no-lexicon").hidden = !entries;
}

/** Call `readAgain` when either is changed. @param {() => Promise<void>} readAgain */
export function onOptions(readAgain) {
  /** @type {(key: string, value: string | undefined) => Promise<void>} */
  async function choose(key, value) {
    keep(key, value);
    await showOptions();
    await readAgain();
  }
  byId("language").onchange = () => reporting(() => choose("language", control("language").value));
  onFiles("lexicon", async ([file]) => {
    checkSize(file);
    const { entries, unspellable } = await backend.lexicon(file);
    if (entries.length === unspellable.length)
      throw new Error(`${file.name}: has no entry that the reader can spell. Put one on each line.`);
    await keepLarge("lexicon", entries);
    await choose("lexicon-name", file.name);
    if (unspellable.length) {
      say(
        `The reader lacks the characters of ${counted(unspellable.length, "word")} in ${file.name}, such as ${unspellable[0]}.`,
        true,
      );
    }
  });
  onClick("no-lexicon", async () => {
    await keepLarge("lexicon", undefined);
    await choose("lexicon-name", undefined);
  });
}

for (const code of settings.languages) {
  const name = code === "none" ? "No language" : new Intl.DisplayNames(code, { type: "language" }).of(code);
  byId("language").append(new Option(name, code));
}
byId("show-options").hidden = !settings.takesLexicon;
onClick("show-options", () => {
  byId("options").hidden = !byId("options").hidden;
  byId("show-options").ariaExpanded = String(!byId("options").hidden);
});
