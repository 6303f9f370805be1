// What is made of the document as it is on the screen: copies, files, speech, and pairs for training.

import { backend, settings } from "./backend.js";
import { byId, control, counted, onClick, reporting, say } from "./elements.js";
import { update } from "./history.js";
import { savePairs } from "./server.js";
import { load, loadLarge, loadPages } from "./storage.js";

/** @import {Page} from "./edits.js" */

/** @type {Record<string, string>} */
const TITLES = {
  text: "Text",
  markdown: "Markdown",
  docx: "Word",
  pdf: "Searchable PDF",
  overlay: "Picture with text",
  json: "JSON",
  alto: "ALTO XML",
  page: "PAGE XML",
};
const WITH_PICTURES = ["pdf", "overlay"];
/** @type {(pages: Page[]) => string} */
const textOf = (pages) =>
  pages.flatMap(({ lines = [] }) => lines.filter((line) => line.text.trim()).map((line) => `${line.text}\n`)).join("");

function wholeDocument() {
  const pages = loadPages();
  const unread = pages.find((page) => !page.lines);
  if (unread)
    throw new Error(`Page ${unread.number} of ${unread.name} is not read yet. Wait for it, or close that file.`);
  return pages;
}

/** @param {Page[]} pages */
async function filesOf(pages) {
  const files = /** @type {Record<string, File>} */ ({});
  for (const { file, name } of pages) {
    files[file] ??= await loadLarge(file);
    if (!files[file])
      throw new Error(`The browser could not keep the picture ${name}. Download its text, and then open it again.`);
  }
  return files;
}

/** @param {string} format */
async function written(format) {
  const pages = wholeDocument();
  const plain = new File([textOf(pages)], ".txt", { type: "text/plain" });
  const file =
    format === "text"
      ? plain
      : await backend.write(format, pages, WITH_PICTURES.includes(format) ? await filesOf(pages) : {});
  return new File([file], `${pages[0].name.replace(/\.\w+$/, "")}-text${file.name}`, { type: file.type });
}

/** What is copied or shared: Markdown if that is chosen, and else the plain text. */
const chosenText = async () =>
  control("format").value === "markdown" ? (await written("markdown")).text() : textOf(wholeDocument()).trimEnd();

onClick("download", async () => {
  say("Making the file…");
  const file = await written(control("format").value);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: file.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  say(`Downloaded ${counted(loadPages().length, "page")} as ${file.name}.`);
});

// `navigator.clipboard` is missing on a phone that reaches the server without encryption.
onClick("copy", async () => {
  const text = await chosenText();
  document.oncopy = (event) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  const isCopied =
    document.execCommand("copy") ||
    (await navigator.clipboard?.writeText(text).then(
      () => true,
      () => false,
    ));
  document.oncopy = null;
  say(
    isCopied ? `Copied the text of ${counted(loadPages().length, "page")}.` : "This browser does not allow copying.",
    !isCopied,
  );
});

byId("share").hidden = !navigator.share;
onClick("share", async () => {
  await navigator.share({ text: await chosenText() }).catch((error) => {
    if (error.name !== "AbortError") throw new Error("This browser could not share the text. Copy it instead.");
  });
});

/** @param {() => Page | undefined} shownPage */
export function onListen(shownPage) {
  onClick("listen", () => {
    const [speech, page] = [window.speechSynthesis, shownPage()];
    if (speech?.speaking || !page) return speech?.cancel();
    // Some browsers' usual voice is on a server, and would be sent the text.
    const local = speech?.getVoices().filter((voice) => voice.localService) ?? [];
    if (!local.length) throw new Error("This device has no voice of its own installed.");
    const utterance = new SpeechSynthesisUtterance(textOf([page]).trim().replace(/\s+/g, " "));
    utterance.voice = local.find((voice) => voice.lang.startsWith(load("language") || "en")) ?? local[0];
    utterance.onstart = () => (byId("listen").textContent = "Stop");
    utterance.onend = utterance.onerror = () => (byId("listen").textContent = "Listen");
    speech.speak(utterance);
  });
}

let saving = Promise.resolve(); // one request at a time, or a removal could overtake its saving
/** @param {() => Promise<void>} action */
const inTurn = (action) => (saving = saving.then(() => reporting(action)));

/** Remove the saved pairs whose lines have since been unticked, changed or deleted. */
async function withdraw() {
  const pages = loadPages();
  const ticked = new Set(pages.flatMap(({ lines = [] }) => lines.map((line) => line.isTicked && line.pair)));
  const withdrawn = pages.flatMap((page) => page.saved).filter((name) => !ticked.has(name));
  if (!withdrawn.length) return;
  await savePairs([], {}, withdrawn);
  for (const { id } of pages) update(id, ({ saved }) => ({ saved: saved.filter((name) => !withdrawn.includes(name)) }));
  say(`Removed ${counted(withdrawn.length, "line")} from those saved for training.`);
}

async function save() {
  await withdraw();
  const pages = loadPages().map((page) => ({
    ...page,
    lines: page.lines?.filter((line) => line.isTicked && line.text.trim()) ?? [],
  }));
  if (!pages.some((page) => page.lines.length)) throw new Error("Tick the lines that are right first.");
  let count = 0;
  for (const page of pages.filter(({ lines }) => lines.length)) {
    const { names, command } = await savePairs([page], await filesOf([page]), []);
    const pairs = new Map(page.lines.map((line, index) => [line.id + line.text, names[index]]));
    update(page.id, ({ lines, saved }) => ({
      lines: lines?.map((line) => ({ ...line, pair: pairs.get(line.id + line.text) })),
      saved: [...new Set([...saved, ...names])],
    }));
    count += names.length;
    say(`Saved ${counted(count, "line")} for training.`);
    byId("command").textContent = command;
  }
  byId("training").hidden = false;
  byId("training").scrollIntoView({ block: "nearest" });
  await withdraw(); // a line may have changed meanwhile
}

/** Resolves when the saved pairs agree with the ticks. */
export const settlePairs = () => inTurn(withdraw);
onClick("save", () => inTurn(save));
if (!settings.isDevice) addEventListener("lines-changed", settlePairs);
for (const format of settings.formats) byId("format").append(new Option(TITLES[format] ?? format, format));
