// Arranges a route as a tree from left to right. Each edge has a row of its own, so
// none runs through a box or through another's label.

/** @import {Step} from '../lib/types.js' */

/**
 * @typedef {object} Edge A binding, or the way to an alternate exchange.
 * @property {Step} step
 * @property {number[]} keys The indexes of the message's keys that take it.
 */

/**
 * @typedef {object} Stop An exchange on the way.
 * @property {string} name
 * @property {number} column From 0.
 * @property {number} row
 * @property {boolean} again It is drawn elsewhere too; a message passes it only once.
 * @property {Stop} [parent]
 */

/** @typedef {Edge & {from: Stop, row: number, to?: Stop}} Lane Without "to", it ends at a queue. */

/** @param {import('../lib/types.js').Link} link */
export const linkIdentity = (link) => [link.source, link.destination_type, link.destination, link.routing_key, link.arguments];

/**
 * Joins the steps that different keys take over one binding.
 * @param {Step[]} steps
 */
export function edgesOf(steps) {
  /** @type {Map<string, Edge>} */
  const edges = new Map();
  for (const step of steps) {
    const identity = JSON.stringify([step.alternate, linkIdentity(step)]);
    const edge = edges.get(identity) ?? { step, keys: [] };
    edges.set(identity, edge);
    if (step.key_index >= 0) edge.keys.push(step.key_index);
  }
  return [...edges.values()];
}

/** @param {number[]} rows */
const middle = (rows) => (Math.min(...rows) + Math.max(...rows)) / 2;

/**
 * @param {string} first The exchange that the message is sent to.
 * @param {Edge[]} edges In the order in which the router took them.
 */
export function layOut(first, edges) {
  /** @type {Stop[]} */
  const stops = [];
  /** @type {Lane[]} */
  const lanes = [];
  let rows = 0;

  /** @param {string} exchange */
  const firstEdgeTo = (exchange) => edges.find(({ step }) => step.destination_type === 'exchange' && step.destination === exchange);

  /**
   * @param {string} name
   * @param {boolean} again
   * @param {Stop} [parent]
   * @returns {Stop}
   */
  function place(name, again, parent) {
    const stop = { name, again, parent, column: parent ? parent.column + 1 : 0, row: 0 };
    const leaving = edges.filter(({ step }) => !again && step.source === name);
    const neighbours = Map.groupBy(leaving, ({ step }) => `${step.destination_type} ${step.destination}`);
    const own = [...neighbours.values()].flat().map((edge) => {
      const { destination, destination_type } = edge.step;
      if (destination_type === 'queue') return { ...edge, from: stop, row: rows++ };
      const to = place(destination, destination === first || firstEdgeTo(destination) !== edge, stop);
      return { ...edge, from: stop, row: to.row, to };
    });
    stop.row = own.length > 0 ? middle(own.map((lane) => lane.row)) : rows++;
    stops.push(stop);
    lanes.push(...own);
    return stop;
  }
  const root = place(first, false);

  // A queue is drawn once, beside the lanes from one of the exchanges that lead to it.
  const arrivals = Map.groupBy(lanes.filter((lane) => !lane.to), (lane) => lane.step.destination);
  const queueRows = new Map([...arrivals].map(([name, all]) =>
    [name, middle(all.filter((lane) => lane.from === all[0].from).map((lane) => lane.row))]));
  return { root, stops, lanes, queueRows, rows };
}
