// A line chart of what the browser has seen: the broker keeps no history.

import { html, patch, replace, svg } from './dom.js';
import { duration } from './format.js';
import { card } from './widgets.js';

/** How long the pages with charts wait between two looks. */
export const sampleMillis = 2000;

const minuteMillis = 60_000;
const longestMillis = 10 * minuteMillis;
/** Samples further apart, as when the tab was hidden, are not joined. */
const gapMillis = 10 * sampleMillis;
/** The plot's width and height in its own units; the page stretches it. */
const size = 1000;

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

/** @typedef {{at: number, values: number[]}} Sample */

/**
 * Returns a round number, no less than n, whose half is whole.
 * @param {number} n
 */
function ceiling(n) {
  const power = 10 ** Math.floor(Math.log10(Math.max(n, 2)));
  return power * ([2, 4, 6, 8].find((step) => step * power >= n) ?? 10);
}

/**
 * @param {string} title
 * @param {string[]} labels Of the lines.
 * @param {(value: number) => string} format
 */
export function chart(title, labels, format) {
  /** @type {Sample[]} */
  let samples = [];
  let spanMillis = minuteMillis;
  /** @type {number | undefined} From 0 at the left to 1 at the right. */
  let pointer;

  const legend = html('ul', { class: 'legend' });
  const levels = html('div', { class: 'levels' });
  const times = html('div', { class: 'times' });
  const plot = svg('svg', { viewBox: `0 0 ${size} ${size}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': `${title} over time` });

  function draw() {
    const latest = samples.at(-1);
    if (!latest) return;
    const top = ceiling(Math.max(...samples.flatMap((sample) => sample.values)));
    /** @param {Sample} sample */
    const x = (sample) => size * (1 - (latest.at - sample.at) / spanMillis);
    /** @type {(sample: Sample, line: number) => string} */
    const point = (sample, line) => `${x(sample).toFixed(1)} ${(size * (1 - sample.values[line] / top)).toFixed(1)}`;
    /** @param {number} line */
    const path = (line) => samples.map((sample, i) =>
      (i > 0 && sample.at - samples[i - 1].at < gapMillis ? 'L' : 'M') + point(sample, line)).join('');
    const pointed = samples.find((sample) => pointer !== undefined && x(sample) >= pointer * size);

    replace(plot,
      svg('path', { class: 'grid', d: `M0 0H${size}M0 ${size / 2}H${size}M0 ${size}H${size}` }),
      pointed && svg('path', { class: 'cursor', d: `M${x(pointed)} 0V${size}` }),
      labels.map((_, i) => svg('g', { class: `color-${i}` },
        svg('path', { class: 'line', d: path(i) }),
        svg('path', { class: 'mark', d: `M${point(pointed ?? latest, i)}h0` }))).reverse());
    patch(levels, [top, top / 2, 0].map((level) => html('span', {}, compact.format(level))));
    patch(times, html('span', {}, `${duration(spanMillis)} ago`), html('span', {}, pointed ? new Date(pointed.at).toLocaleTimeString() : 'now'));
    patch(legend, labels.map((label, i) =>
      html('li', { class: `color-${i}` }, `${label} `, html('strong', {}, format((pointed ?? latest).values[i])))));
  }

  plot.addEventListener('pointermove', (event) => {
    const box = plot.getBoundingClientRect();
    pointer = (event.clientX - box.left) / box.width;
    draw();
  });
  plot.addEventListener('pointerleave', () => {
    pointer = undefined;
    draw();
  });

  return {
    element: card(title, null, html('div', { class: 'chart' }, levels, plot, times), legend),
    /** @param {number[]} values One for each line, as of now. */
    add(values) {
      const at = Date.now();
      samples = [...samples.filter((sample) => at - sample.at < longestMillis), { at, values }];
      spanMillis = minuteMillis * Math.max(1, Math.ceil((at - samples[0].at) / minuteMillis));
      draw();
    },
  };
}
