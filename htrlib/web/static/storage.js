// Open files and their corrections are kept in the browser, so that a reload loses nothing.
"use strict";

const database = new Promise((resolve, reject) => {
  const request = indexedDB.open("htrlib", 1);
  request.onupgradeneeded = () => request.result.createObjectStore("kept");
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

async function inStore(mode, action) {
  const transaction = (await database).transaction("kept", mode);
  const request = action(transaction.objectStore("kept"));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onerror = transaction.onabort = () => reject(transaction.error);
  });
}

let isKept = true; // false once the browser has refused, as some do inside a notebook
const refused = () => (isKept = false);

// A file is written seldom, as it is large. Corrections are small, and are written at once.
const keepFile = (file) => inStore("readwrite", (store) => store.put(file, file.id)).catch(refused);

function keepCorrections(file) {
  const pages = [...file.pages].map(([number, { texts, ticked }]) => [number, { texts, ticked }]);
  try {
    localStorage.setItem(file.id, JSON.stringify({ number: file.number, pages }));
    localStorage.setItem("htrlib-shown", file.id);
  } catch {
    refused();
  }
}

async function forget(file) {
  await inStore("readwrite", (store) => store.delete(file.id)).catch(refused);
  if (isKept) localStorage.removeItem(file.id);
}

// Gives the files of the last visit, and the one that was shown.
async function keptFiles() {
  try {
    const files = await inStore("readonly", (store) => store.getAll());
    for (const file of files) {
      const kept = JSON.parse(localStorage.getItem(file.id)) || { number: 1, pages: [] };
      for (const [number, page] of kept.pages) Object.assign(file.pages.get(number) || {}, page);
      file.number = kept.number;
    }
    return [files, files.find((file) => file.id === localStorage.getItem("htrlib-shown")) || files[0]];
  } catch {
    refused();
    return [[], undefined];
  }
}
