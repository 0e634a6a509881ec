// Draws a route: keys, then exchanges, then queues, with the bindings between them.

/** @import {Edge, Stop} from './route-layout.js' */
/** @import {Exchange, Explanation, KeyVerdict} from '../lib/types.js' */
import { svg } from '../lib/dom.js';
import { counted, duration, entries, exchangeName } from '../lib/format.js';
import { address } from '../lib/links.js';
import { layOut } from './route-layout.js';

/**
 * @typedef {object} Route
 * @property {string} vhost
 * @property {string} first The exchange that the message is sent to.
 * @property {Explanation} explanation
 * @property {Edge[]} edges
 * @property {Map<string, Exchange>} exchanges Those on the way, as far as they were looked up.
 */

/** @typedef {{x: number, y: number}} Point */

/** A diagram shows no more than this; the tables below it go on. */
export const drawn = { keys: 24, edges: 60 };

// In pixels.
const box = { width: 176, height: 50, padding: 12 };
const gap = { keys: 56, curve: 36, label: 164, merge: 28 };
const rowHeight = 66;
const margin = 6;
const letterWidth = 7.3;
const dotPitch = 19;

const colors = 6;
const maxDots = 3;
const kinds = { address: 'Routing key', cc: 'CC', bcc: 'BCC' };

/** @param {number} index Of a key. */
export const keyColor = (index) => `color-${index % colors}`;

/** @param {Exchange} exchange */
function readsKeys({ type, arguments: args }) {
  if (type === 'x-consistent-hash') return args['hash-header'] === undefined;
  return ['direct', 'topic', 'x-modulus-hash'].includes(type === 'x-delayed-message' ? String(args['x-delayed-type']).toLowerCase() : type);
}

/**
 * A key that no binding matches is a miss only if some exchange on the way looks at keys.
 * @type {(route: Route, key: KeyVerdict) => boolean}
 */
export const isUnmatched = (route, key) => !key.matched && [...route.exchanges.values()].some(readsKeys);

/** @type {(text: string, width: number) => string} */
function shorten(text, width) {
  const letters = [...text];
  const room = Math.round(width / letterWidth);
  return letters.length > room ? `${letters.slice(0, room - 1).join('')}…` : text;
}

/** @type {(from: Point, to: Point) => string} */
const curve = (from, to) => `C${(from.x + to.x) / 2} ${from.y} ${(from.x + to.x) / 2} ${to.y} ${to.x} ${to.y}`;

/** @type {(d: string, tip: Point) => SVGElement[]} */
const arrow = (d, tip) => [svg('path', { class: 'wire', d }), svg('path', { class: 'tip', d: `M${tip.x} ${tip.y}l-7 -4v8z` })];

/** @type {(index: number, at: Point) => SVGElement} */
const dot = (index, { x, y }) =>
  svg('g', { class: `dot ${keyColor(index)}` }, svg('circle', { cx: x, cy: y, r: 8.5 }), svg('text', { x, y: y + 3.7 }, String(index + 1)));

/**
 * @param {Point} at The middle of its left side.
 * @param {string} caption
 * @param {string} name
 */
function labelledBox({ x, y }, caption, name) {
  const [top, inner] = [y - box.height / 2, box.width - 2 * box.padding];
  return [
    svg('title', {}, `${name}: ${caption}`),
    svg('rect', { x, y: top, width: box.width, height: box.height, rx: 9 }),
    // The inner svg clips letters that are wider than reckoned.
    svg('svg', { x: x + box.padding, y: top, width: inner + box.padding / 2, height: box.height },
      svg('text', { class: 'caption', y: 19 }, caption),
      svg('text', { class: 'title', y: 38 }, shorten(name, inner))),
  ];
}

/** @type {(route: Route, edge: Edge) => string} */
function describeEdge({ exchanges }, { step, keys }) {
  if (step.alternate) return 'alternate exchange';
  if (exchanges.get(step.source)?.type === 'x-consistent-hash') return `weight ${step.routing_key}`;
  return keys.length > 0 ? step.routing_key || '""' : entries(step.arguments) || 'every message';
}

/** @type {(full: string, keys: number[], at: Point) => SVGElement[]} */
function edgeLabel(full, keys, { x, y }) {
  const dots = keys.slice(0, maxDots);
  const more = keys.length > maxDots ? `+${keys.length - maxDots} ` : '';
  const dotsWidth = dots.length * dotPitch;
  const text = shorten(more + full, gap.label - dotsWidth - 16);
  const textWidth = [...text].length * letterWidth;
  const width = dotsWidth + textWidth + 16;
  const left = x + (gap.label - width) / 2;
  return [
    svg('title', {}, full),
    svg('rect', { x: left, y: y - 12, width, height: 24, rx: 12 }),
    ...dots.map((index, i) => dot(index, { x: left + 12 + i * dotPitch, y })),
    svg('svg', { x: left + dotsWidth + 8, y: y - 12, width: textWidth + 4, height: 24 }, svg('text', { y: 16 }, text)),
  ];
}

/** @type {(route: Route, stop: Stop, deadEnd: boolean) => {caption: string, style: string}} */
function describeStop({ exchanges, explanation }, stop, deadEnd) {
  if (stop.again) return { caption: 'already passed', style: 'again' };
  /** @type {(stop?: Stop) => boolean} */
  const delaysBy = (s) => s !== undefined && (exchanges.get(s.name)?.type === 'x-delayed-message' || delaysBy(s.parent));
  // A message is delayed once, by the first delayed exchange on its way.
  if (explanation.delay_ms > 0 && delaysBy(stop) && !delaysBy(stop.parent)) {
    return { caption: `holds it for ${duration(explanation.delay_ms)}`, style: 'holding' };
  }
  const type = exchanges.get(stop.name)?.type.replace(/^x-/, '') ?? '';
  if (deadEnd) return { caption: `${type} · no match`, style: 'unmatched' };
  return { caption: type.includes('-') ? type : `${type} exchange`, style: '' };
}

/** @param {Route} route */
export function routeDiagram(route) {
  const { vhost, explanation } = route;
  const keys = explanation.keys.slice(0, drawn.keys);
  const { root, stops, lanes, queueRows, rows } = layOut(route.first, route.edges.slice(0, drawn.edges));
  const allRows = Math.max(rows, keys.length);
  const firstKeyRow = Math.max(0, Math.min(root.row + (allRows - rows) / 2 - (keys.length - 1) / 2, allRows - keys.length));

  /** @param {number} column */
  const columnX = (column) => margin + box.width + gap.keys + column * (box.width + gap.curve + gap.label + gap.merge);
  /** @param {number} row */
  const rowY = (row) => (row + (allRows - rows) / 2 + 0.5) * rowHeight;
  /** @param {Stop} stop */
  const stopAt = (stop) => ({ x: columnX(stop.column), y: rowY(stop.row) });
  const lastColumn = Math.max(0, ...lanes.map((lane) => lane.from.column + 1));
  /** @param {string} name */
  const queueAt = (name) => ({ x: columnX(lastColumn), y: rowY(queueRows.get(name) ?? 0) });

  const keyNodes = keys.map((key, i) => {
    const at = { x: margin, y: (firstKeyRow + i + 0.5) * rowHeight };
    const [out, tip] = [{ x: at.x + box.width, y: at.y }, stopAt(root)];
    const unmatched = isUnmatched(route, key);
    const remark = unmatched ? ' · no match' : key.matched ? '' : ' · not used';
    return svg('g', { class: `node key ${unmatched ? 'unmatched' : keyColor(i)}` },
      svg('path', { class: 'wire', d: `M${out.x} ${out.y}${curve(out, tip)}` }),
      labelledBox(at, kinds[key.kind] + remark, key.key || '""'),
      dot(i, out));
  });

  const edgeNodes = lanes.map((lane) => {
    const from = stopAt(lane.from);
    const out = { x: from.x + box.width, y: from.y };
    const start = { x: out.x + gap.curve, y: rowY(lane.row) };
    const tip = lane.to ? stopAt(lane.to) : queueAt(lane.step.destination);
    const end = { x: tip.x - gap.merge - 6, y: start.y };
    const style = lane.step.alternate ? 'alternate' : lane.keys.length > 0 ? keyColor(lane.keys[0]) : '';
    return svg('g', { class: `edge ${style}` },
      arrow(`M${out.x} ${out.y}${curve(out, start)}H${end.x}${curve(end, { x: tip.x - 7, y: tip.y })}`, tip),
      edgeLabel(describeEdge(route, lane), lane.keys, start));
  });

  const exchangeNodes = stops.map((stop) => {
    const deadEnd = !explanation.cut && !route.edges.some(({ step }) => step.source === stop.name);
    const { caption, style } = describeStop(route, stop, deadEnd);
    return svg('a', { class: `node exchange ${style}`, href: address('exchange', { vhost, name: stop.name }) },
      labelledBox(stopAt(stop), caption, exchangeName(stop.name)));
  });

  const queueNodes = [...queueRows.keys()].map((name) => {
    const ways = route.edges.filter(({ step }) => step.destination_type === 'queue' && step.destination === name).length;
    return svg('a', { class: 'node queue', href: address('queue', { vhost, name }) },
      labelledBox(queueAt(name), ways > 1 ? `queue · ${ways} ways, 1 copy` : 'queue', name));
  });

  const [width, height] = [columnX(lastColumn) + box.width + margin, allRows * rowHeight];
  const label = `The route of ${counted(explanation.keys.length, 'key')} to ${counted(explanation.queues.length, 'queue')}`;
  const diagram = svg('svg', { class: 'diagram', width, height, viewBox: `0 0 ${width} ${height}`, role: 'group', 'aria-label': label },
    edgeNodes, keyNodes, exchangeNodes, queueNodes);
  diagram.style.minWidth = `${width * 0.75}px`; // any smaller is hard to read, so it scrolls
  return diagram;
}
