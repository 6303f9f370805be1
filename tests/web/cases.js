// Print the JavaScript twins' answers to the stored cases. See cases.py.
// Usage: node cases.js CASES APP, where APP is a folder that `htr app` wrote.

import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { makeBlocks, marker, textOf } from "../../htrlib/web/static/reading/blocks.js";
import { makeLibrary } from "../../htrlib/web/static/reading/decoders.js";
import { toMarkdown } from "../../htrlib/web/static/reading/documents.js";
import { estimateScale, findLines, isOnItsSide, pieces, run } from "../../htrlib/web/static/reading/finding.js";
import { prepareGrey } from "../../htrlib/web/static/reading/ink.js";
import { fittingLanguage } from "../../htrlib/web/static/reading/languages.js";
import { Lexicon } from "../../htrlib/web/static/reading/lexicon.js";
import { finderInput, hintsOfMap, traceMap } from "../../htrlib/web/static/reading/line_map.js";
import { arrange, cutAtGutters, joinClose, level } from "../../htrlib/web/static/reading/order.js";
import { at, BYTES, draw, FLOATS, resize } from "../../htrlib/web/static/reading/pixels.js";
import { levelStrip, prepareStrip, REACH } from "../../htrlib/web/static/reading/strip.js";
import { figures, toVisualOrder, typedWords } from "../../htrlib/web/static/reading/text.js";
import { beamWords, greedyWords } from "../../htrlib/web/static/reading/words.js";

const [stored, app] = process.argv.slice(2);
const unpacked = (path) => JSON.parse(gunzipSync(readFileSync(path)));
const { alphabet, floor, logit_step, cases } = unpacked(stored);
const library = makeLibrary(async (name) => unpacked(`${app}/languages/${name}.bin`));
const bidiSource = readFileSync(`${app}/runtime/bidi.js`, "base64");
const bidi = (await import(`data:text/javascript;base64,${bidiSource}`)).default();
const english = await library.language("en");
const knows = (word) => english.find(word) >= 0;

const imageOf = ({ bytes, width, height }) => ({ data: new BYTES(Buffer.from(bytes, "base64")), width, height });
const picture = ({ data, width, height }) => ({ width, height, bytes: Buffer.from(data).toString("base64") });
const tracksOf = (tracks) => tracks.map(({ points, height }) => ({ points, height }));
const guesses = (words) => words.map((word) => [word.text, word.start, word.end, word.confidence, word.nearest]);

function probabilities(frames) {
  return frames.map((frame) => {
    const row = new Float64Array(alphabet.length + 1).fill(floor);
    for (const [number, probability] of frame) row[number] = probability;
    const total = row.reduce((a, b) => a + b);
    return row.map((value) => value / total);
  });
}

function madeUpNetwork(image, lower) {
  const dark = draw(image.width / 4, image.height / 4, FLOATS, (x, y) => {
    let total = 0;
    for (let place = 0; place < 16; place++) total += at(image, 4 * x + (place & 3), 4 * y + (place >> 2));
    return total / 16 - 128;
  });
  return draw(8 * dark.width, dark.height, FLOATS, (place, y) => {
    const near = (right, down) => at(dark, (place >> 3) + right, y + down, 0);
    if (place % 8 === 2) return near(-3, 0) + near(3, 0) - near(0, -3) - near(0, 3);
    if (place % 8 === 1) return y >= dark.height / 2 ? lower : 0;
    return place % 8 === 3 ? 0 : (near(0, 0) - 45) / 8;
  }).data;
}

const ANSWERS = {
  resize: (image, width, height) => picture(resize(imageOf(image), width, height)),
  finder_input: (image) => picture(finderInput(imageOf(image))),
  trace_map(logits) {
    const data = FLOATS.from(imageOf(logits).data, (steps) => (steps - 128) * logit_step);
    const map = { data, width: logits.width / 8, height: logits.height };
    return [traceMap(map), hintsOfMap(map).filter((_, place) => place % 20 === 0)];
  },
  level_strip: (image, track, rows, hasLightPen) =>
    picture(levelStrip(imageOf(image), track, rows, REACH, hasLightPen)),
  prepare_strip: (image, rows) => picture(prepareStrip(imageOf(image), rows)),
  prepare_grey(grey, method, height) {
    const { image, left, step } = prepareGrey(imageOf(grey), { method, height });
    return [picture(image), left, step];
  },
  async finder(width, height, bars, scale, turns, lower = 0) {
    const [grey, sizes] = [{ data: new BYTES(width * height).fill(230), width, height }, []];
    for (const [x0, y0, x1, y1] of bars)
      for (let y = y0; y < y1; y++) grey.data.fill(30, y * width + x0, y * width + x1);
    async function logits(image) {
      sizes.push([image.width, image.height]);
      return madeUpNetwork(image, lower);
    }
    const finder = { logits, height: 36 };
    let found = await (scale ? run(finder, grey, scale, turns) : estimateScale(finder, grey));
    if (!scale && found.tracks.length) found = await findLines(finder, grey, found, Number(isOnItsSide(found)));
    const [across, steep] = pieces(found).map(tracksOf);
    return { sizes, strokes: [found.strokes.width, found.strokes.height], across, steep };
  },
  join_close: (tracks) => joinClose(tracks),
  cut_at_gutters: cutAtGutters,
  arrange: (tracks, rightToLeft) =>
    arrange(level(tracks, rightToLeft)).map(({ rows, columns }) => [
      rows.map((row) => row.map((piece) => piece.index)),
      columns,
    ]),
  greedy_words: (frames) => guesses(greedyWords(probabilities(frames), alphabet)),
  beam_words: async (frames, language, ...caution) =>
    guesses(beamWords(probabilities(frames), alphabet, language && (await library.language(language)), ...caution)),
  fitting_language: async (reading) => fittingLanguage(reading, await library.telling()),
  lexicon_words(entries, lines) {
    const lexicon = new Lexicon(entries, alphabet);
    return [lexicon.unspellable, ...lines.map((frames) => guesses(lexicon.words(probabilities(frames))))];
  },
  figures,
  to_visual_order: (typed) => toVisualOrder(typed, bidi),
  typed_words: (visual) => typedWords(visual, bidi),
  blocks(rows) {
    const blocks = makeBlocks(rows.map((row) => ({ ...row, text: row.text.trimEnd() })));
    return blocks.map((block) => [block.kind, block.level, marker(block), textOf(block, knows)]);
  },
  markdown: (pages) => toMarkdown(pages, knows),
};

const answers = {};
for (const [name, listed] of Object.entries(cases)) {
  answers[name] = [];
  for (const { given } of listed) answers[name].push(await ANSWERS[name](...given));
}
console.log(JSON.stringify(answers));
