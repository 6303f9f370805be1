// Reading and writing by the server of `htr serve`. It keeps nothing, so each request brings what it needs.

/** @import {Backend} from "./backend.js" */

/** @type {(route: string, parts: Record<string, unknown>, query?: Record<string, string>) => Promise<Response>} */
async function send(route, parts, query = {}) {
  const body = new FormData();
  for (const [name, part] of Object.entries(parts)) {
    if (part) body.append(name, part instanceof Blob ? part : new Blob([JSON.stringify(part)]));
  }
  const request = { method: "POST", body, headers: { "X-Htrlib": "1" } };
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, request).catch(() => {
    throw new Error("The server did not answer. Is it still running?");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error || `The server refused that (${response.status}).`);
}

/** @param {string} address of the form data:image/jpeg;base64,... */
export const blobOf = (address) =>
  new Blob([Uint8Array.from(atob(address.split(",")[1]), (byte) => byte.charCodeAt(0))], { type: "image/jpeg" });

/** @type {Backend} */
export const server = {
  async read({ file, number, level, language, entries }) {
    const query = { preview: "", page: String(number), level, language };
    const answer = await (await send("read", { image: file, entries }, query)).json();
    return { ...answer, preview: blobOf(answer.preview) };
  },
  lexicon: async (file) => (await send("lexicon", { lexicon: file })).json(),
  async write(format, pages, files) {
    const response = await send(`document/${format}`, { pages, ...files });
    return new File(
      [await response.blob()],
      response.headers.get("Content-Disposition")?.match(/\.[\w.]+$/)?.[0] ?? "",
    );
  },
};

/** Save the ticked lines of a page, and remove the pairs that `withdrawn` names.
 * @type {(pages: unknown[], files: Record<string, File>, withdrawn: string[]) => Promise<{names: string[], folder: string, command: string}>} */
export const savePairs = async (pages, files, withdrawn) =>
  (await send("ticked", { pages, withdrawn, ...files })).json();
