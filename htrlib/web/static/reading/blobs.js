// Connected blobs of ink, and boxes: [x0, y0, x1, y1], with x1 and y1 just outside.

import { max, min } from "./arrays.js";

/** @import {Picture} from "./pixels.js" */
/** `pixels` are places in the picture's data. @typedef {{pixels: number[], box: number[]}} Component */

/** @type {(boxes: number[][]) => number[]} */
export const enclose = (boxes) => [min, min, max, max].map((outer, edge) => outer(boxes.map((box) => box[edge])));

/** The groups of pixels above `threshold` that touch.
 * @type {(ink: Picture, threshold: number, cornersTouch?: boolean) => Component[]} */
export function findBlobs({ data, width, height }, threshold, cornersTouch = true) {
  const [isSeen, blobs] = [new Uint8Array(data.length), /** @type {Component[]} */ ([])];
  const steps = [
    [1, 0],
    [-1, 0],
    [0, 1],
    [0, -1],
    ...(cornersTouch
      ? [
          [1, 1],
          [1, -1],
          [-1, 1],
          [-1, -1],
        ]
      : []),
  ];
  for (let first = 0; first < data.length; first++) {
    if (isSeen[first] || data[first] <= threshold) continue;
    const pixels = [first];
    let box = [width, height, 0, 0];
    isSeen[first] = 1;
    for (const pixel of pixels) {
      const [x, y] = [pixel % width, Math.floor(pixel / width)];
      box = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), Math.max(box[3], y + 1)];
      for (const [right, down] of steps) {
        const next = pixel + down * width + right;
        if (x + right < 0 || x + right >= width || !(data[next] > threshold) || isSeen[next]) continue;
        isSeen[next] = 1;
        pixels.push(next);
      }
    }
    blobs.push({ pixels, box });
  }
  return blobs;
}

/** @type {(ink: Picture, threshold: number) => number[] | null} */
export function inkBox(ink, threshold) {
  const blobs = findBlobs(ink, threshold);
  return blobs.length ? enclose(blobs.map((blob) => blob.box)) : null;
}
