// What kind of block some lines are, told from their text. Twin of reading/result.py.

import { groupBy, max, min } from "./arrays.js";
import { isLower, isUpper, splitWords } from "./text.js";

/** @typedef {{text: string, group: number, span: number[]}} Row */
/** @typedef {{kind: "paragraph" | "item" | "table" | "code", lines: Row[], level: number}} Block */
/** Whether English has a word. @typedef {(word: string) => boolean} Knows */

const MARKER =
  /^(?:->|=>|[*•·→☐☑]|[-–](?! ?\p{Nd})|\(?(?:\p{Nd}{1,2}|[a-h])\)|\p{Nd}{1,2}\.)\s+(?=\S)|^-(?=[\p{L}_]{2})/u;
const CODE = /[{}]$|\) ?[;:]$|[\p{L}\p{N}_]\(.*\)|= ?\S.*;$|^(def|import|return|else|#include)\b/u;
const [INDENT, WIDE] = [0.7, 9];
const markerOf = (/** @type {Row} */ line) => line.text.match(MARKER)?.[0].trim() ?? "";
export const marker = (/** @type {Block} */ block) => (block.kind === "item" ? markerOf(block.lines[0]) : "");

/** @param {Block} block */
export function cells({ lines }) {
  const rows = lines.map((line) => line.text.split("\t"));
  return rows.map((row) => [...row, ...Array(max(rows.map((other) => other.length)) - row.length).fill("")]);
}

/** Its text, without an item's marker. Lines that only ran out of room are joined. @type {(block: Block, knows: Knows) => string} */
export function textOf(block, knows) {
  const { kind, lines } = block;
  if (kind === "table" || kind === "code") {
    return levels(lines)
      .map((level, index) => "    ".repeat(kind === "code" ? level : 0) + lines[index].text)
      .join("\n");
  }
  let text = lines[0].text.slice(marker(block).length).trimStart();
  const [left, right] = [min(lines.map((line) => line.span[0])), max(lines.map((line) => line.span[1]))];
  for (const [index, line] of lines.slice(1).entries()) {
    const [before, [first]] = [lines[index], splitWords(line.text)];
    const needed = ((first.length + 3) * (line.span[1] - line.span[0])) / line.text.length;
    const goesOn = isLower(first[0]) || (right - left > WIDE && !/\p{Nd}$/u.test(text));
    const broken = `${before.text}\n${first}`.match(/(\p{L}+) ?-\n(\p{L}+)/u);
    if (broken) text = text.slice(0, -1).trimEnd() + (isCompound(broken[1], broken[2], knows) ? "-" : "");
    else text += goesOn && right - before.span[1] < needed ? " " : "\n";
    text += line.text;
  }
  return text;
}

/** @type {(lines: Row[]) => Block[]} */
export function makeBlocks(lines) {
  const found = groupBy(lines, (line) => line.group).flatMap(blocksOf);
  return groupBy(found, (block) => block.kind).flatMap((run) => {
    if (run[0].kind === "code") return [{ ...run[0], lines: run.flatMap((block) => block.lines) }];
    return run[0].kind === "item"
      ? levels(run.map((block) => block.lines[0])).map((level, index) => ({ ...run[index], level }))
      : run;
  });
}

/** @type {(lines: Row[]) => Block[]} */
function blocksOf(lines) {
  if (lines.some((line) => line.text.includes("\t"))) return [{ kind: "table", lines, level: 0 }];
  if (3 * lines.filter((line) => CODE.test(line.text)).length > Math.max(lines.length, 3))
    return [{ kind: "code", lines, level: 0 }];
  const blocks = /** @type {Block[]} */ ([]);
  for (const line of lines) {
    const last = blocks.at(-1);
    if (last && !opensABlock(line, last.lines)) last.lines.push(line);
    else blocks.push({ kind: markerOf(line) ? "item" : "paragraph", lines: [line], level: 0 });
  }
  return blocks;
}

/** @type {(line: Row, block: Row[]) => boolean} */
function opensABlock(line, block) {
  if (markerOf(line)) return true;
  if (markerOf(block[0])) return line.span[0] - block[0].span[0] < (isLower(line.text[0]) ? -INDENT : INDENT / 2);
  const last = block[block.length - 1];
  return line.span[0] > last.span[0] + INDENT && /[.!?]$/.test(last.text);
}

/** @param {Row[]} lines */
function levels(lines) {
  let starts = /** @type {number[]} */ ([]);
  return lines.map(({ span }) => {
    starts = [...starts.filter((start) => start < span[0] - INDENT), span[0]];
    return starts.length - 1;
  });
}

/** @type {(first: string, second: string, knows: Knows) => boolean} */
function isCompound(first, second, knows) {
  const areWords = [first, second].every((half) => half.length > 2 && knows(half.toLowerCase()));
  return (isUpper(second[0]) && !isUpper(first)) || (areWords && !knows((first + second).toLowerCase()));
}
