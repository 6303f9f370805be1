// The server keeps nothing, so the page holds the file and sends it along with each request.
// Text from the server only ever goes in through textContent, and so is never taken for HTML.
"use strict";

const byId = (id) => document.getElementById(id);
let current = null; // { file, number, pages: Map of number to { answer, texts, ticked } }
let latest = 0; // an answer to an older request must not replace a newer one

function say(message, isError = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("error", isError);
}

async function send(route, file, corrections = {}) {
  const body = new FormData();
  body.append("image", file);
  body.append("corrections", JSON.stringify(corrections));
  const response = await fetch(route, { method: "POST", body }).catch(() => {
    throw new Error("The server did not answer. Is it still running, and the file under 50 MB?");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error || `The server refused the file (${response.statusText}).`);
}

const reporting = (action) => async (...given) => {
  try {
    await action(...given);
  } catch (error) {
    say(error.message, true);
  }
};

const show = reporting(async (file, number = 1, pages = new Map()) => {
  if (!file) return;
  const request = ++latest;
  if (!pages.has(number)) {
    say("Reading…");
    const answer = await (await send(`api/read?preview&page=${number}`, file)).json();
    const texts = answer.lines.map((line) => line.text);
    pages.set(number, { answer, texts, ticked: texts.map(() => false) });
  }
  if (request !== latest) return;
  current = { file, number, pages };
  draw(pages.get(number));
});

function draw(page) {
  const { answer } = page;
  window.speechSynthesis?.cancel();
  byId("preview").src = answer.preview;
  byId("boxes").setAttribute("viewBox", `0 0 ${answer.width} ${answer.height}`);
  byId("boxes").replaceChildren();
  byId("lines").replaceChildren(...answer.lines.map((_, index) => drawLine(page, index)));
  byId("pager").hidden = !(answer.pages > 1);
  byId("place").textContent = `Page ${current.number} of ${answer.pages}`;
  byId("previous").disabled = current.number === 1;
  byId("next").disabled = current.number === answer.pages;
  byId("welcome").hidden = true;
  byId("result").hidden = false;
  const count = answer.lines.length;
  say(count ? `${count} line${count > 1 ? "s" : ""} read.` : "No writing was found.");
}

// One outline along the tops of the words and back along their bottoms follows a tilted line.
function drawOutline(words, kind) {
  const tops = words.flatMap(({ box: [left, top, right] }) => [[left, top], [right, top]]);
  const bottoms = words.flatMap(({ box: [left, , right, bottom] }) => [[left, bottom], [right, bottom]]);
  const outline = document.createElementNS(byId("boxes").namespaceURI, "polygon");
  outline.setAttribute("points", [...tops, ...bottoms.reverse()].join(" "));
  outline.setAttribute("class", kind);
  return byId("boxes").appendChild(outline);
}

function drawLine(page, index) {
  const line = page.answer.lines[index];
  const [row, editor, tick] = ["li", "div", "input"].map((tag) => document.createElement(tag));
  const box = drawOutline(line.words, "line");
  Object.assign(editor, { contentEditable: "plaintext-only", role: "textbox", spellcheck: false });
  editor.ariaLabel = `Line ${index + 1}`;
  line.words.forEach((word, place) => {
    const isDoubtful = word.confidence < page.answer.doubtful;
    const part = document.createElement(isDoubtful ? "mark" : "span");
    part.textContent = word.text;
    if (word.nearest) part.title = `Not in the list. Nearest: ${word.nearest}`;
    editor.append(place ? " " : "", part);
    if (isDoubtful) drawOutline([word], "doubtful");
  });
  if (page.texts[index] !== line.text) editor.textContent = page.texts[index];
  Object.assign(tick, { type: "checkbox", checked: page.ticked[index] });
  tick.ariaLabel = `Line ${index + 1} is right`;
  tick.onchange = () => (page.ticked[index] = tick.checked);
  editor.oninput = () => {
    page.texts[index] = editor.textContent;
    page.ticked[index] = tick.checked = true;
  };
  editor.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    row.nextElementSibling?.firstChild.focus();
  };
  editor.onfocus = editor.onblur = (event) => box.classList.toggle("current", event.type === "focus");
  box.onclick = () => editor.focus();
  row.append(editor, tick);
  return row;
}

function corrections(counts) {
  const texts = (page) => page.texts.map((text, index) => (counts(page, index) ? text : null));
  return Object.fromEntries([...current.pages].map(([number, page]) => [number, texts(page)]));
}

byId("download").onclick = reporting(async () => {
  say("Making the file…");
  const changed = corrections((page, i) => page.ticked[i] || page.texts[i] !== page.answer.lines[i].text);
  const response = await send(`api/download/${byId("format").value}`, current.file, changed);
  const suffix = response.headers.get("Content-Disposition").match(/\.\w+$/)[0];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `${current.file.name.replace(/\.\w+$/, "")}-text${suffix}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  say(`Downloaded ${link.download}.`);
});

byId("save").onclick = reporting(async () => {
  const ticked = corrections((page, index) => page.ticked[index]);
  if (!Object.values(ticked).flat().some(Boolean)) throw new Error("Tick or correct a line first.");
  say("Saving…");
  const answer = await (await send("api/pairs", current.file, ticked)).json();
  say(`Saved ${answer.saved} line${answer.saved === 1 ? "" : "s"} in ${answer.folder}.`);
});

byId("listen").onclick = reporting(() => {
  const speech = window.speechSynthesis;
  if (!speech) throw new Error("This browser has no voice.");
  if (speech.speaking) return speech.cancel();
  const utterance = new SpeechSynthesisUtterance(current.pages.get(current.number).texts.join(" "));
  // Some browsers' usual voice is on a server, and would be sent the text.
  const local = speech.getVoices().filter((voice) => voice.localService);
  utterance.voice = local.find((voice) => voice.lang.startsWith("en")) || null;
  utterance.onstart = () => (byId("listen").textContent = "Stop");
  utterance.onend = utterance.onerror = (event) => {
    byId("listen").textContent = "Listen";
    if (event.error?.startsWith("synthesis")) say("This browser has no voice installed.", true);
  };
  speech.speak(utterance);
});

byId("previous").onclick = () => show(current.file, current.number - 1, current.pages);
byId("next").onclick = () => show(current.file, current.number + 1, current.pages);
for (const input of [byId("file"), byId("camera")]) {
  input.onchange = () => {
    show(input.files[0]);
    input.value = ""; // so that choosing the same file again counts as a change
  };
}
document.onpaste = (event) => void show(event.clipboardData.files[0]);
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") show(event.dataTransfer.files[0]);
};
