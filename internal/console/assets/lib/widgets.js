// Small pieces that most pages use.

/** @import {Content} from './dom.js' */
import { html } from './dom.js';
import { reason } from './format.js';

/**
 * Says for a moment what has happened.
 * @param {Content} content
 * @param {'good' | 'bad'} tone
 */
export function toast(content, tone = 'good') {
  document.getElementById('toasts')?.replaceChildren(html('p', { class: `toast ${tone}` }, content));
}

/**
 * @param {string} label
 * @param {() => unknown} act
 * @param {string} [style] Some of "primary", "danger" and "small".
 */
export function button(label, act, style) {
  const onclick = async () => {
    try {
      await act();
    } catch (error) {
      toast(reason(error), 'bad');
    }
  };
  return html('button', { type: 'button', class: style, onclick }, label);
}

/**
 * Sets off text that a user chose, and keeps its direction marks from reordering ours.
 * @param {string} text
 */
export const name = (text) => html('span', { class: 'name' }, text);

/** @param {Content[]} content */
export const muted = (...content) => html('span', { class: 'muted' }, ...content);

/**
 * @param {string} text
 * @param {'good' | 'warn' | 'bad'} [tone]
 */
export const badge = (text, tone) => html('span', { class: `badge ${tone ?? ''}` }, text);

/** @type {(title: string, about: Content, ...actions: Content[]) => HTMLElement} */
export const heading = (title, about, ...actions) =>
  html('header', { class: 'heading' },
    html('div', {}, html('h1', { tabindex: -1 }, title), html('p', { class: 'muted' }, about)),
    html('div', { class: 'actions' }, ...actions));

/** @type {(title: string, actions: Content, ...content: Content[]) => HTMLElement} */
export const card = (title, actions, ...content) =>
  html('section', { class: 'card', 'aria-label': title },
    html('header', {}, html('h2', {}, title), html('div', { class: 'actions' }, actions)),
    ...content);

/**
 * @param {string} label
 * @param {string} value
 * @param {string} [href]
 */
export const tile = (label, value, href) =>
  html(href ? 'a' : 'div', { class: 'tile', href }, html('span', {}, label), html('strong', {}, value));

/**
 * Lists what has a value.
 * @param {[label: string, value: Content][]} rows
 */
export const facts = (rows) =>
  html('dl', { class: 'facts' }, rows.filter(([, value]) => value).map(([label, value]) => [html('dt', {}, label), html('dd', {}, value)]));

/**
 * Shows arguments, headers or properties.
 * @param {import('./types.js').Table} table
 */
export const values = (table) =>
  Object.keys(table).length > 0 &&
  html('ul', { class: 'values' }, Object.entries(table).map(([key, value]) =>
    html('li', {}, muted(name(key), ' = '), name(JSON.stringify(value, null, 2)))));
