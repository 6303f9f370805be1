// Who reads for this page: the server, or the device. The rest of the page does not know which.

import { onDevice } from "./device.js";
import { server } from "./server.js";

/** @import {Page} from "./edits.js" */
/** @import {Reading} from "./reading/reader.js" */
/** `lexicon` names the word list that came with the page, if one did.
 * @typedef {{isDevice: boolean, doubtful: number, languages: string[], formats: string[], takesLexicon: boolean,
 *   lexicon: string | null, mostBytes: number, mostPixels: number, mostPages: number}} Settings */
/** @typedef {{file: File, number: number, level: string, language: string, entries?: string[]}} Request */
/** @typedef {Reading & {width: number, height: number, preview: Blob, pages?: number}} Answer */
/** The name of the file that `write` gives is only its ending.
 * @typedef {{read(request: Request, progress: (share: number) => void): Promise<Answer>,
 *   lexicon(file: File): Promise<{entries: string[], unspellable: string[]}>,
 *   write(format: string, pages: Page[], files: Record<string, File>): Promise<File>}} Backend */

/** @type {Settings} */
export const settings = await (await fetch("settings.json")).json();
export const backend = settings.isDevice ? onDevice(settings) : server;

/** @param {File} file */
export function checkSize({ name, size }) {
  if (!size) throw new Error(`${name}: is empty. Choose another file.`);
  if (size > settings.mostBytes)
    throw new Error(`${name}: over the limit of ${settings.mostBytes >> 20} MB. Make it smaller.`);
}
