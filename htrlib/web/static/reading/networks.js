// Run an exported model with ONNX Runtime. Twin of `_load_onnx` in reading/model.py.

/** @import {Network} from "./finding.js" */

/** `runtime` is the module onnxruntime-web, and `binary` its WebAssembly.
 * @type {(runtime: any, binary: Uint8Array, file: Uint8Array) => Promise<Network>} */
export async function loadNetwork(runtime, binary, file) {
  // More threads would need headers that a static host such as GitHub Pages does not send.
  Object.assign(runtime.env.wasm, { numThreads: 1, wasmBinary: binary });
  const session = await runtime.InferenceSession.create(file, { logSeverityLevel: 4 });
  return async ({ data, width, height }) => {
    const ink = new Float32Array(data).map((value) => value / 255);
    const outputs = await session.run({
      [session.inputNames[0]]: new runtime.Tensor("float32", ink, [1, height, width, 1]),
    });
    return outputs[session.outputNames[0]].data;
  };
}
