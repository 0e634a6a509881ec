// Numbers, times and values as text.

const whole = new Intl.NumberFormat('en');
const short = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const moment = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

/** @param {number} n */
export const count = (n) => whole.format(n);

/** @type {(n: number, noun: string) => string} */
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

/** @param {number} perSecond */
export const rate = (perSecond) => `${short.format(perSecond < 100 ? perSecond : Math.round(perSecond))}/s`;

/** @param {number} unixMillis */
export const time = (unixMillis) => moment.format(unixMillis);

/** @type {(n: number, units: [size: number, name: string][]) => string} */
function inLargestUnit(n, units) {
  const [size, name] = units.findLast(([size]) => n >= size) ?? units[0];
  return `${short.format(n / size)} ${name}`;
}

/** @param {number} n */
export const bytes = (n) => inLargestUnit(n, ['B', 'KiB', 'MiB', 'GiB', 'TiB'].map((name, i) => [1024 ** i, name]));

/** @param {number} millis */
export const duration = (millis) => inLargestUnit(millis, [[1, 'ms'], [1e3, 's'], [60e3, 'min'], [3600e3, 'h'], [86400e3, 'd']]);

/** @param {string} name */
export const exchangeName = (name) => name || '(default)';

/**
 * Strings are quoted, as "1" and 1 route differently.
 * @param {import('./types.js').Table} table
 */
export const entries = (table) => Object.entries(table).map(([name, value]) => `${name} = ${JSON.stringify(value)}`).join(', ');

/** @param {unknown} error */
export const reason = (error) => (error instanceof Error ? error.message : String(error));
