// Changes to a page, and undoing them. Each starts from what is stored, which another tab may have changed.

import { keep, load } from "./storage.js";

/** @import {Line, Page} from "./edits.js" */

/** For each page, its lines before and after the present ones. Changes with one `topic` are undone together.
 * @type {Map<string, {past: Line[][], future: Line[][], topic?: string}>} */
const histories = new Map();

/** @type {(id: string, changes: (page: Page) => Partial<Page>) => void} */
export function update(id, changes) {
  const page = load(id);
  if (page) keep(id, { ...page, ...changes(page) });
}

/** @type {(id: string, edit: (lines: Line[]) => Line[], topic?: string) => void} */
export const change = (id, edit, topic) =>
  update(id, ({ lines = [] }) => {
    const [changed, history] = [edit(lines), histories.get(id)];
    const past = topic && topic === history?.topic ? history.past : [...(history?.past ?? []).slice(-99), lines];
    histories.set(id, { past, future: [], topic });
    return { lines: changed, isEdited: true };
  });

export const canUndo = (/** @type {string} */ id, isRedo = false) =>
  Boolean(histories.get(id)?.[isRedo ? "future" : "past"].length);
/** An undo must not take back what another tab did. @param {string} id */
export const forgetHistory = (id) => histories.delete(id);

/** @param {string} id */
export function undo(id, isRedo = false) {
  const { past = [], future = [] } = histories.get(id) ?? {};
  const [from, to] = isRedo ? [future, past] : [past, future];
  if (!from.length) return;
  histories.set(id, { past, future });
  update(id, ({ lines = [] }) => {
    to.push(lines);
    return { lines: from.pop() };
  });
}
