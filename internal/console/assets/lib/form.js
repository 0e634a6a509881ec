// Labelled inputs, and forms that show why they failed.

/** @import {Attributes, Content} from './dom.js' */
/** @import {Page, Table} from './types.js' */
import { get } from './api.js';
import { html, replace } from './dom.js';
import { reason } from './format.js';
import { parseExactly } from './json.js';

let lastID = 0;
const newID = () => `field-${++lastID}`;

const verbatim = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' };

/** @param {Attributes} attributes */
export const input = (attributes = {}) => html('input', { ...verbatim, ...attributes });

/** @type {(attributes?: Attributes, text?: string) => HTMLTextAreaElement} */
export const textarea = (attributes = {}, text = '') => html('textarea', { ...verbatim, rows: 3, ...attributes }, text);

/** @param {boolean} checked */
export const checkbox = (checked = false) => html('input', { type: 'checkbox', checked });

/** @type {(options: string[], chosen?: string) => HTMLSelectElement} */
export const select = (options, chosen) =>
  html('select', {}, options.map((value) => html('option', { value, selected: value === chosen }, value)));

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [hint]
 */
export function field(label, control, hint) {
  control.id = newID();
  const note = hint ? html('small', { id: newID() }, hint) : undefined;
  if (note) control.setAttribute('aria-describedby', note.id);
  return html('div', { class: 'field' }, html('label', { for: control.id }, label), control, note);
}

/** @type {(label: string, box: HTMLInputElement) => HTMLElement} */
export const choice = (label, box) => html('label', { class: 'choice' }, box, label);

/** @param {Content[]} fields Side by side, where there is room. */
export const row = (...fields) => html('div', { class: 'row' }, ...fields);

/**
 * Offers the names that contain what has been typed. The list must be put in the page.
 * @param {HTMLInputElement} control
 * @param {() => import('./api.js').Path} path Of the queues or exchanges.
 */
export function suggestions(control, path) {
  const list = html('datalist', { id: newID() });
  control.setAttribute('list', list.id);
  const suggest = async () => {
    const typed = control.value;
    try {
      /** @type {Page<{name: string}>} */
      const found = await get(path(), { name: typed, page: 1, page_size: 20, sort: 'name', columns: 'name' });
      if (typed === control.value) replace(list, found.items.map(({ name }) => name !== '' && html('option', { value: name })));
    } catch {
      replace(list); // submitting the form will tell what is wrong
    }
  };
  control.addEventListener('focus', suggest);
  control.addEventListener('input', suggest);
  return list;
}

/** @param {HTMLTextAreaElement} control */
export const readLines = (control) => control.value.split('\n').filter((line) => line.trim() !== '');

/** Goes with a control that readTable reads. */
export const tableHint = 'Lines of name = value. 5 is a number, "5" is text.';

/**
 * Reads each value as JSON if it is that, and as text otherwise.
 * @param {HTMLTextAreaElement} control
 * @returns {Table}
 */
export function readTable(control) {
  return Object.fromEntries(readLines(control).map((line) => {
    const equals = line.indexOf('=');
    if (equals < 1) throw new Error(`${control.labels[0].textContent}: "${line}" is not of the form name = value.`);
    const [name, text] = [line.slice(0, equals).trim(), line.slice(equals + 1).trim()];
    try {
      return [name, parseExactly(text)];
    } catch {
      return [name, text];
    }
  }));
}

/**
 * @param {Content} fields
 * @param {Content} buttons
 * @param {() => Promise<void>} submit Never runs twice at once.
 */
export function form(fields, buttons, submit) {
  const problem = html('p', { class: 'problem', role: 'alert' });
  const element = html('form', {}, fields, problem, html('div', { class: 'actions' }, buttons));
  element.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = 'true';
    replace(problem);
    try {
      await submit();
    } catch (error) {
      replace(problem, reason(error));
    } finally {
      element.ariaBusy = null;
    }
  });
  return element;
}
