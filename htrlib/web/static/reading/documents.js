// Pages as Markdown, with their paragraphs, lists and tables. Twin of outputs/formats.py.

import { max } from "./arrays.js";
import { cells, makeBlocks, marker, textOf } from "./blocks.js";
import { cleanText } from "./text.js";

/** @import {Block, Knows, Row} from "./blocks.js" */

const BULLETS = ["-", "–", "*", "•", "·"];
const TASKS = new Map([
  ["☐", "- [ ] "],
  ["☑", "- [x] "],
]);

/** @type {(pages: Row[][], knows: Knows) => string} */
export function toMarkdown(pages, knows) {
  const texts = pages.map((typed) => {
    const tidy = typed.map((line) => ({ ...line, text: line.text.split("\t").map(cleanText).join("\t").trimEnd() }));
    const blocks = makeBlocks(tidy.filter((line) => line.text));
    const isTight = (/** @type {number} */ index) =>
      !index || (blocks[index].kind === "item" && blocks[index - 1].kind === "item");
    return blocks.map((block, index) => `${isTight(index) ? "" : "\n"}${markdown(block, knows)}\n`).join("");
  });
  return texts.join("\n---\n\n");
}

/** @type {(block: Block, knows: Knows) => string} */
function markdown(block, knows) {
  const text = textOf(block, knows);
  if (block.kind === "code") {
    const fence = "`".repeat(max([3, ...(text.match(/`+/g) ?? []).map((run) => run.length + 1)]));
    return `${fence}\n${text}\n${fence}`;
  }
  if (block.kind === "table") {
    const [header, ...rows] = cells(block).map((row) => row.map(escaped));
    return [header, header.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
  }
  const [indent, sign] = ["    ".repeat(block.level), marker(block)];
  const opening = sign && (TASKS.get(sign) ?? "- ");
  const written = !sign || BULLETS.includes(sign) || TASKS.has(sign) ? text : `${sign} ${text}`;
  return (
    indent +
    opening +
    written
      .split("\n")
      .map(escaped)
      .join(`  \n${indent}${opening && "  "}`)
  );
}

/** @type {(text: string) => string} */
const escaped = (text) => text.replace(/[\\`*_[\]<>|~&$]/g, "\\$&").replace(/^(\d+(?=[.)]( |$))|(?=[-+=#:]))/, "$1\\");
