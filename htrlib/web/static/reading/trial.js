// `htr app` runs this with Node.js, in the app's folder. It prints why a model cannot run, if one cannot.

import { loadNetwork } from "./networks.js";

const { readFileSync: read } = await import(String("node:fs"));
const runtime = await import(String("../../runtime/ort.js"));
const { reader } = JSON.parse(read("settings.json", "utf-8"));
const heights = { reader: reader.preparation.height, finder: 32 };
for (const [name, height] of Object.entries(heights)) {
  try {
    const network = await loadNetwork(runtime, read("runtime/ort.wasm"), read(`${name}.onnx`));
    const width = Math.max(4 * height, name === "reader" ? reader.preparation.min_width : 0);
    await network({ data: new Uint8ClampedArray(width * height), width, height });
  } catch (error) {
    // A runtime that does not start in this Node.js says nothing about the model.
    if (String(error).includes("ERROR_CODE")) console.log(`${name}: ${String(error).split("ERROR_MESSAGE: ").at(-1)}`);
    break;
  }
}
