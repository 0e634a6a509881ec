// Modal dialogs. The browser keeps the focus inside one and closes it on Escape.

/** @import {Content} from './dom.js' */
import { html } from './dom.js';
import { form } from './form.js';
import { reason } from './format.js';
import { button, toast } from './widgets.js';

/** @type {(title: string, content: Content) => HTMLDialogElement} */
function open(title, content) {
  const dialog = html('dialog', { 'aria-label': title }, html('h2', {}, title), content);
  dialog.addEventListener('close', () => dialog.remove());
  document.querySelector('.toast')?.remove();
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
}

/** @type {(title: string, content: Content) => void} */
export function inform(title, content) {
  const dialog = open(title, [html('div', {}, content), html('div', { class: 'actions' }, button('Done', () => dialog.close()))]);
}

/**
 * Asks for a form to be filled in, and stays open with the reason if acting on it fails.
 * @param {object} question
 * @param {string} question.title
 * @param {Content} question.fields
 * @param {string} question.verb
 * @param {(cancelled: () => boolean) => Promise<Content>} question.act Returns what to tell the user.
 * @param {boolean} [question.destructive]
 */
export function ask({ title, fields, verb, act, destructive }) {
  // Cancel comes first: without fields it gets the focus, so a stray Enter destroys nothing.
  const buttons = [button('Cancel', () => dialog.close()), html('button', { class: destructive ? 'primary danger' : 'primary' }, verb)];
  const dialog = open(title, form(fields, buttons, async () => {
    try {
      toast(await act(() => !dialog.open));
      dialog.close();
    } catch (error) {
      if (dialog.open) throw error;
      toast(reason(error), 'bad');
    }
  }));
}

/**
 * Asks before something that cannot be undone.
 * @type {(verb: string, consequence: Content, act: () => Promise<Content>) => void}
 */
export const confirm = (verb, consequence, act) =>
  ask({ title: `${verb}?`, fields: html('p', {}, consequence), verb, act, destructive: true });
