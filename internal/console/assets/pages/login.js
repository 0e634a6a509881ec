import { send } from '../lib/api.js';
import { html } from '../lib/dom.js';
import { field, form, input } from '../lib/form.js';
import { startSession } from '../lib/session.js';

/** @param {string} notice Why the last session ended, if not by the user's choice. */
export function loginPage(notice) {
  const username = input({ required: true, autocomplete: 'username' });
  const password = input({ type: 'password', autocomplete: 'current-password' });
  return html('main', { class: 'login card padded' },
    html('h1', { class: 'brand' }, html('img', { src: 'assets/logo.svg', alt: '' }), 'CarbonMQ'),
    notice && html('p', { class: 'problem', role: 'alert' }, notice),
    form([field('User', username), field('Password', password)], html('button', { class: 'primary' }, 'Log in'), async () => {
      startSession(await send('POST', ['session'], { username: username.value, password: password.value }));
    }));
}
