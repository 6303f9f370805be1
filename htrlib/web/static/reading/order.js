// Arrange pieces of writing by geometry alone: into rows, and rows into blocks. Twin of page/order.py.

import {
  argmax,
  clip,
  groupBy,
  interpolate,
  max,
  mean,
  median,
  min,
  range,
  round,
  searchSorted,
  sortedBy,
  sum,
} from "./arrays.js";
import { between, direction, dot, downwards, ends, length, step, unit } from "./strips.js";

/** @import {Point, Track} from "./strips.js" */
/** A track on the upright page, in line heights. @typedef {{x0: number, y0: number, x1: number, y1: number, size: number, index: number}} Piece */
/** For a table, `columns` has the x at which each column ends. @typedef {{rows: Piece[][], columns: number[]}} Group */

const [SPACE, SAME_ROW, MOST_OVERLAP, NEIGHBOURS] = [0.7, 0.45, 0.7, 12];
const [NARROWEST_COLUMN, WIDEST_CELL, LEAST_COLUMN, OVERHANG] = [4.5, 9, 24, 0.75];
const LOOSEST_COLUMN = 2.6;
const GUTTER_LEANS = [0, -0.04, 0.04, -0.1, 0.1];
const [CELL_GAP, FEWEST_ROWS, LEAST_PITCH, MOST_PITCH, STRETCH] = [1, 3, 1.5, 3.2, 1.3];
const depth = (/** @type {Piece} */ piece) => (piece.y0 + piece.y1) / 2;
const span = (/** @type {Piece} */ piece) => [piece.x0, piece.x1];

/** @type {(tracks: Track[], rightToLeft?: boolean) => Piece[]} */
export function level(tracks, rightToLeft = false) {
  const ahead = unit(tracks.reduce((total, track) => step(total, direction(track), length(track)), [0, 0]));
  const usual = median(tracks.map((track) => track.height));
  return tracks.map((track, index) => {
    const points = ends(track).map((end) => [(rightToLeft ? -1 : 1) * dot(end, ahead), dot(end, downwards(ahead))]);
    const [x0, y0, x1, y1] = (rightToLeft ? points.reverse() : points).flat().map((place) => place / usual);
    return { x0, y0, x1, y1, size: track.height / usual, index };
  });
}

/** @type {(tracks: Track[], widest?: number) => Track[]} */
export const joinClose = (tracks, widest = SPACE) =>
  tracks.length < 2
    ? tracks
    : rowsOf(level(tracks), widest).map((row) => joined(row.map((piece) => tracks[piece.index])));

/** `gaps` has, for each track, the two ends of each wide space. @type {(tracks: Track[], gaps: Point[][][]) => Track[][]} */
export function cutAtGutters(tracks, gaps) {
  const runs = tracks.flatMap((track, owner) => {
    const points = [ends(track)[0], ...gaps[owner].flat(), ends(track)[1]];
    return range(points.length / 2).map((run) => ({
      points: points.slice(2 * run, 2 * run + 2),
      height: track.height,
      owner,
      run,
    }));
  });
  const usual = median(runs.map((run) => run.height));
  const lengths = runs.map(({ owner, run }) => (run ? 0 : length(tracks[owner]) / usual));
  return columnsOf(level(runs), lengths).map((part) => {
    const inOrder = sortedBy(part, (piece) => piece.index).map((piece) => runs[piece.index]);
    return groupBy(inOrder, (run) => run.owner).map((own) =>
      between(tracks[own[0].owner], own[0].points[0], own[own.length - 1].points[1]),
    );
  });
}

/** @type {(pieces: Piece[]) => Group[]} */
export function arrange(pieces) {
  const lengths = pieces.map((piece) => piece.x1 - piece.x0);
  for (const { rows, columns } of tablesOf(rowsOf(pieces))) {
    const cells = rows.flat();
    const isNarrow = columns.length > 2 && median(cells.map((cell) => lengths[cell.index])) < WIDEST_CELL;
    if (isNarrow && cells.length >= 0.85 * rows.length * columns.length)
      for (const cell of cells) lengths[cell.index] = 0;
  }
  return columnsOf(pieces, lengths).flatMap((part) => {
    const tables = tablesOf(rowsOf(part));
    const cells = new Set(tables.flatMap((table) => table.rows.flat()));
    const rest = sortedBy(
      part.filter((piece) => !cells.has(piece)),
      (piece) => piece.index,
    );
    const found = [...tables, ...clustersOf(rest).map((cluster) => ({ rows: rowsOf(cluster), columns: [] }))];
    return xyCut(found.map((group) => ({ group, box: boxOf(group.rows.flat()) }))).flatMap((tangle) =>
      tangle.length === 1 || tangle.some((group) => tables.includes(group))
        ? tangle
        : [{ rows: rowsOf(tangle.flatMap((group) => group.rows.flat())), columns: [] }],
    );
  });
}

/** @type {(pieces: Piece[], lengths: number[]) => Piece[][]} */
function columnsOf(pieces, lengths) {
  const weight = (/** @type {Piece} */ { index }) => (lengths[index] >= NARROWEST_COLUMN ? lengths[index] : 0);
  const part = sortedBy(pieces, depth);
  const sides = aroundBestGutter(part, weight);
  return sides ? sides.filter((side) => side.length).flatMap((side) => columnsOf(side, lengths)) : [part];
}

/** @type {(pieces: Piece[], weight: (piece: Piece) => number) => Piece[][] | null} */
function aroundBestGutter(pieces, weight) {
  let [found, most] = [/** @type {Piece[][] | null} */ (null), LEAST_COLUMN];
  const long = pieces.filter(weight);
  for (const lean of sum(pieces.map(weight)) > 2 * most ? GUTTER_LEANS : []) {
    const leaning = (/** @type {Piece} */ piece) => span(piece).map((x) => x - lean * depth(piece));
    const firstEnd = min(long.map((piece) => leaning(piece)[1]));
    const edges = sortedBy(
      long.map((piece) => leaning(piece)[0]),
      (x) => x,
    ).filter((x) => x > firstEnd);
    for (const edge of edges.filter((_, place) => place % Math.ceil(edges.length / 48) === 0)) {
      const [gutter, bands] = [edge - 0.05, /** @type {Piece[][][]} */ ([[[], []]])];
      for (const piece of pieces) {
        const [start, end] = leaning(piece);
        if (end < gutter + OVERHANG && start + end < 2 * gutter) bands[bands.length - 1][0].push(piece);
        else if (start > gutter - OVERHANG && start + end > 2 * gutter) bands[bands.length - 1][1].push(piece);
        else bands.push([[], []]);
      }
      const least = bands.map((sides) => min(sides.map((side) => sum(side.map(weight)))));
      const sides = max(least) > most && asColumns(pieces, bands[argmax(least)], weight);
      if (sides) [found, most] = [sides, max(least)];
    }
  }
  return found;
}

/** @type {(pieces: Piece[], sides: Piece[][], weight: (piece: Piece) => number) => Piece[][] | null} */
function asColumns(pieces, sides, weight) {
  const top = max(sides.map((side) => min(side.map(depth)))) - 1;
  const bottom = min(sides.map((side) => max(side.map(depth)))) + 1;
  const beside = sides.map((side) => side.filter((piece) => depth(piece) > top && depth(piece) < bottom));
  const rows = new Set(beside.flat().map((piece) => round(depth(piece) / 1.2) + 0)).size;
  if (min(beside.map((side) => side.filter(weight).length)) < Math.max(FEWEST_ROWS, 0.4 * rows)) return null;
  for (const depths of sides.map((side) => side.filter(weight).map(depth))) {
    if (max(depths) - min(depths) > LOOSEST_COLUMN * (depths.length - 1)) return null;
  }
  const [left, all] = sides;
  const right =
    all.filter((piece) => depth(piece) < top).length < FEWEST_ROWS ? all.filter((piece) => depth(piece) > top) : all;
  const taken = new Set([...left, ...right]);
  const rest = pieces.filter((piece) => !taken.has(piece));
  return [rest.filter((piece) => depth(piece) <= top + 1), left, right, rest.filter((piece) => depth(piece) > top + 1)];
}

/** Chain pieces into rows, the closest first, from the top down. @type {(pieces: Piece[], widest?: number) => Piece[][]} */
function rowsOf(pieces, widest = Infinity) {
  const order = sortedBy(pieces, depth);
  const links = order.flatMap((piece, place) =>
    order.slice(Math.max(0, place - NEIGHBOURS), place).flatMap((other) => {
      const [a, b] = (piece.x0 - other.x0 || piece.y0 - other.y0) <= 0 ? [piece, other] : [other, piece];
      const [gap, size] = [b.x0 - a.x1, Math.max(a.size, b.size)];
      const slope = (a.y1 - a.y0 + b.y1 - b.y0) / (Math.abs(a.x1 - a.x0) + Math.abs(b.x1 - b.x0) + 3);
      const rise = Math.min(Math.abs(b.y0 - a.y1 - slope * gap), Math.abs(b.y0 - a.y1)) / size;
      const goesOn = -MOST_OVERLAP <= gap && gap <= widest * size && b.x1 > a.x1 && rise <= SAME_ROW;
      return goesOn ? [{ cost: Math.max(gap, 0) + 4 * rise, a, b }] : [];
    }),
  );
  const [following, followers] = [new Map(), new Set()];
  for (const { a, b } of sortedBy(links, (link) => link.cost)) {
    if (following.has(a) || followers.has(b)) continue;
    following.set(a, b);
    followers.add(b);
  }
  const rows = order.filter((piece) => !followers.has(piece)).map((piece) => [piece]);
  for (const row of rows) for (const piece of row) if (following.has(piece)) row.push(following.get(piece));
  for (let place = 1; place < rows.length; place++) {
    for (let back = place; back > Math.max(0, place - NEIGHBOURS) && pitch(rows[back - 1], rows[back]) < 0; back--) {
      [rows[back - 1], rows[back]] = [rows[back], rows[back - 1]];
    }
  }
  return rows;
}

/** @type {(upper: Piece[], lower: Piece[]) => number} */
function pitch(upper, lower) {
  const x = (Math.max(upper[0].x0, lower[0].x0) + Math.min(upper[upper.length - 1].x1, lower[lower.length - 1].x1)) / 2;
  const [above, below] = [upper, lower].map((row) =>
    interpolate(
      x,
      row.flatMap(span),
      row.flatMap((piece) => [piece.y0, piece.y1]),
    ),
  );
  return below - above;
}

/** @type {(rows: Piece[][]) => Group[]} */
function tablesOf(rows) {
  const [pitches, tables] = [rows.slice(1).map((row, index) => pitch(rows[index], row)), /** @type {Group[]} */ ([])];
  for (let start = 0; start < rows.length; start++) {
    let [spans, end] = [covered(rows[start].map(span), CELL_GAP), start + 1];
    for (; spans.length > 1 && end < rows.length; end++) {
      const wider = covered([...spans, ...rows[end].map(span)], CELL_GAP / 2);
      const isEven = 0.6 * pitches[start] < pitches[end - 1] && pitches[end - 1] < Math.min(1.6 * pitches[start], 4);
      if (!isEven || wider.length < spans.length) break;
      spans = wider;
    }
    const columns = spans.map((column) => column[1]);
    const filled = rows
      .slice(start, end)
      .map((row) => new Set(row.map((piece) => searchSorted(columns, piece.x0))).size);
    while (filled.at(-1) === 1) filled.pop();
    const isFull = filled.length > FEWEST_ROWS && mean(filled) > Math.max(1.7, 0.7 * columns.length);
    if (isFull || (filled.length === FEWEST_ROWS && min(filled) === columns.length && pitches[start] > LEAST_PITCH)) {
      tables.push({ rows: rows.slice(start, start + filled.length), columns });
      start += filled.length - 1;
    }
  }
  return tables;
}

/** @type {(spans: number[][], leastGap: number) => number[][]} */
function covered(spans, leastGap) {
  const stretches = /** @type {number[][]} */ ([]);
  for (const [start, end] of sortedBy(spans, (span) => span[0])) {
    const last = stretches.at(-1);
    if (last && start - last[1] <= leastGap) last[1] = Math.max(last[1], end);
    else stretches.push([start, end]);
  }
  return stretches;
}

/** @type {(pieces: Piece[]) => Piece[][]} */
function clustersOf(pieces) {
  const order = sortedBy(pieces, depth);
  const depths = order.map(depth);
  const pairs = order.flatMap((a, place) =>
    order.slice(place + 1, searchSorted(depths, depth(a) + (MOST_PITCH + 1) * a.size)).map((b) => {
      const [left, right, size] = [Math.max(a.x0, b.x0), Math.min(a.x1, b.x1), (a.size + b.size) / 2];
      const [atA, atB] = [a, b].map(
        ({ x0, y0, x1, y1 }) => y0 + (y1 - y0) * clip(((left + right) / 2 - x0) / (x1 - x0 + 1e-6), 0, 1),
      );
      return { a, b, gap: (left - right) / size, apart: Math.abs(atB - atA) / size };
    }),
  );
  const nearest = groupBy(
    pairs.filter((pair) => pair.gap < 0),
    (pair) => pair.a,
  ).map((below) => min(below.map((pair) => pair.apart)));
  const near = nearest.filter((apart) => apart < MOST_PITCH);
  const farthest = clip(near.length ? STRETCH * median(near) : 0, LEAST_PITCH, MOST_PITCH);
  const members = new Map(order.map((piece) => [piece, [piece]]));
  for (const { a, b, gap, apart } of pairs) {
    const [smaller, larger] = sortedBy([members.get(a) ?? [], members.get(b) ?? []], (cluster) => cluster.length);
    if (smaller === larger || !((gap < 0 && apart < farthest) || (gap < CELL_GAP && apart < SAME_ROW))) continue;
    larger.push(...smaller);
    for (const piece of smaller) members.set(piece, larger);
  }
  return [...members].filter(([piece, cluster]) => cluster[0] === piece).map(([, cluster]) => cluster);
}

/** @type {(pieces: Piece[]) => number[]} */
function boxOf(pieces) {
  const [left, right] = [min(pieces.map((piece) => piece.x0)), max(pieces.map((piece) => piece.x1))];
  return [left, min(pieces.map(depth)) - 0.25, right, max(pieces.map(depth)) + 0.25];
}

/** @type {(blocks: {group: Group, box: number[]}[]) => Group[][]} */
function xyCut(blocks) {
  for (const axis of [1, 0]) {
    const starts = covered(
      blocks.map(({ box }) => [box[axis], box[axis + 2]]),
      0,
    ).map((band) => band[0] - 1e-9);
    const parts = groupBy(
      sortedBy(blocks, ({ box }) => box[axis]),
      ({ box }) => searchSorted(starts, box[axis]),
    );
    if (parts.length > 1) return parts.flatMap(xyCut);
  }
  return [sortedBy(blocks, ({ box }) => box[1]).map(({ group }) => group)];
}

/** @type {(tracks: Track[]) => Track} */
function joined(tracks) {
  const [points, ahead] = [[...tracks[0].points], direction(tracks[0])];
  for (const track of tracks.slice(1)) {
    points.push(...track.points.filter((point) => dot(step(point, points[points.length - 1], -1), ahead) > 0));
  }
  const weights = tracks.map((track) => length(track) + 1e-6);
  return { points, height: sum(tracks.map((track, index) => track.height * weights[index])) / sum(weights) };
}
