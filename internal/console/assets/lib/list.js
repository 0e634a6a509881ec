// Tables that fetch one page at a time from the API.

/** @import {Path, Query} from './api.js' */
/** @import {Layout} from './table.js' */
/** @import {Page} from './types.js' */
/** @import {View} from './view.js' */
import { ApiError, get } from './api.js';
import { html, patch } from './dom.js';
import { field, input, select } from './form.js';
import { count } from './format.js';
import { pager, table } from './table.js';

const pageSize = 50;
const innerPageSize = 10;
const pauseMillis = 5000;
const typingMillis = 150;
const vhostKey = 'carbonmq.vhost';

/** The virtual host that the lists were last limited to; "" for all. */
export const chosenVhost = () => sessionStorage.getItem(vhostKey) ?? '';

/**
 * Gives the last page in place of one that a shrinking list has lost.
 * @template T
 * @param {Path} path
 * @param {Query} query
 * @param {number} page
 * @returns {Promise<Page<T>>}
 */
async function fetchPage(path, query, page) {
  try {
    return await get(path, { ...query, page });
  } catch (error) {
    if (page === 1 || !(error instanceof ApiError) || error.status !== 400) throw error;
    /** @type {Page<T>} */
    const first = await get(path, { ...query, page: 1 });
    return first.page_count > 1 ? get(path, { ...query, page: first.page_count }) : first;
  }
}

/** @type {<T>(all: T[], wanted: number) => Page<T>} */
function cutPage(all, wanted) {
  const pages = Math.ceil(all.length / pageSize);
  const page = Math.max(1, Math.min(wanted, pages));
  return { items: all.slice((page - 1) * pageSize, page * pageSize), page, page_count: pages, filtered_count: all.length };
}

/**
 * A short list inside a page.
 * @template T
 * @param {View} view
 * @param {Path} path
 * @param {Layout<T>} layout
 */
export function innerList(view, path, layout) {
  let page = 1;
  const rows = html('div');
  const pages = pager(innerPageSize, (to) => {
    page = to;
    watch.reload();
  });
  /** @type {() => Promise<Page<T>>} */
  const load = () => fetchPage(path, { page_size: innerPageSize }, page);
  const watch = view.watch(load, (loaded) => {
    page = loaded.page;
    patch(rows, table(layout, loaded.items));
    pages.show(page, loaded.filtered_count);
  }, pauseMillis);
  return [watch.problem, rows, pages.element];
}

/**
 * @template T
 * @typedef {object} Listing
 * @property {(vhost: string) => Path} path The virtual host is "" for all.
 * @property {string[]} [vhosts] To choose from.
 * @property {string[]} [fields] The only ones to fetch.
 * @property {string} sort The order at first.
 * @property {string} searchHint
 * @property {(item: T) => string[]} [searchIn] The API searches names only. With this, a
 *   search fetches the whole list and looks through these texts.
 */

/**
 * The list that a page is about. Its search, order and page are kept in the address.
 * @template T
 * @param {View} view
 * @param {Listing<T>} listing
 * @param {Layout<T>} layout
 */
export function mainList(view, { path, vhosts, fields = [], sort, searchHint, searchIn }, layout) {
  const given = view.parameters;
  const search = input({ type: 'search', placeholder: searchHint, value: given.get('search') ?? '' });
  const vhost = select(vhosts ?? []);
  vhost.prepend(html('option', { value: '' }, 'All'));
  vhost.value = vhosts?.find((name) => name === (given.get('vhost') ?? chosenVhost())) ?? '';
  let page = Math.max(1, parseInt(given.get('page') ?? '', 10) || 1);

  /** @param {number} to */
  const turn = (to) => {
    page = to;
    return watch.reload();
  };
  const order = {
    by: given.get('sort') ?? sort,
    reverse: given.has('reverse'),
    /** @type {(by: string, reverse: boolean) => Promise<void>} */
    async change(by, reverse) {
      Object.assign(order, { by, reverse });
      await turn(1);
      rows.querySelector('th[aria-sort]')?.querySelector('button')?.focus();
    },
  };

  /** @returns {Promise<Page<T>>} */
  async function load() {
    const query = { sort: order.by, sort_reverse: order.reverse, columns: fields.join() };
    if (!searchIn || !search.value) return fetchPage(path(vhost.value), { ...query, name: search.value, page_size: pageSize }, page);
    const sought = search.value.toLowerCase();
    /** @type {T[]} */
    const all = await get(path(vhost.value), query);
    return cutPage(all.filter((item) => searchIn(item).some((text) => text.toLowerCase().includes(sought))), page);
  }

  const rows = html('div');
  const total = html('span', { class: 'muted total', role: 'status' });
  const pages = pager(pageSize, turn);
  const watch = view.watch(load, (loaded) => {
    page = loaded.page;
    patch(rows, table({ ...layout, empty: search.value ? 'Nothing matches this search.' : layout.empty }, loaded.items, order));
    patch(total, `${count(loaded.filtered_count)} ${search.value ? 'found' : 'in all'}`);
    pages.show(page, loaded.filtered_count);
    view.remember({
      vhost: vhost.value, search: search.value, sort: order.by === sort ? '' : order.by,
      reverse: order.reverse ? 'yes' : '', page: page > 1 ? String(page) : '',
    });
  }, pauseMillis);

  let typing = 0;
  search.addEventListener('input', () => {
    clearTimeout(typing);
    typing = setTimeout(() => turn(1), typingMillis);
  });
  vhost.addEventListener('change', () => {
    sessionStorage.setItem(vhostKey, vhost.value);
    turn(1);
  });
  return html('div', { class: 'card' },
    html('div', { class: 'toolbar', role: 'search' }, field('Search', search), vhosts && field('Virtual host', vhost), total),
    watch.problem, rows, pages.element);
}
