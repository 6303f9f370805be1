// The server keeps nothing, so the page holds each file and sends it along with each request.
// Text from the server only ever goes in through textContent, and so is never taken for HTML.
"use strict";

// A file is { id, blob, language, number, pages }. `number` is the page that is shown, and
// `pages` is a Map from a number to { answer, texts, ticked }.
let files = [];
let current = null;
let latest = 0; // an answer to an older request must not replace a newer one

const shownPage = () => current.pages.get(current.number);
const pageCount = (file) => file.pages.get(1)?.answer.pages || 1;
const isChanged = (page, index) => page.ticked[index] || page.texts[index] !== page.answer.lines[index].text;
const isCorrected = (file) => [...file.pages.values()].some((page) => page.texts.some((_, i) => isChanged(page, i)));
const mayDiscard = (file) => !isCorrected(file) || confirm(`Throw away your corrections to ${file.blob.name}?`);

function say(message, isError = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("error", isError);
}

const reporting = (action) => async (...given) => {
  try {
    await action(...given);
  } catch (error) {
    say(error.message, true);
  }
};

async function send(route, file, query = {}, corrections = {}) {
  const body = new FormData();
  body.append("image", file.blob);
  body.append("corrections", JSON.stringify(corrections));
  const address = `api/${route}?${new URLSearchParams({ ...query, language: file.language })}`;
  const response = await fetch(address, { method: "POST", body, headers: { "X-Htrlib": "1" } }).catch(() => {
    throw new Error("The server did not answer. Is it still running, and the file under 50 MB?");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error || `The server refused the file (${response.status}).`);
}

async function readPage(file, number) {
  if (file.pages.has(number)) return;
  say(`Reading ${file.blob.name}…`);
  const answer = await (await send("read", file, { preview: "", page: number })).json();
  const texts = answer.lines.map((line) => line.text);
  if (!file.pages.has(number)) file.pages.set(number, { answer, texts, ticked: texts.map(() => false) });
  await keepFile(file);
}

const show = reporting(async (file, number = file?.number) => {
  const request = ++latest;
  if (file) await readPage(file, number);
  if (request !== latest) return;
  current = file;
  byId("welcome").hidden = Boolean(file);
  byId("result").hidden = !file;
  if (!file) return say("");
  file.number = number;
  keepCorrections(file);
  draw(shownPage());
});

// New files join those that are open, so that no correction is lost to them.
async function openFiles(blobs) {
  const [errors, before] = [[], files.length];
  for (const [place, blob] of [...blobs].entries()) {
    const id = `htrlib-${Date.now()}-${String(place).padStart(4, "0")}`;
    const file = { id, blob, language: byId("language").value, number: 1, pages: new Map() };
    try {
      await readPage(file, 1);
      files.push(file);
      if (files.length === before + 1) await show(file);
      else drawPager();
    } catch (error) {
      errors.push(error.message);
    }
  }
  if (errors.length) say(errors.join(" "), true);
  else if (files.length > before + 1) say(`${files.length - before} files read.`);
}

function draw(page) {
  window.speechSynthesis?.cancel();
  showPicture(page.answer);
  byId("lines").replaceChildren(...page.answer.lines.map((_, index) => drawLine(page, index)));
  byId("language").value = current.language;
  drawPager();
  const [count, leftOut] = [page.answer.lines.length, page.answer.left_out || []];
  drawLeftOut(leftOut);
  const none = leftOut.length ? "No writing was read." : "No writing was found.";
  say(count ? `${count} line${count > 1 ? "s" : ""} read.` : none);
}

function drawLeftOut(parts) {
  const counts = new Map();
  for (const { box, reason } of parts) {
    drawOutline(corners(box), "left-out");
    counts.set(reason, (counts.get(reason) || 0) + 1);
  }
  const listed = [...counts].map(([reason, count]) => `${count} ${reason}`).join(", ");
  byId("left-out").textContent = `Left out of the text, in dashed boxes on the photo: ${listed}.`;
  byId("left-out").hidden = !parts.length;
}

function drawPager() {
  const [place, pages] = [files.indexOf(current), pageCount(current)];
  const ofFiles = files.length > 1 ? [`${current.blob.name} (${place + 1} of ${files.length})`] : [];
  const ofPages = pages > 1 ? [`Page ${current.number} of ${pages}`] : [];
  byId("place").textContent = [...ofFiles, ...ofPages].join(", ");
  byId("pager").hidden = !byId("place").textContent;
  byId("previous").disabled = place === 0 && current.number === 1;
  byId("next").disabled = place === files.length - 1 && current.number === pages;
}

function turnPage(step) {
  const number = current.number + step;
  if (number >= 1 && number <= pageCount(current)) return show(current, number);
  const other = files[files.indexOf(current) + step];
  return show(other, step > 0 ? 1 : pageCount(other));
}

function drawLine(page, index) {
  const [file, line] = [current, page.answer.lines[index]];
  const [row, editor, tick] = ["li", "div", "input"].map((tag) => document.createElement(tag));
  const outline = drawOutline(line.polygon, "line");
  Object.assign(editor, { contentEditable: "plaintext-only", role: "textbox", spellcheck: false, dir: "auto" });
  editor.ariaLabel = `Line ${index + 1}`;
  const doubtful = line.words.filter((word) => word.confidence < page.answer.doubtful);
  const marks = new Map(); // from a marked word in the text to its box on the photo
  const waiting = [...line.words];
  page.texts[index].split(" ").forEach((text, place) => {
    const known = line.words[place]?.text === text ? line.words[place] : waiting.find((one) => one.text === text);
    const word = doubtful.includes(known) && waiting.includes(known) ? known : null;
    if (waiting.includes(known)) waiting.splice(waiting.indexOf(known), 1);
    const part = Object.assign(document.createElement(word ? "mark" : "span"), { textContent: text });
    if (word?.nearest) part.title = `Not in the list. Nearest: ${word.nearest}`;
    if (word) marks.set(part, drawOutline(corners(word.box), (part.className = "doubtful")));
    editor.append(place ? " " : "", part);
  });
  const unmark = (isEdited) => {
    for (const [mark, box] of marks) {
      if (!isEdited(mark)) continue;
      mark.className = mark.title = "";
      box.remove();
    }
  };
  // Before the edit, or the browser would copy the mark's look into the new letters' own style.
  editor.onbeforeinput = () => {
    const range = getSelection().getRangeAt(0);
    unmark((mark) => (range.collapsed ? mark.contains(range.startContainer) : isSelected(mark, range)));
  };
  Object.assign(tick, { type: "checkbox", checked: page.ticked[index] });
  tick.ariaLabel = `Line ${index + 1} is right`;
  tick.onchange = () => {
    page.ticked[index] = tick.checked;
    keepCorrections(file);
  };
  editor.oninput = () => {
    page.texts[index] = editor.textContent;
    unmark((mark) => !mark.isConnected);
    tick.checked = true;
    tick.onchange();
  };
  editor.onkeydown = (event) => {
    if (event.key === "Tab" && !event.shiftKey && selectNextDoubt()) event.preventDefault();
    if (event.key === "Escape") byId("copy").focus();
    if (event.key !== "Enter") return;
    event.preventDefault();
    (row.nextElementSibling?.querySelector("div") || byId("copy")).focus();
  };
  editor.onfocus = async () => {
    document.querySelector("polygon.current")?.classList.remove("current");
    outline.classList.add("current");
    // The close-up takes room. The text is held still on the screen, under the pointer.
    const before = editor.getBoundingClientRect().top;
    row.prepend(closeUp);
    window.scrollBy(0, editor.getBoundingClientRect().top - before);
    const placed = editor.getBoundingClientRect().top;
    await drawCloseUp(index);
    window.scrollBy(0, editor.getBoundingClientRect().top - placed);
    keepInView();
  };
  outline.onclick = () => editor.focus();
  row.append(editor, tick);
  return row;
}

function isSelected(mark, range) {
  const shared = document.createRange();
  shared.selectNodeContents(mark);
  if (range.compareBoundaryPoints(Range.START_TO_START, shared) > 0) shared.setStart(range.startContainer, range.startOffset);
  if (range.compareBoundaryPoints(Range.END_TO_END, shared) < 0) shared.setEnd(range.endContainer, range.endOffset);
  return Boolean(shared.toString());
}

function selectNextDoubt() {
  const selection = getSelection();
  if (!selection.rangeCount) return false;
  const here = selection.getRangeAt(0);
  const isAhead = (mark) => {
    const own = document.createRange();
    own.selectNodeContents(mark);
    const isAtCaret = here.collapsed && own.toString() && textBefore(own) === textBefore(here);
    return isAtCaret || own.compareBoundaryPoints(Range.END_TO_START, here) > 0;
  };
  const next = [...byId("lines").querySelectorAll("mark.doubtful")].find(isAhead);
  next?.closest("div").focus();
  if (next) selection.selectAllChildren(next);
  return Boolean(next);
}

// The same place in the text can be named from several elements, so places are compared by this.
function textBefore(range) {
  const before = document.createRange();
  before.setStart(byId("lines"), 0);
  before.setEnd(range.startContainer, range.startOffset);
  const row = range.startContainer.parentElement.closest("li");
  return `${[...byId("lines").children].indexOf(row)} ${before.toString().length}`;
}

// A phone's keyboard covers the lower half of the screen, so there the line goes to the top.
function keepInView() {
  const row = document.activeElement.closest("li");
  row?.scrollIntoView({ block: matchMedia("(max-width: 50rem)").matches ? "start" : "nearest" });
}

function corrections(counts) {
  const texts = (page) => page.texts.map((text, index) => (counts(page, index) ? text : null));
  return Object.fromEntries([...current.pages].map(([number, page]) => [number, texts(page)]));
}

byId("download").onclick = reporting(async () => {
  say("Making the file…");
  const response = await send(`download/${byId("format").value}`, current, {}, corrections(isChanged));
  const suffix = response.headers.get("Content-Disposition").match(/\.[\w.]+$/)[0];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `${current.blob.name.replace(/\.\w+$/, "")}-text${suffix}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  say(`Downloaded ${link.download}.`);
});

byId("save").onclick = reporting(async () => {
  const ticked = corrections((page, index) => page.ticked[index]);
  if (!Object.values(ticked).flat().some(Boolean)) throw new Error("Tick or correct a line first.");
  say("Saving…");
  const answer = await (await send("pairs", current, {}, ticked)).json();
  say(`Saved ${answer.saved} line${answer.saved === 1 ? "" : "s"} in ${answer.folder}.`);
});

// `navigator.clipboard` is missing on a phone that reaches this server without encryption.
byId("copy").onclick = () => {
  document.oncopy = (event) => {
    event.clipboardData.setData("text/plain", shownPage().texts.join("\n"));
    event.preventDefault();
  };
  const isCopied = document.execCommand("copy");
  document.oncopy = null;
  say(isCopied ? "Copied this page's text." : "This browser does not allow copying.", !isCopied);
};

byId("listen").onclick = reporting(() => {
  const speech = window.speechSynthesis;
  if (!speech) throw new Error("This browser has no voice.");
  if (speech.speaking) return speech.cancel();
  const utterance = new SpeechSynthesisUtterance(shownPage().texts.join(" "));
  // Some browsers' usual voice is on a server, and would be sent the text.
  const local = speech.getVoices().filter((voice) => voice.localService);
  const language = current.language.length === 2 ? current.language : "en";
  utterance.voice = local.find((voice) => voice.lang.startsWith(language)) || null;
  utterance.onstart = () => (byId("listen").textContent = "Stop");
  utterance.onend = utterance.onerror = (event) => {
    byId("listen").textContent = "Listen";
    if (event.error?.startsWith("synthesis")) say("This browser has no voice installed.", true);
  };
  speech.speak(utterance);
});

byId("language").onchange = reporting(async () => {
  if (!current) return;
  const [old, language] = [current, byId("language").value];
  byId("language").value = old.language; // until the new reading is there
  if (!mayDiscard(old)) return;
  const again = { ...old, language, pages: new Map() };
  await readPage(again, 1);
  files = files.map((file) => (file.id === old.id ? again : file));
  keepCorrections(again);
  await show(again);
});

byId("close").onclick = async () => {
  if (!mayDiscard(current)) return;
  const place = files.indexOf(current);
  await forget(files.splice(place, 1)[0]);
  await show(files[place] || files.at(-1));
};

byId("previous").onclick = () => turnPage(-1);
byId("next").onclick = () => turnPage(1);
for (const input of [byId("file"), byId("camera")]) {
  input.onchange = () => {
    openFiles(input.files);
    input.value = ""; // so that choosing the same file again counts as a change
  };
}
document.onpaste = (event) => void openFiles(event.clipboardData.files);
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") openFiles(event.dataTransfer.files);
};
window.visualViewport?.addEventListener("resize", keepInView);
window.onbeforeunload = (event) => {
  if (!isKept && files.some(isCorrected)) event.preventDefault();
};
keptFiles().then(([kept, shown]) => {
  files.unshift(...kept.filter((file) => !files.some((one) => one.id === file.id)));
  if (!current && shown) show(shown);
});
