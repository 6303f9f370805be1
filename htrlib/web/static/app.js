// The page holds one document: pages, each with its lines, their boxes and their text.
// This file opens files into it, and moves between its pages. Every output is made from it.

import { backend, checkSize, settings } from "./backend.js";
import { keepOffline } from "./device.js";
import { focusLine, showLines } from "./editor.js";
import { insert, newId, onPage, refreshed } from "./edits.js";
import { byId, control, counted, messageOf, onClick, onFiles, reporting, say, showProgress } from "./elements.js";
import { change, forgetHistory, update } from "./history.js";
import { chosenWords, onOptions, showOptions } from "./options.js";
import { onListen, settlePairs } from "./outputs.js";
import { fitPicture, onBox, showPicture } from "./picture.js";
import { trackOfBox } from "./reading/strip.js";
import { isAllKept, keep, keepLarge, load, loadLarge, loadPages, watch } from "./storage.js";
import { upgrade } from "./upgrades.js";

/** @import {Answer} from "./backend.js" */
/** @import {Page} from "./edits.js" */

let shown = load("shown") ?? "";
let queue = Promise.resolve();
/** Files are read one after the other. @param {() => Promise<void>} action */
const inTurn = (action) => (queue = queue.then(() => reporting(action)));

/** @type {(file: File, number: number, level?: string) => Promise<Answer>} */
async function read(file, number, level = "auto") {
  checkSize(file);
  say(level === "auto" ? `Reading ${number > 1 ? `page ${number} of ` : ""}${file.name}…` : "Reading the box…");
  showProgress(Number.NaN);
  return backend
    .read({ file, number, level, ...(await chosenWords()) }, showProgress)
    .finally(() => showProgress(null));
}

/** Put a reading into its page. What a person has done there stays. @type {(id: string, answer: Answer) => Promise<void>} */
async function fill(id, { lines: found, left_out, width, height, rotation, preview }) {
  const lines = found.map(({ text, words, tracks, polygon, baseline, group, span }) => ({
    id: newId(),
    text,
    words,
    tracks,
    polygon,
    baseline,
    group,
    span,
  }));
  if (load(id) && !load(id).lines) await keepLarge(`preview-${id}`, preview);
  update(id, (page) =>
    page.lines && page.isEdited
      ? { lines: refreshed(page.lines, lines) }
      : { lines, left_out, width, height, rotation },
  );
  await show(shown, id === shown);
}

/** Read the pages that `isWanted`, for as long as they are open. @param {(page: Page) => boolean} isWanted */
async function readPages(isWanted) {
  for (const { id, file, name, number } of loadPages().filter(isWanted)) {
    const stored = await loadLarge(file);
    if (!load(id)) continue;
    if (!stored) throw new Error(`The browser could not keep ${name}, so it cannot be read again.`);
    await fill(id, await read(stored, number));
  }
}

/** New files join those that are open. @param {File[]} files */
async function open(files) {
  const [errors, opened] = [/** @type {string[]} */ ([]), /** @type {string[]} */ ([])];
  for (const file of files) {
    try {
      const [answer, key, last] = [await read(file, 1), `file-${newId()}`, () => loadPages().at(-1)?.place ?? 0];
      const count = answer.pages ?? 1;
      if (count > settings.mostPages)
        throw new Error(`${file.name}: over the limit of ${settings.mostPages} pages. Split it.`);
      await keepLarge(key, file);
      const [ids, start] = [Array.from({ length: count }, () => `page-${newId()}`), last() + 1];
      for (const [index, id] of ids.entries()) {
        keep(id, { id, file: key, name: file.name, number: index + 1, place: start + index, saved: [], left_out: [] });
      }
      if (opened.push(key) === 1) [shown] = ids;
      await fill(ids[0], answer);
      await readPages((page) => page.file === key && !page.lines);
    } catch (error) {
      errors.push(messageOf(error));
    }
  }
  if (errors.length) say(errors.join(" "), true);
  else say(opened.length > 1 ? `${opened.length} files read.` : summary(load(shown)));
}

/** @param {Page | undefined} page */
function summary(page) {
  if (!page?.lines) return page ? "This page is not read yet." : "";
  return page.lines.length
    ? `${counted(page.lines.length, "line")} read.`
    : `No writing was ${page.left_out.length ? "read" : "found"}.`;
}

/** Show a page, or the last if it is gone. Its lines are left alone unless `hasChanged`. @param {string} id */
async function show(id, hasChanged = true) {
  const pages = loadPages();
  const page = pages.find((other) => other.id === id) ?? pages.at(-1);
  shown = page?.id ?? "";
  byId("welcome").hidden = Boolean(page);
  byId("result").hidden = !page;
  if (!page) return;
  const place = pages.indexOf(page);
  byId("pager").hidden = pages.length < 2;
  byId("place").textContent =
    `${place + 1} of ${pages.length}: ${page.name}${page.number > 1 ? `, page ${page.number}` : ""}`;
  control("previous").disabled = control("earlier").disabled = place === 0;
  control("next").disabled = control("later").disabled = place === pages.length - 1;
  if (!hasChanged && id === page.id) return;
  keep("shown", isAllKept() ? shown : undefined);
  const reasons = page.left_out.map(({ reason }) => reason);
  const listed = [...new Set(reasons)].map(
    (reason) => `${reasons.filter((other) => other === reason).length} ${reason}`,
  );
  byId("left-out").textContent = `Left out, in dashed boxes: ${listed.join(", ")}. Use Add line to bring one in.`;
  byId("left-out").hidden = !listed.length;
  const preview = await loadLarge(`preview-${page.id}`);
  if (shown !== page.id) return;
  await showPicture(page.lines ? page : { ...page, id: "unread", width: 4, height: 1, rotation: 0 }, preview);
  fitPicture();
  if (shown === page.id && load(shown)) showLines(load(shown), settings.doubtful);
}

/** The page so many places after the one that is shown. @param {number} by */
function neighbour(by) {
  const pages = loadPages();
  return pages[pages.findIndex((page) => page.id === shown) + by];
}

/** @param {number} by */
async function turnPage(by) {
  window.speechSynthesis?.cancel();
  say(summary(neighbour(by)));
  await show(neighbour(by).id);
}

/** @param {number} by */
function movePage(by) {
  const [next, beyond] = [neighbour(by), neighbour(2 * by)];
  update(shown, () => ({ place: (next.place + (beyond?.place ?? next.place + by)) / 2 }));
  return show(shown, false);
}

async function closeFile() {
  const { file, name } = load(shown);
  const pages = loadPages().filter((page) => page.file === file);
  if (pages.some((page) => page.isEdited) && !confirm(`Throw away your corrections to ${name}?`)) return;
  await settlePairs();
  const next = loadPages().find((page) => page.file !== file && page.place > pages[0].place);
  for (const { id } of pages) keep(id, undefined);
  for (const key of [file, ...pages.map(({ id }) => `preview-${id}`)]) await keepLarge(key, undefined);
  await show(next?.id ?? "");
  say("");
}

onBox((boxedPart) =>
  reporting(async () => {
    const [id, { file, size, toPage, scale }] = [shown, await boxedPart()];
    const line = onPage((await read(file, 1, "line")).lines[0], trackOfBox(size), toPage, scale);
    change(id, (lines) => insert(lines, line));
    await show(id);
    focusLine(line.id);
    say(line.text ? "Added a line." : "Nothing was read in the box. Type its text.");
  }),
);
onOptions(() =>
  inTurn(async () => {
    await readPages(() => true);
    say(shown ? "Read again. The lines that you changed or ticked are as they were." : "");
  }),
);
onListen(() => load(shown));
onClick("previous", () => turnPage(-1));
onClick("next", () => turnPage(1));
onClick("earlier", () => movePage(-1));
onClick("later", () => movePage(1));
onClick("close", closeFile);
for (const id of ["file", "camera"]) onFiles(id, (files) => inTurn(() => open(files)));

/** @param {DataTransfer | null} transfer */
function openDropped(transfer) {
  const files = [...(transfer?.files ?? [])];
  if (files.length) inTurn(() => open(files));
}
document.onpaste = ({ clipboardData }) => {
  // A word processor adds a picture of the text that is copied from it.
  const isTyping = byId("lines").contains(document.activeElement) && clipboardData?.getData("text/plain");
  if (!isTyping) openDropped(clipboardData);
};
document.ondragover =
  document.ondragleave =
  document.ondrop =
    (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", event.type === "dragover");
      if (event.type === "drop") openDropped(event.dataTransfer);
    };
window.onbeforeunload = (event) => {
  if (!isAllKept() && loadPages().some((page) => page.isEdited)) event.preventDefault();
};
watch((key) => {
  forgetHistory(key);
  if (key.startsWith("page-")) show(shown, key === shown);
  else showOptions();
});

document.body.classList.add(settings.isDevice ? "on-device" : "on-server");
if (!settings.isDevice) control("file").accept += ",.heic,.heif,.tif,.tiff,.pdf";
inTurn(async () => {
  if (!settings.isDevice) await upgrade();
  await showOptions();
  await show(shown);
  await readPages((page) => !page.lines); // a reload came while they were being read
  say(summary(load(shown)));
});
// A file may have been chosen while this script was still loading.
for (const id of ["file", "camera"]) byId(id).dispatchEvent(new Event("change"));
if (settings.isDevice) {
  const works = await keepOffline();
  byId("offline").textContent = works
    ? "This app now works with no network."
    : "This browser could not keep the app, so it needs the network.";
}
