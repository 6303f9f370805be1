// Reading and writing on the device, for the static app of `htr app`.

/** @import {Backend, Settings} from "./backend.js" */

/** @type {(settings: Settings) => Backend} */
export function onDevice({ mostPixels }) {
  const worker = new Worker(new URL("reading/worker.js", import.meta.url), { type: "module" });
  const broken = new Promise((resolve) => {
    worker.onerror = () => resolve({ error: "The reader could not start. Reload the page, or use a newer browser." });
  });

  /** @type {(job: string, given: unknown, progress?: (share: number) => void) => Promise<any>} */
  async function ask(job, given, progress) {
    const { port1, port2 } = new MessageChannel();
    worker.postMessage({ job, given }, [port2]);
    const answered = new Promise((resolve) => {
      port1.onmessage = ({ data }) => ("share" in data ? progress?.(data.share) : resolve(data));
    });
    const { result, error } = await Promise.race([answered, broken]);
    port1.close();
    if (error) throw new Error(error);
    return result;
  }

  return {
    async read(given, progress) {
      const { width, height } = await sizeOf(given.file);
      if (width * height > mostPixels)
        throw new Error(`${given.file.name}: over the limit of ${mostPixels / 1e6} megapixels. Make it smaller.`);
      return ask("read", given, progress);
    },
    async lexicon(file) {
      const entries = await readEntries(file);
      return { entries, unspellable: await ask("unspellable", entries) };
    },
    write: async (_, pages) =>
      new File(
        [
          await ask(
            "markdown",
            pages.map((page) => page.lines),
          ),
        ],
        ".md",
        { type: "text/markdown" },
      ),
  };
}

/** This needs no decoding, which a huge picture would not survive. @type {(file: File) => Promise<{width: number, height: number}>} */
const sizeOf = (file) =>
  new Promise((resolve, reject) => {
    const image = Object.assign(new Image(), { src: URL.createObjectURL(file) });
    image.onload = image.onerror = () => {
      URL.revokeObjectURL(image.src);
      if (image.naturalWidth) resolve({ width: image.naturalWidth, height: image.naturalHeight });
      else reject(new Error(`${file.name}: not a picture that this browser can open. Use a JPEG or a PNG.`));
    };
  });

/** @param {File} file */
async function readEntries(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  let text = "";
  try {
    text = new TextDecoder({ 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${file.name}: is not Unicode text. Save it as UTF-8.`);
  }
  const lines = text.split(/[\r\n]+/).map((line) =>
    line
      .trim()
      .replace(/[,;]+$/, "")
      .replace(/^"(.*)"$/, (_, cell) => cell.replaceAll('""', '"')),
  );
  if (/\.[ct]sv$/i.test(file.name) || lines.some((line) => /[\t\0]/.test(line))) {
    throw new Error(`${file.name}: this app takes no table. Give a .txt file with one entry on each line.`);
  }
  return lines.filter(Boolean);
}

/** Keep the whole app in the browser, so that it works with no network. Tell whether that worked. */
export async function keepOffline() {
  const registration = await navigator.serviceWorker?.register("offline.js").catch(() => undefined);
  const installing = registration?.installing;
  if (!installing) return Boolean(registration?.active ?? registration?.waiting ?? navigator.serviceWorker?.controller);
  return new Promise((resolve) => {
    installing.onstatechange = () =>
      ["activated", "redundant"].includes(installing.state) && resolve(installing.state === "activated");
  });
}
