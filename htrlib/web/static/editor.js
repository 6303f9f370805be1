// The lines of the page that is shown: typing in them, ticking them, and the tools that mend them.

import { edited, join, move, split } from "./edits.js";
import { byId, control, onClick, reporting } from "./elements.js";
import { canUndo, change, undo } from "./history.js";
import { drawCloseUp, drawOutline } from "./picture.js";
import { corners } from "./reading/strips.js";
import { load } from "./storage.js";

/** @import {Line, Page} from "./edits.js" */

const shown = { page: "", line: "", caret: 0, doubtful: 0 };
/** @type {() => Line[]} */
const storedLines = () => load(shown.page)?.lines ?? [];
const editorOf = (/** @type {string | undefined} */ id) => document.getElementById(`line-${id}`);
const changed = () => dispatchEvent(new Event("lines-changed"));

/** @type {(page: Page, doubtful: number) => void} */
export function showLines(page, doubtful) {
  const hadFocus = page.id === shown.page && byId("lines").contains(document.activeElement);
  Object.assign(shown, { page: page.id, doubtful });
  byId("boxes").replaceChildren();
  for (const { box } of page.left_out) drawOutline(corners(box), "left-out");
  byId("lines").replaceChildren(...(page.lines ?? []).map(drawLine));
  choose(shown.line);
  if (hadFocus) focusLine(shown.line, shown.caret);
}

/** @param {string} id */
function choose(id) {
  const line = storedLines().find((line) => line.id === id);
  shown.line = line ? id : "";
  for (const element of document.querySelectorAll("[data-line]"))
    element.classList.toggle("current", element.getAttribute("data-line") === id);
  for (const tool of Object.keys(TOOLS)) control(tool).disabled = !line;
  showHistory();
  drawCloseUp(line);
}

function showHistory() {
  control("undo").disabled = !canUndo(shown.page);
  control("redo").disabled = !canUndo(shown.page, true);
}

/** Put the cursor after so many characters of a line. @param {string | undefined} id */
export function focusLine(id, caret = 0) {
  const editor = editorOf(id);
  if (!editor) return;
  editor.focus();
  const walker = document.createTreeWalker(editor, NodeFilter.SHOW_TEXT);
  for (let left = caret; walker.nextNode() && left >= 0; left -= walker.currentNode.textContent?.length ?? 0) {
    getSelection()?.collapse(walker.currentNode, Math.min(left, walker.currentNode.textContent?.length ?? 0));
  }
}

/** How many characters of `editor` come before a place. @type {(editor: Node, node: Node, offset: number) => number} */
function charactersBefore(editor, node, offset) {
  const range = document.createRange();
  range.setStart(editor, 0);
  range.setEnd(node, offset);
  return range.toString().length;
}

/** The first and the last place of the selection, in the current line's characters. */
function selection() {
  const [editor, range] = [
    editorOf(shown.line),
    getSelection()?.rangeCount ? getSelection()?.getRangeAt(0) : undefined,
  ];
  if (!editor || !range || !editor.contains(range.startContainer)) return [shown.caret, shown.caret];
  return [
    charactersBefore(editor, range.startContainer, range.startOffset),
    charactersBefore(editor, range.endContainer, range.endOffset),
  ];
}
document.onselectionchange = () => ([shown.caret] = selection());

/** @type {(line: Line, index: number) => HTMLElement} */
function drawLine(line, index) {
  const [row, editor, tick] = [
    document.createElement("li"),
    document.createElement("div"),
    document.createElement("input"),
  ];
  const [page, outline] = [shown.page, drawOutline(line.polygon, "line")];
  row.dataset.line = outline.dataset.line = line.id;
  Object.assign(editor, {
    id: `line-${line.id}`,
    contentEditable: "plaintext-only",
    role: "textbox",
    spellcheck: false,
    dir: "auto",
  });
  Object.assign(tick, { type: "checkbox", className: "server", checked: Boolean(line.isTicked) });
  [editor.ariaLabel, tick.ariaLabel] = [`Line ${index + 1}`, `Line ${index + 1} is right`];
  const marks = drawWords(line, editor);
  /** @param {(mark: HTMLElement) => boolean} isMet */
  function unmark(isMet) {
    for (const [mark, box] of [...marks].filter(([mark]) => isMet(mark))) {
      mark.className = mark.title = "";
      box.remove();
    }
  }
  /** @type {(edit: (line: Line) => Line, topic?: string) => void} */
  function changeLine(edit, topic) {
    change(page, (lines) => lines.map((other) => (other.id === line.id ? edit(other) : other)), topic);
    showHistory();
    changed();
  }
  // Before the edit, or the browser would copy the mark's look into the new letters' own style.
  editor.onbeforeinput = () => {
    const [first, last] = selection();
    const touch = Number(first === last);
    unmark((mark) => {
      const start = charactersBefore(editor, mark, 0);
      return mark.isConnected && start < last + touch && first < start + (mark.textContent ?? "").length + touch;
    });
  };
  editor.oninput = () => {
    unmark((mark) => !mark.isConnected);
    tick.checked = false;
    changeLine((stored) => edited(stored, { text: (editor.textContent ?? "").replace(/[\r\n]+/g, " ") }), line.id);
  };
  tick.onchange = () => {
    unmark(() => tick.checked);
    changeLine((stored) => ({ ...stored, isTicked: tick.checked, pair: undefined }));
  };
  row.addEventListener("focusin", () => choose(line.id));
  editor.onkeydown = (event) => pressed(event, tick);
  outline.onclick = () => editor.focus();
  row.append(editor, tick);
  return row;
}

/** Fill the editor, and give each marked word with its box on the photo. @param {Line} line @param {HTMLElement} editor */
function drawWords(line, editor) {
  const marks = /** @type {Map<HTMLElement, Element>} */ (new Map());
  const waiting = line.words.flatMap((word) => word.text.split(" ").map((text) => ({ ...word, text })));
  for (const text of line.text.split(/(\s+)/).filter(Boolean)) {
    const place = waiting.findIndex((word) => word.text === text);
    const [word] = place < 0 ? [] : waiting.splice(place, 1);
    if (!word || word.confidence >= shown.doubtful || line.isTicked) editor.append(text);
    else {
      const title = word.nearest ? `Not in the word list. Nearest: ${word.nearest}` : "";
      const mark = Object.assign(document.createElement("mark"), { textContent: text, className: "doubtful", title });
      marks.set(editor.appendChild(mark), drawOutline(corners(word.box), "doubtful"));
    }
  }
  return marks;
}

/** @param {KeyboardEvent} event @param {HTMLInputElement} tick */
function pressed(event, tick) {
  if (event.isComposing) return;
  const tool =
    event.altKey && !event.ctrlKey && { KeyJ: "join", ArrowUp: "up", ArrowDown: "down", KeyX: "delete" }[event.code];
  if (tool || (event.key === "Enter" && event.shiftKey)) byId(tool || "split").click();
  else if (event.key === "Enter") {
    if ((event.ctrlKey || event.metaKey) && !tick.checked) tick.click();
    (tick.parentElement?.nextElementSibling?.querySelector("div") ?? byId("copy")).focus();
  } else if (event.key === "Escape") byId("copy").focus();
  else if (event.key !== "Tab" || event.shiftKey || !selectNextDoubt()) return;
  event.preventDefault();
}

function selectNextDoubt() {
  const [here, [, last]] = [editorOf(shown.line), selection()];
  const next = [...byId("lines").querySelectorAll("mark.doubtful")].find((mark) =>
    here?.contains(mark)
      ? charactersBefore(here, mark, 0) >= last
      : here?.compareDocumentPosition(mark) === Node.DOCUMENT_POSITION_FOLLOWING,
  );
  next?.closest("div")?.focus();
  if (next) getSelection()?.selectAllChildren(next);
  return Boolean(next);
}

/** @type {Record<string, (lines: Line[], index: number) => Line[]>} */
const TOOLS = {
  split: (lines, index) => split(lines, index, selection()[0]),
  join,
  up: (lines, index) => move(lines, index, -1),
  down: (lines, index) => move(lines, index, 1),
  delete: (lines, index) => lines.toSpliced(index, 1),
};

/** Show the stored lines, with the cursor in the current one, or in that which took its place. @param {number} index */
function redraw(index) {
  const [{ line, caret }, page] = [shown, load(shown.page)];
  showLines(page, shown.doubtful);
  const next = editorOf(line) ? line : (page.lines[index] ?? page.lines.at(-1))?.id;
  if (next) focusLine(next, next === line ? caret : 0);
  else byId("undo").focus();
  changed();
}

const currentIndex = () => storedLines().findIndex((line) => line.id === shown.line);
for (const [name, tool] of Object.entries(TOOLS)) {
  onClick(name, () => {
    const index = currentIndex();
    if (index >= 0) change(shown.page, (lines) => tool(lines, index));
    redraw(index);
  });
}

function takeBack(isRedo = false) {
  const index = currentIndex();
  undo(shown.page, isRedo);
  redraw(Math.max(index, 0));
}
onClick("undo", takeBack);
onClick("redo", () => takeBack(true));
byId("line-tools").onmousedown = (event) => event.preventDefault(); // the cursor stays in its line
document.addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && !event.altKey && event.key.toLowerCase();
  if ((key !== "z" && key !== "y") || !load(shown.page)) return;
  event.preventDefault();
  reporting(() => takeBack(key === "y" || event.shiftKey));
});
// A phone's keyboard has just covered half of the screen.
visualViewport?.addEventListener("resize", () =>
  document.activeElement?.closest("li")?.scrollIntoView({ block: "nearest" }),
);
