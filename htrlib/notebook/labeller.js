// The browser's half of labeller.py. Boxes are [x0, y0, x1, y1] in the image's own pixels.

const LAYOUT = `
  <div class="bar">
    <button data-action="previous">Previous</button>
    <select aria-label="Go to an image"></select>
    <button data-action="next">Next</button>
    <label>Label <input size="6" aria-label="Label of the chosen box"></label>
    <button data-action="remove">Delete box</button>
    <button data-action="undo">Undo</button>
    <button data-action="smaller" aria-label="Zoom out">−</button>
    <button data-action="larger" aria-label="Zoom in">+</button>
    <span class="name"></span>
  </div>
  <div class="frame"><div class="stage"><img alt="The image to label" draggable="false"></div></div>
  <textarea aria-label="Type to relabel the chosen box" inputmode="none"></textarea>
  <div class="hint">Drag on the paper to draw (hold Shift to start inside a box). Drag a box to
    move it, or a corner to resize it. Type to label it. Backspace takes the label away, Delete
    the box, and Ctrl+Z undoes. Dashed boxes are a model's proposals.</div>
  <div class="status" role="status"></div>`;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const ordered = ([a, b, c, d]) => [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)];
const copy = (item) => item && { label: item.label, box: [...item.box] };
const isSame = (a, b) => JSON.stringify(copy(a)) === JSON.stringify(copy(b));

function render({ model, el }) {
  el.classList.add("htr-labeller");
  el.innerHTML = LAYOUT;
  const parts = [".frame", ".stage", "img", "input", "select", "textarea", ".status"];
  const [frame, stage, picture, input, images, keyboard, status] = parts.map((name) => el.querySelector(name));
  const unanswered = new Set();
  const histories = new Map(); // for each image, the changes to undo and to redo
  let [page, boxes, chosen, drag, zoom] = [null, [], null, null, 1];

  function open() {
    page = model.get("page");
    if (!histories.has(page.index)) histories.set(page.index, { done: [], undone: [] });
    chosen = drag = null;
    images.selectedIndex = page.index;
    el.querySelector(".name").textContent = `${images.value} (${page.index + 1} of ${images.length})`;
    frame.hidden = !page.picture;
    picture.src = page.picture ?? "";
    boxes = structuredClone(model.get("boxes"));
    zoomBy(1);
    refresh();
  }

  // Show what the file holds, unless this tab is ahead of it.
  function refresh() {
    if (unanswered.size || drag) return;
    boxes = structuredClone(model.get("boxes"));
    chosen = boxes.find((item) => isSame(item, chosen)) ?? null;
    const unnamed = boxes.filter((item) => !item.label).length;
    const warning = unnamed ? `Boxes with no label: ${unnamed}. Training skips this image until they have one.` : "";
    status.textContent = [model.get("status"), warning].filter(Boolean).join(". ");
    draw();
  }

  function zoomBy(factor) {
    const middle = [frame.scrollLeft + frame.clientWidth / 2, frame.scrollTop + frame.clientHeight / 2];
    const [before, fitting] = [zoom, Math.min(820, (380 * page.width) / page.height)];
    zoom = clamp(zoom * factor, 1, 16);
    stage.style.width = `calc(${zoom} * min(100% - 16px, ${fitting}px))`;
    frame.scrollTo(
      (middle[0] * zoom) / before - frame.clientWidth / 2,
      (middle[1] * zoom) / before - frame.clientHeight / 2,
    );
  }

  function draw() {
    for (const element of stage.querySelectorAll(".box")) element.remove();
    boxes.forEach((item, index) => {
      const [x0, y0, x1, y1] = ordered(item.box);
      const element = stage.appendChild(document.createElement("div"));
      element.className = "box";
      element.classList.toggle("proposed", Boolean(item.proposed));
      element.classList.toggle("unnamed", !item.label);
      element.classList.toggle("chosen", item === chosen);
      element.dataset.index = index;
      element.style.left = `${(100 * x0) / page.width}%`;
      element.style.top = `${(100 * y0) / page.height}%`;
      element.style.width = `${(100 * (x1 - x0)) / page.width}%`;
      element.style.height = `${(100 * (y1 - y0)) / page.height}%`;
      element.appendChild(document.createElement("span")).textContent = item.label || "no label";
      // A corner is named for the two edges that it moves.
      for (const corner of item === chosen ? ["01", "21", "03", "23"] : []) {
        element.appendChild(document.createElement("i")).dataset.corner = corner;
      }
    });
    input.disabled = !chosen;
    if (document.activeElement !== input) input.value = chosen?.label ?? "";
  }

  // Put `after` in the place of `before`. Either may be null.
  function apply(before, after) {
    const id = Math.random();
    const place = before ? boxes.findIndex((item) => isSame(item, before)) : -1;
    chosen = copy(after);
    boxes.splice(place < 0 ? boxes.length : place, 1, ...(chosen ? [chosen] : []));
    unanswered.add(id);
    // Only the kernel's answer replaces this, so a dead connection is plain to see.
    status.textContent = "Saving... (if this stays, the connection is lost)";
    model.send({ id, index: page.index, old: before, new: after });
    draw();
  }

  function change(before, after) {
    if (isSame(before, after)) return refresh();
    const { done, undone } = histories.get(page.index);
    done.push([copy(before), copy(after)]);
    undone.length = 0;
    apply(...done.at(-1));
  }

  function takeBack(isRedo) {
    const { done, undone } = histories.get(page.index);
    const [from, to] = isRedo ? [undone, done] : [done, undone];
    if (!from.length) return;
    to.push(from.pop().toReversed());
    apply(...to.at(-1));
  }

  const relabel = (label) => chosen && change(chosen, { ...chosen, label });
  const actions = {
    previous: () => model.send({ index: page.index - 1 }),
    next: () => model.send({ index: page.index + 1 }),
    remove: () => change(chosen, null),
    undo: () => takeBack(false),
    smaller: () => zoomBy(1 / 1.5),
    larger: () => zoomBy(1.5),
  };
  // Jupyter takes the keyboard back from anything but a text field, so an unseen one has it.
  const takeKeyboard = () => keyboard.focus({ preventScroll: true });

  function pointer(event) {
    const { left, top, width, height } = picture.getBoundingClientRect();
    return [
      Math.round(clamp((event.clientX - left) / width, 0, 1) * page.width),
      Math.round(clamp((event.clientY - top) / height, 0, 1) * page.height),
    ];
  }

  stage.onpointerdown = (event) => {
    if (event.button !== 0) return;
    event.preventDefault();
    takeKeyboard();
    stage.setPointerCapture(event.pointerId);
    const from = pointer(event);
    const hit = event.shiftKey ? null : event.target.closest(".box");
    chosen = hit ? boxes[hit.dataset.index] : { label: "", box: [...from, ...from] };
    if (!hit) boxes.push(chosen);
    drag = { from, before: hit && copy(chosen), corner: hit ? event.target.dataset.corner : "23" };
    draw();
  };

  stage.onpointermove = (event) => {
    if (!drag) return;
    const [x, y] = pointer(event);
    if (drag.corner) {
      chosen.box[drag.corner[0]] = x;
      chosen.box[drag.corner[1]] = y;
    } else {
      const [x0, y0, x1, y1] = drag.before.box;
      const right = clamp(x - drag.from[0], -x0, page.width - x1);
      const down = clamp(y - drag.from[1], -y0, page.height - y1);
      chosen.box = [x0 + right, y0 + down, x1 + right, y1 + down];
    }
    draw();
  };

  stage.onpointerup = stage.onpointercancel = () => {
    if (!drag) return;
    const [{ before }, box] = [drag, ordered(chosen.box)];
    const after = box[2] - box[0] < 2 || box[3] - box[1] < 2 ? before : { ...chosen, box };
    if (before) chosen.box = before.box;
    else boxes.pop();
    [drag, chosen] = [null, before && chosen];
    draw();
    change(before, after);
  };

  frame.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2);
  };

  el.addEventListener("keydown", (event) => {
    event.stopPropagation(); // typed letters are labels, and not the notebook's own shortcuts
    const isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
    const key = event.key.toLowerCase();
    if (drag) return;
    if (isCommand && (key === "z" || key === "y")) {
      takeKeyboard();
      takeBack(key === "y" || event.shiftKey);
    } else if (isCommand || event.target !== keyboard || !chosen) return;
    else if (key === "delete") actions.remove();
    else if (key === "backspace" && !chosen.label)
      actions.remove(); // a Mac has no other key for it
    else if (key === "backspace") relabel([...chosen.label].slice(0, -1).join(""));
    else if ([...event.key].length === 1 && key !== " ") relabel(event.key);
    else return;
    event.preventDefault();
  });

  el.dataset.lmSuppressShortcuts = "true";
  input.oninput = () => relabel(input.value.trim());
  for (const name of model.get("names")) images.add(new Option(name, name));
  images.onchange = () => model.send({ index: images.selectedIndex });
  for (const button of el.querySelectorAll("button")) {
    button.onclick = (event) => {
      if (event.detail) takeKeyboard(); // after a click, and not after Enter on the button
      actions[button.dataset.action]();
    };
  }
  model.on("change:page", open);
  model.on("change:boxes", refresh);
  model.on("msg:custom", ({ answered }) => {
    unanswered.delete(answered);
    setTimeout(refresh, 50); // Jupyter may pass this on before the boxes that were sent with it
  });
  model.on("change:status", refresh);
  open();
}

export default { render };
