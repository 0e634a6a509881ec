// The console's own addresses: "#/page?parameters".

/** @import {Named} from './types.js' */
import { html } from './dom.js';
import { exchangeName } from './format.js';

/** @type {(page: string, parameters?: Record<string, string>) => string} */
export function address(page, parameters = {}) {
  const query = String(new URLSearchParams(parameters));
  return `#/${page}${query && '?'}${query}`;
}

export function currentAddress() {
  const [, page = '', query = ''] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { page: page || 'overview', parameters: new URLSearchParams(query) };
}

/**
 * @param {string} page
 * @param {Record<string, string>} [parameters]
 */
export function go(page, parameters) {
  location.hash = address(page, parameters);
}

/** @type {(queue: Named) => HTMLElement} */
export const queueLink = ({ vhost, name }) => html('a', { class: 'name', href: address('queue', { vhost, name }) }, name);

/** @type {(exchange: Named) => HTMLElement} */
export const exchangeLink = ({ vhost, name }) =>
  html('a', { class: 'name', href: address('exchange', { vhost, name }) }, exchangeName(name));
