// The browser's half of labeller.py. Boxes are [x0, y0, x1, y1] in the image's own pixels.

const LAYOUT = `
  <div class="bar">
    <button data-action="previous">Previous</button>
    <button data-action="next">Next</button>
    <label>Label <input size="6" aria-label="Label of the chosen box"></label>
    <button data-action="remove">Delete box</button>
    <button data-action="undo">Undo</button>
    <span class="name"></span>
  </div>
  <div class="stage">
    <img alt="The image to label" draggable="false">
    <textarea aria-label="Type to relabel the chosen box" inputmode="none"></textarea>
  </div>
  <div class="hint">Drag on the paper to draw (hold Shift to start inside a box). Drag a box to
    move it, or a corner to resize it. Type to relabel. Dashed boxes are a model's proposals.</div>
  <div class="status" role="status"></div>`;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const ordered = ([a, b, c, d]) => [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)];

function render({ model, el }) {
  el.classList.add("htr-labeller");
  el.innerHTML = LAYOUT;
  const [stage, picture, input, status] = [".stage", "img", "input", ".status"].map((name) =>
    el.querySelector(name),
  );
  let page, boxes, chosen, versions, drag;

  function open() {
    page = model.get("page");
    boxes = structuredClone(model.get("boxes"));
    versions = [JSON.stringify(boxes)];
    chosen = drag = null;
    el.querySelector(".name").textContent = `${page.name} (${page.index + 1} of ${page.count})`;
    stage.hidden = !page.picture;
    picture.src = page.picture ?? "";
    stage.style.width = `${Math.min(820, (380 * page.width) / page.height)}px`;
    status.textContent = model.get("status");
    draw();
  }

  function draw() {
    stage.querySelectorAll(".box").forEach((element) => element.remove());
    boxes.forEach((item, index) => {
      const [x0, y0, x1, y1] = ordered(item.box);
      const element = stage.appendChild(document.createElement("div"));
      element.className = "box";
      element.classList.toggle("proposed", item.proposed);
      element.classList.toggle("chosen", item === chosen);
      element.dataset.index = index;
      element.style.left = `${(100 * x0) / page.width}%`;
      element.style.top = `${(100 * y0) / page.height}%`;
      element.style.width = `${(100 * (x1 - x0)) / page.width}%`;
      element.style.height = `${(100 * (y1 - y0)) / page.height}%`;
      element.appendChild(document.createElement("span")).textContent = item.label;
      // A corner is named for the two edges that it moves.
      for (const corner of item === chosen ? ["01", "21", "03", "23"] : []) {
        element.appendChild(document.createElement("i")).dataset.corner = corner;
      }
    });
    input.disabled = !chosen;
    if (document.activeElement !== input) input.value = chosen?.label ?? "";
  }

  function send() {
    // Only the kernel's answer replaces this, so a dead connection is plain to see.
    status.textContent = "Saving... (if this stays, the connection is lost)";
    model.send({ index: page.index, boxes });
  }

  function commit() {
    if (JSON.stringify(boxes) !== versions.at(-1)) {
      if (chosen) chosen.proposed = false;
      versions.push(JSON.stringify(boxes));
      send();
    }
    draw();
  }

  const actions = {
    previous: () => model.send({ index: page.index - 1 }),
    next: () => model.send({ index: page.index + 1 }),
    remove() {
      boxes = boxes.filter((item) => item !== chosen);
      chosen = null;
      commit();
    },
    undo() {
      if (versions.length < 2) return;
      versions.pop();
      boxes = JSON.parse(versions.at(-1));
      chosen = null;
      send();
      draw();
    },
  };

  function pointer(event) {
    const frame = picture.getBoundingClientRect();
    return [
      Math.round(clamp((event.clientX - frame.left) / frame.width, 0, 1) * page.width),
      Math.round(clamp((event.clientY - frame.top) / frame.height, 0, 1) * page.height),
    ];
  }

  stage.onpointerdown = (event) => {
    if (event.button !== 0) return;
    event.preventDefault();
    // Jupyter takes the keyboard back from anything but a text field, so an unseen one has it.
    stage.querySelector("textarea").focus({ preventScroll: true });
    stage.setPointerCapture(event.pointerId);
    const from = pointer(event);
    const hit = event.shiftKey ? null : event.target.closest(".box");
    chosen = hit ? boxes[hit.dataset.index] : { label: "?", box: [...from, ...from], proposed: false };
    if (!hit) boxes.push(chosen);
    drag = { from, box: [...chosen.box], corner: hit ? event.target.dataset.corner : "23", isNew: !hit };
    draw();
  };

  stage.onpointermove = (event) => {
    if (!drag) return;
    const [x, y] = pointer(event);
    const [x0, y0, x1, y1] = drag.box;
    if (drag.corner) {
      chosen.box[drag.corner[0]] = x;
      chosen.box[drag.corner[1]] = y;
    } else {
      const right = clamp(x - drag.from[0], -x0, page.width - x1);
      const down = clamp(y - drag.from[1], -y0, page.height - y1);
      chosen.box = [x0 + right, y0 + down, x1 + right, y1 + down];
    }
    draw();
  };

  stage.onpointerup = stage.onpointercancel = () => {
    if (!drag) return;
    const [x0, y0, x1, y1] = (chosen.box = ordered(chosen.box));
    if (x1 - x0 < 2 || y1 - y0 < 2) {
      if (drag.isNew) {
        boxes.pop();
        chosen = null;
      } else chosen.box = drag.box;
    }
    drag = null;
    commit();
  };

  stage.onkeydown = (event) => {
    if (!chosen || event.metaKey || (event.ctrlKey && !event.altKey)) return;
    if (event.key === "Delete" || event.key === "Backspace") actions.remove();
    else if ([...event.key].length === 1 && event.key !== " ") {
      chosen.label = event.key;
      commit();
    } else return;
    event.preventDefault();
  };

  input.oninput = () => {
    if (!input.value.trim()) return;
    chosen.label = input.value.trim();
    commit();
  };

  // Typed letters are labels: the notebook must not take them for its own shortcuts.
  el.dataset.lmSuppressShortcuts = "true";
  el.addEventListener("keydown", (event) => event.stopPropagation());
  for (const button of el.querySelectorAll("button")) button.onclick = actions[button.dataset.action];
  model.on("change:page", open);
  model.on("change:status", () => (status.textContent = model.get("status")));
  open();
}

export default { render };
