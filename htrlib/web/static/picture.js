// The photo with its lines outlined, and the close-up of one line.
"use strict";

const byId = (id) => document.getElementById(id);
const view = { answer: null, zoom: 1, degrees: 0, image: new Image() };
const closeUp = Object.assign(document.createElement("canvas"), { id: "close-up" });

function showPicture(answer) {
  Object.assign(view, { answer, zoom: 1, degrees: answer.rotation });
  view.image.src = answer.preview;
  for (const name of ["width", "height"]) byId("preview").setAttribute(name, answer[name]);
  byId("preview").setAttribute("href", answer.preview);
  byId("boxes").replaceChildren();
  fitPicture();
}

function fitPicture() {
  if (!view.answer) return;
  const { width, height } = view.answer;
  const [across, down] = view.degrees % 180 ? [height, width] : [width, height];
  const frame = byId("frame");
  const middle = [
    (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth,
    (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight,
  ];
  const tallest = parseFloat(getComputedStyle(frame).maxHeight) - 1;
  const scale = view.zoom * Math.min(frame.offsetWidth / across, tallest / down);
  byId("picture").setAttribute("viewBox", `${-across / 2} ${-down / 2} ${across} ${down}`);
  byId("picture").setAttribute("width", Math.floor(scale * across));
  byId("picture").setAttribute("height", Math.floor(scale * down));
  byId("turned").setAttribute("transform", `rotate(${view.degrees}) translate(${-width / 2} ${-height / 2})`);
  frame.scrollLeft = middle[0] * frame.scrollWidth - frame.clientWidth / 2;
  frame.scrollTop = middle[1] * frame.scrollHeight - frame.clientHeight / 2;
  byId("zoom-out").disabled = view.zoom <= 1;
}

function drawOutline(points, kind) {
  const outline = document.createElementNS(byId("boxes").namespaceURI, "polygon");
  outline.setAttribute("points", points.join(" "));
  outline.setAttribute("class", kind);
  return byId("boxes").appendChild(outline);
}

const corners = ([left, top, right, bottom]) => [[left, top], [right, top], [right, bottom], [left, bottom]];

// Draws the line level. A long line goes on in further rows, so that it stays legible.
async function drawCloseUp(index) {
  const { answer, image } = view;
  await image.decode();
  const baseline = answer.baselines[index];
  const [start, end] = baseline.length ? [baseline[0], baseline.at(-1)] : [[0, 0], [1, 0]];
  const angle = Math.atan2(end[1] - start[1], end[0] - start[0]);
  const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
  const xs = answer.lines[index].polygon.map(([x, y]) => x * cosine + y * sine);
  const ys = answer.lines[index].polygon.map(([x, y]) => y * cosine - x * sine);
  const margin = 0.15 * (Math.max(...ys) - Math.min(...ys)) + 2;
  const [left, top] = [Math.min(...xs) - margin, Math.min(...ys) - margin];
  const [length, height] = [Math.max(...xs) + margin - left, Math.max(...ys) + margin - top];
  const room = closeUp.clientWidth;
  const rows = Math.min(4, Math.ceil((56 * length) / height / room));
  const overlap = rows > 1 ? height : 0;
  const scale = devicePixelRatio * Math.min(room / (length / rows + overlap), 110 / rows ** 0.5 / height);
  Object.assign(closeUp, { width: room * devicePixelRatio, height: rows * (scale * height + 2) });
  const pen = closeUp.getContext("2d");
  for (let row = 0; row < rows; row++) {
    pen.save();
    pen.translate(0, row * (scale * height + 2));
    pen.scale(scale, scale);
    pen.beginPath();
    pen.rect(0, 0, length / rows + overlap, height);
    pen.clip();
    pen.translate(-left - (row * (length - overlap)) / rows, -top);
    pen.rotate(-angle);
    pen.drawImage(image, 0, 0, answer.width, answer.height);
    pen.restore();
  }
}

const changing = (change) => () => fitPicture(change());
byId("zoom-in").onclick = changing(() => (view.zoom = Math.min(8, view.zoom * 1.5)));
byId("zoom-out").onclick = changing(() => (view.zoom = Math.max(1, view.zoom / 1.5)));
byId("rotate").onclick = changing(() => (view.degrees = (view.degrees + 90) % 360));
window.addEventListener("resize", fitPicture);
