// Bring up to date the files and corrections that release 1.0 left in this browser.

import { BASELINE } from "./reading/placing.js";
import { corners, direction, downwards, ends, step } from "./reading/strips.js";
import { blobOf } from "./server.js";
import { inDatabase, isAllKept, keep, keepLarge, load } from "./storage.js";

export async function upgrade() {
  const files = await inDatabase("htrlib", "readonly", (store) => store.getAll()).catch(() => []);
  for (const [place, { id, blob, pages }] of files.entries()) {
    const corrections = new Map(JSON.parse(localStorage.getItem(id) ?? "{}").pages);
    await keepLarge(`file-${id}`, blob);
    for (let number = 1; number <= (pages.get(1).answer.pages ?? 1); number++) {
      const page = {
        id: `page-${id}-${number}`,
        file: `file-${id}`,
        name: blob.name,
        number,
        place: place + number / 1e4,
        saved: [],
      };
      const { answer, texts, ticked } = { ...pages.get(number), ...corrections.get(number) };
      if (answer) await keepLarge(`preview-${page.id}`, blobOf(answer.preview));
      if (load(page.id)) continue;
      const lines = answer?.lines.map((/** @type {any} */ line, /** @type {number} */ index) => {
        const [x0, y0, x1, y1] = line.box;
        const baseline = answer.baselines[index].length
          ? answer.baselines[index]
          : corners(line.box).slice(2).reverse();
        const [[left], [right]] = ends({ points: baseline, height: 0 });
        const height = Math.abs(right - left) > (x1 - x0) / 2 ? y1 - y0 : x1 - x0;
        const down = downwards(direction({ points: baseline, height }));
        const points = baseline.map((/** @type {number[]} */ point) => step(point, down, -BASELINE * height));
        // Any edit used to tick its line, so the tick of an edited line says nothing.
        const isTicked = ticked[index] && texts[index] === line.text;
        const place = { tracks: [{ points, height }], polygon: line.polygon, baseline, group: 0, span: [0, 1] };
        return {
          id: String(index),
          text: texts[index],
          words: line.words,
          isEdited: texts[index] !== line.text,
          isTicked,
          ...place,
        };
      });
      const { width, height, rotation, left_out = [] } = answer ?? {};
      const isEdited = lines?.some((/** @type {any} */ line) => line.isEdited || line.isTicked);
      keep(page.id, { ...page, isEdited, lines, width, height, rotation, left_out });
    }
    if (!isAllKept()) continue; // the old copy stays until the new one is safe
    await inDatabase("htrlib", "readwrite", (store) => store.delete(id));
    localStorage.removeItem(id);
  }
}
