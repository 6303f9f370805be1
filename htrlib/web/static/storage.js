// The document is kept in the browser, so that a reload loses nothing, and every tab shows the same.
// Pages are small, and go into localStorage at once. Pictures are large, and go into IndexedDB.

import { byId } from "./elements.js";

/** @import {Page} from "./edits.js" */

// Several apps may share one host, as they do on GitHub Pages.
const PREFIX = `htrlib:${location.pathname.replace(/index\.html$/, "")}:`;
/** What the browser has refused to keep. It lives as long as this tab. @type {Map<string, any>} */
const unkept = new Map();
export const isAllKept = () => !unkept.size;

/** @type {(key: string, value: unknown, isKept: boolean) => void} */
function note(key, value, isKept) {
  if (isKept || value === undefined) unkept.delete(key);
  else unkept.set(key, value);
  byId("unkept").hidden = isAllKept();
}

/** @template T @param {() => T} action */
function unlessRefused(action) {
  try {
    return action();
  } catch {
    return undefined; // the storage is full, or switched off, as it may be inside a notebook
  }
}

/** @type {(key: string) => any} */
export const load = (key) =>
  unkept.get(key) ?? unlessRefused(() => JSON.parse(localStorage.getItem(PREFIX + key) ?? ""));

/** `undefined` removes it. @type {(key: string, value: unknown) => void} */
export function keep(key, value) {
  const isKept = unlessRefused(() => {
    if (value === undefined) localStorage.removeItem(PREFIX + key);
    else localStorage.setItem(PREFIX + key, JSON.stringify(value));
    return true;
  });
  note(key, value, Boolean(isKept));
}

/** All the pages, in the document's order. @returns {Page[]} */
export function loadPages() {
  const stored = (unlessRefused(() => Object.keys(localStorage)) ?? []).filter((key) => key.startsWith(PREFIX));
  const keys = new Set([...stored.map((key) => key.slice(PREFIX.length)), ...unkept.keys()]);
  const pages = [...keys].filter((key) => key.startsWith("page-")).flatMap((key) => load(key) ?? []);
  return pages.sort((a, b) => a.place - b.place);
}

/** Call `action` with the key of whatever another tab changes. @param {(key: string) => void} action */
export const watch = (action) => addEventListener("storage", ({ key }) => action(key?.replace(PREFIX, "") ?? ""));

/** @type {<T>(name: string, mode: IDBTransactionMode, action: (store: IDBObjectStore) => IDBRequest<T>) => Promise<T>} */
export const inDatabase = (name, mode, action) =>
  new Promise((resolve, reject) => {
    const opening = indexedDB.open(name, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("kept");
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      try {
        const transaction = opening.result.transaction("kept", mode);
        const request = action(transaction.objectStore("kept"));
        transaction.oncomplete = () => resolve(request.result);
        transaction.onabort = () => reject(transaction.error);
      } catch (error) {
        reject(error);
      }
      opening.result.close();
    };
  });

/** @type {(key: string) => Promise<any>} */
export const loadLarge = async (key) =>
  unkept.get(key) ?? inDatabase(PREFIX, "readonly", (store) => store.get(key)).catch(() => undefined);

/** `undefined` removes it. @type {(key: string, value: unknown) => Promise<void>} */
export async function keepLarge(key, value) {
  const change = (/** @type {IDBObjectStore} */ store) =>
    /** @type {IDBRequest} */ (value === undefined ? store.delete(key) : store.put(value, key));
  note(
    key,
    value,
    await inDatabase(PREFIX, "readwrite", change).then(
      () => true,
      () => false,
    ),
  );
}
