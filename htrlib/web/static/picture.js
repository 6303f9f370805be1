// The photo with its lines outlined, the close-up of one line, and the box that is drawn for a new one.

import { byId, control, onClick, say } from "./elements.js";
import { best, clip, max, min } from "./reading/arrays.js";
import { direction, dot, downwards, length, step } from "./reading/strips.js";

/** @import {Line, Page} from "./edits.js" */
/** @import {Point} from "./reading/strips.js" */

const view = { id: "", width: 1, height: 1, zoom: 1, degrees: 0, image: new Image() };
const [frame, picture] = [byId("frame"), byId("picture")];
const turnedSize = () => (view.degrees % 180 ? [view.height, view.width] : [view.width, view.height]);

/** @type {(element: Element, values: Record<string, string | number>) => void} */
function setAttributes(element, values) {
  for (const [name, value] of Object.entries(values)) element.setAttribute(name, String(value));
}

/** @type {(page: Page, preview: Blob | undefined) => Promise<void>} */
export async function showPicture({ id, width, height, rotation }, preview) {
  if (id === view.id) return;
  URL.revokeObjectURL(view.image.src);
  Object.assign(view, { id, width, height, zoom: 1, degrees: rotation, image: new Image() });
  if (preview) view.image.src = URL.createObjectURL(preview);
  setAttributes(byId("preview"), { width, height, href: view.image.src });
  control("add").disabled = !preview;
  setDrawing(false);
  if (preview) await view.image.decode().catch(() => {}); // the next page may be shown by then
}

export function fitPicture() {
  const [across, down] = turnedSize();
  const left = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
  const top = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
  const tallest = Number.parseFloat(getComputedStyle(frame).maxHeight) - 1;
  const scale = view.zoom * Math.min(frame.offsetWidth / across, tallest / down);
  const viewBox = `${-across / 2} ${-down / 2} ${across} ${down}`;
  setAttributes(picture, { viewBox, width: Math.floor(scale * across), height: Math.floor(scale * down) });
  setAttributes(byId("turned"), {
    transform: `rotate(${view.degrees}) translate(${-view.width / 2} ${-view.height / 2})`,
  });
  frame.scrollTo(left * frame.scrollWidth - frame.clientWidth / 2, top * frame.scrollHeight - frame.clientHeight / 2);
  control("zoom-out").disabled = view.zoom <= 1;
}

/** @type {(points: Point[], kind: string) => SVGPolygonElement} */
export function drawOutline(points, kind) {
  const outline = document.createElementNS("http://www.w3.org/2000/svg", "polygon");
  setAttributes(outline, { points: points.join(" "), class: kind });
  return byId("boxes").appendChild(outline);
}

/** Draw a line level. A long one goes on in a second row, so that it stays legible. @param {Line | undefined} line */
export function drawCloseUp(line) {
  const canvas = /** @type {HTMLCanvasElement} */ (byId("close-up"));
  const [width, room] = [canvas.clientWidth, canvas.clientHeight];
  const pen = Object.assign(canvas, { width: width * devicePixelRatio, height: room * devicePixelRatio }).getContext(
    "2d",
  );
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  if (!line || !view.image.naturalWidth) {
    Object.assign(pen, { font: "15px system-ui", fillStyle: "#4a5763", textAlign: "center" });
    return pen.fillText(
      view.image.src ? "Choose a line to see its writing here." : "The browser could not keep this photo.",
      width / 2,
      room / 2 + 5,
    );
  }
  const ahead = direction(best(line.tracks, length));
  const [xs, ys] = [ahead, downwards(ahead)].map((way) => line.polygon.map((point) => dot(point, way)));
  const margin = 0.15 * (max(ys) - min(ys)) + 2;
  const [long, high] = [xs, ys].map((places) => max(places) - min(places) + 2 * margin);
  const partOf = (/** @type {number} */ rows) => (long + (rows - 1) * high) / rows; // the rows overlap
  const scaleOf = (/** @type {number} */ rows) => Math.min(width / partOf(rows), room / rows / high);
  const rows = best([1, 2], scaleOf);
  pen.translate(0, (room - rows * high * scaleOf(rows)) / 2);
  pen.scale(scaleOf(rows), scaleOf(rows));
  for (let row = 0; row < rows; row++) {
    pen.save();
    pen.translate(0, row * high);
    pen.beginPath();
    pen.rect(0, 0, partOf(rows), high);
    pen.clip();
    pen.translate(margin - min(xs) - row * (partOf(rows) - high), margin - min(ys));
    pen.rotate(-Math.atan2(ahead[1], ahead[0]));
    pen.drawImage(view.image, 0, 0, view.width, view.height);
    pen.restore();
  }
}

/** The two corners of the new line's box, from the middle of the picture as it is turned. */
let box = [
  [0, 0],
  [0, 0],
];
const isDrawing = () => frame.classList.contains("drawing");

/** @param {Point[]} corners */
function showBox(corners) {
  box = corners.map((corner) =>
    corner.map((place, axis) => clip(place, -turnedSize()[axis] / 2, turnedSize()[axis] / 2)),
  );
  const [xs, ys] = [0, 1].map((axis) => box.map((corner) => corner[axis]));
  const shape = { x: min(xs), y: min(ys), width: max(xs) - min(xs), height: max(ys) - min(ys) };
  setAttributes(byId("drawn"), shape);
  return shape;
}

/** @param {boolean} isOn */
function setDrawing(isOn) {
  frame.classList.toggle("drawing", isOn);
  byId("add").ariaPressed = String(isOn);
  fitPicture();
}

/** What is in the box, upright, with the way from its pixels to the page's. */
async function boxedPart() {
  const { x, y, width, height } = showBox(box);
  const scale = view.width / view.image.naturalWidth;
  if (Math.min(width, height) < 6 * scale) throw new Error("That box is too small. Drag it around the whole line.");
  setDrawing(false);
  const matrix = new DOMMatrix()
    .scale(1 / scale)
    .translate(-x, -y)
    .rotate(view.degrees)
    .translate(-view.width / 2, -view.height / 2);
  const canvas = new OffscreenCanvas(Math.floor(width / scale), Math.floor(height / scale));
  const pen = canvas.getContext("2d");
  pen?.setTransform(matrix);
  pen?.drawImage(view.image, 0, 0, view.width, view.height);
  const toPage = (/** @type {Point} */ [x, y]) => {
    const point = matrix.inverse().transformPoint({ x, y });
    return [point.x, point.y];
  };
  return { file: new File([await canvas.convertToBlob()], "The box"), size: canvas, toPage, scale };
}

/** Call `action` when a box has been drawn. @param {(part: typeof boxedPart) => void} action */
export function onBox(action) {
  /** @param {PointerEvent} event */
  function pointed({ clientX, clientY }) {
    const { left, top, width, height } = picture.getBoundingClientRect();
    return [(clientX - left) / width, (clientY - top) / height].map(
      (share, axis) => (share - 0.5) * turnedSize()[axis],
    );
  }
  picture.onpointerdown = (event) => {
    if (!isDrawing()) return;
    picture.setPointerCapture(event.pointerId);
    showBox([pointed(event), pointed(event)]);
  };
  picture.onpointermove = (event) =>
    isDrawing() && picture.hasPointerCapture(event.pointerId) && showBox([box[0], pointed(event)]);
  picture.addEventListener("pointerup", () => isDrawing() && action(boxedPart));
  frame.onkeydown = (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!isDrawing() || event.key === "Tab") return;
    event.preventDefault();
    if (way)
      showBox(box.map((corner, index) => step(corner, way, index || !event.shiftKey ? min(turnedSize()) / 80 : 0)));
    if (event.key === "Enter") action(boxedPart);
    if (event.key === "Escape") byId("add").click();
  };
}

onClick("add", () => {
  setDrawing(!isDrawing());
  showBox([-1, 1].map((side) => [side * 0.4 * turnedSize()[0], side * 0.04 * turnedSize()[1]]));
  const keys = matchMedia("(pointer: fine) and (min-width: 50rem)").matches
    ? " Or move it with the arrow keys, size it with Shift, and press Enter."
    : "";
  say(isDrawing() ? `Drag a box around the line.${keys}` : "");
  byId(isDrawing() ? "frame" : "add").focus();
});
/** @type {(id: string, changes: () => Partial<typeof view>) => void} */
const changing = (id, changes) => onClick(id, () => Object.assign(view, changes()) && fitPicture());
changing("zoom-in", () => ({ zoom: Math.min(8, view.zoom * 1.5) }));
changing("zoom-out", () => ({ zoom: Math.max(1, view.zoom / 1.5) }));
changing("rotate", () => ({ degrees: (view.degrees + 90) % 360 }));
addEventListener("resize", fitPicture);
