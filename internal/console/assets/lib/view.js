// The life of one page: its parameters, and the polling that ends with it.

import { html, patch } from './dom.js';
import { reason } from './format.js';
import { address } from './links.js';

/**
 * @typedef {object} Watch
 * @property {HTMLElement} problem Says why the latest load failed; empty otherwise.
 * @property {() => Promise<void>} reload
 */

export class View {
  #page;
  #closed = false;
  /** @type {Watch[]} */
  #watches = [];

  /**
   * @param {string} page
   * @param {URLSearchParams} parameters
   */
  constructor(page, parameters) {
    this.#page = page;
    this.parameters = parameters;
  }

  /** The object that the address names. */
  get subject() {
    return { vhost: this.parameters.get('vhost') ?? '/', name: this.parameters.get('name') ?? '' };
  }

  get closed() {
    return this.#closed;
  }

  close() {
    this.#closed = true;
  }

  /**
   * Puts the page's state in the address, for reloads, links and the Back button.
   * @param {Record<string, string>} state
   */
  remember(state) {
    const set = Object.entries(state).filter(([, value]) => value !== '');
    if (!this.#closed) history.replaceState(null, '', address(this.#page, Object.fromEntries(set)));
  }

  /**
   * Loads and shows now, and again after each pause while the tab is in sight.
   * @template T
   * @param {() => Promise<T>} load
   * @param {(loaded: T) => void} show
   * @param {number} [pauseMillis] Without it, loads only when asked.
   * @returns {Watch}
   */
  watch(load, show, pauseMillis) {
    const problem = html('p', { class: 'problem', role: 'alert' });
    let latest = 0;
    let timer = 0;
    const schedule = () => {
      if (pauseMillis && !this.#closed) timer = setTimeout(() => (document.hidden ? schedule() : reload()), pauseMillis);
    };
    const reload = async () => {
      clearTimeout(timer);
      if (this.#closed) return;
      const own = ++latest;
      const [result] = await Promise.allSettled([load()]);
      if (own !== latest || this.#closed) return; // a slow answer must not cover a newer one
      schedule();
      patch(problem, result.status === 'rejected' && reason(result.reason));
      if (result.status === 'fulfilled') show(result.value);
    };
    const watch = { problem, reload };
    this.#watches.push(watch);
    reload();
    return watch;
  }

  /** Reloads all that the page watches, as after a change. */
  async refresh() {
    await Promise.all(this.#watches.map((watch) => watch.reload()));
  }
}
