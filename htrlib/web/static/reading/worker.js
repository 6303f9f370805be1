// Reads on the device, in a thread of its own, so that the page goes on answering.

import { makeDecoder, makeLibrary } from "./decoders.js";
import { toMarkdown } from "./documents.js";
import { Lexicon } from "./lexicon.js";
import { takesStrips } from "./lines.js";
import { loadNetwork } from "./networks.js";
import { loadImage } from "./pixels.js";
import { read } from "./reader.js";
import { toVisualOrder } from "./text.js";

/** @import {Row} from "./blocks.js" */

const MOST_PIXELS = 16_000_000; // the largest canvas of an iPhone
const PREVIEW_SIDE = 2400;
const address = (/** @type {string} */ name) => new URL(`../../${name}`, import.meta.url).href;

/** @param {string} name */
async function fetched(name) {
  const response = await fetch(address(name)).catch(() => null);
  if (!response?.ok) throw new Error("A part of the reader could not be loaded. Go online, and reload the page.");
  return response;
}

const bytesOf = async (/** @type {string} */ name) => new Uint8Array(await (await fetched(name)).arrayBuffer());
const library = makeLibrary(async (name) => {
  const { body } = await fetched(`languages/${name}.bin`);
  return new Response(body?.pipeThrough(new DecompressionStream("gzip"))).json();
});

async function load() {
  const files = Promise.all(["runtime/ort.wasm", "reader.onnx", "finder.onnx"].map(bytesOf));
  const [[binary, reader, finder], settings] = await Promise.all([files, (await fetched("settings.json")).json()]);
  const [runtime, bidi] = await Promise.all(["ort", "bidi"].map((name) => import(address(`runtime/${name}.js`))));
  const model = { description: settings.reader, logits: await loadNetwork(runtime, binary, reader) };
  return {
    settings,
    model,
    finder: { height: settings.finderHeight, logits: await loadNetwork(runtime, binary, finder) },
    bidi: bidi.default(),
  };
}
const loaded = load();
// While the user looks for a photo. What fails is reported when a photo needs it.
loaded
  .then(({ settings }) => settings.languages.length && Promise.all([library.language("en"), library.telling()]))
  .catch(() => {});

/** @param {string[]} entries */
async function lexiconOf(entries) {
  const { model, bidi } = await loaded;
  const { alphabet, right_to_left } = model.description;
  return new Lexicon(right_to_left ? entries.map((entry) => toVisualOrder(entry, bidi)) : entries, alphabet);
}

/** @type {(bitmap: ImageBitmap, scale: number) => OffscreenCanvasRenderingContext2D} */
function drawn(bitmap, scale) {
  const [width, height] = [bitmap.width, bitmap.height].map((side) =>
    Math.max(1, Math.round(side * Math.min(scale, 1))),
  );
  const pen = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  if (!pen) throw new Error("The device has too little memory for this picture. Make it smaller.");
  pen.imageSmoothingQuality = "medium";
  pen.drawImage(bitmap, 0, 0, width, height);
  return pen;
}

/** @type {Record<string, (given: any, progress: (share: number) => void) => Promise<unknown>>} */
const jobs = {
  async read({ file, level, language, entries }, progress) {
    const bitmap = await createImageBitmap(file).catch(() => {
      throw new Error(`${file.name}: a damaged picture, or too large a one for this device.`);
    });
    const { settings, model, finder, bidi } = await loaded;
    const pen = drawn(bitmap, Math.sqrt(MOST_PIXELS / bitmap.width / bitmap.height));
    const small = drawn(bitmap, PREVIEW_SIDE / Math.max(bitmap.width, bitmap.height));
    bitmap.close();
    const { width, height } = pen.canvas;
    const grey = loadImage(pen.getImageData(0, 0, width, height), takesStrips(model));
    const listed = entries ?? settings.entries;
    const choice = {
      decoder: settings.decoder,
      language: language || settings.language,
      lexicon: listed && (await lexiconOf(listed)),
    };
    const reading = await read(
      { model, finder, bidi, progress, decoder: makeDecoder(model.description, choice, library) },
      grey,
      level,
    );
    Object.assign(small, { globalCompositeOperation: "destination-over", fillStyle: "white" });
    small.fillRect(0, 0, small.canvas.width, small.canvas.height);
    return {
      ...reading,
      width,
      height,
      preview: await small.canvas.convertToBlob({ type: "image/jpeg", quality: 0.75 }),
    };
  },
  unspellable: async (entries) => (await lexiconOf(entries)).unspellable,
  async markdown(/** @type {Row[][]} */ pages) {
    const english = await library.language("en");
    return toMarkdown(pages, (word) => english.find(word) >= 0);
  },
};

let last = Promise.resolve(); // the runtime takes one job at a time
self.onmessage = ({ data: { job, given }, ports: [port] }) => {
  last = last.then(async () => {
    try {
      port.postMessage({ result: await jobs[job](given, (share) => port.postMessage({ share })) });
    } catch (error) {
      port.postMessage({ error: error instanceof Error ? error.message : `The reader failed (${error}).` });
    }
  });
};
