// Tables, and the buttons that turn their pages.

/** @import {Content} from './dom.js' */
import { html, patch } from './dom.js';
import { count } from './format.js';
import { button } from './widgets.js';

/**
 * @template T
 * @typedef {object} Column
 * @property {string} title
 * @property {(item: T) => Content} cell
 * @property {string} [sort] The API's name for what it shows.
 * @property {'number' | 'buttons' | 'minor'} [kind] A narrow window leaves out the minor ones.
 */

/**
 * @template T
 * @typedef {object} Layout
 * @property {Column<T>[]} columns
 * @property {(item: T) => unknown[]} identity Tells a row from all others.
 * @property {string} empty What to say if there are no rows.
 */

/** @typedef {{by: string, reverse: boolean, change: (by: string, reverse: boolean) => void}} Order */

/** @type {<T>(column: Column<T>, order?: Order) => HTMLElement} */
function columnHead({ title, sort, kind }, order) {
  if (!sort || !order) return html('th', { scope: 'col', class: kind }, html('span', {}, title));
  const current = sort === order.by;
  // Of numbers, the largest are the interesting ones.
  const change = () => order.change(sort, current ? !order.reverse : kind === 'number');
  return html('th', { scope: 'col', class: kind, 'aria-sort': current && (order.reverse ? 'descending' : 'ascending') },
    html('button', { type: 'button', 'data-sort': sort, onclick: change }, title));
}

/**
 * @template T
 * @param {Layout<T>} layout
 * @param {T[]} items
 * @param {Order} [order]
 */
export function table({ columns, identity, empty }, items, order) {
  if (items.length === 0) return html('p', { class: 'empty' }, empty);
  return html('div', { class: 'scroll' }, html('table', {},
    html('thead', {}, html('tr', {}, columns.map((column) => columnHead(column, order)))),
    html('tbody', {}, items.map((item) =>
      html('tr', { 'data-identity': JSON.stringify(identity(item)) },
        columns.map(({ cell, kind }) => html('td', { class: kind }, cell(item))))))));
}

/**
 * @param {number} pageSize
 * @param {(page: number) => void} turn Pages count from 1.
 */
export function pager(pageSize, turn) {
  let current = 1;
  let last = 1;
  const range = html('span', { class: 'muted' });
  const back = [button('First', () => turn(1), 'small'), button('Previous', () => turn(current - 1), 'small')];
  const forth = [button('Next', () => turn(current + 1), 'small'), button('Last', () => turn(last), 'small')];
  const buttons = html('div', { class: 'actions' }, back, forth);
  const element = html('div', { class: 'pager', hidden: true }, range, buttons);
  return {
    element,
    /** @type {(page: number, total: number) => void} */
    show(page, total) {
      [current, last] = [page, Math.ceil(total / pageSize)];
      element.hidden = last <= 1;
      patch(range, `${count((page - 1) * pageSize + 1)}–${count(Math.min(page * pageSize, total))} of ${count(total)}`);
      for (const b of back) b.disabled = page <= 1;
      for (const b of forth) b.disabled = page >= last;
    },
  };
}
