// The frame around the pages, and the choice of a page by the address.

/** @import {Content} from './lib/dom.js' */
/** @import {Session} from './lib/types.js' */
import { ApiError, get, send } from './lib/api.js';
import { closeDialogs } from './lib/dialog.js';
import { html, patch, replace } from './lib/dom.js';
import { reason } from './lib/format.js';
import { address, currentAddress } from './lib/links.js';
import { currentSession, endSession, hasTag, sessionEvents } from './lib/session.js';
import { View } from './lib/view.js';
import { button, heading, name } from './lib/widgets.js';
import { bindingsPage } from './pages/bindings.js';
import { clusterPage } from './pages/cluster.js';
import { connectionsPage } from './pages/connections.js';
import { exchangePage } from './pages/exchange.js';
import { exchangesPage } from './pages/exchanges.js';
import { loginPage } from './pages/login.js';
import { overviewPage } from './pages/overview.js';
import { queuePage } from './pages/queue.js';
import { queuesPage } from './pages/queues.js';
import { routePage } from './pages/route.js';
import { userPage } from './pages/user.js';
import { usersPage } from './pages/users.js';

/**
 * A page has a label in the menu, or stands under one that has.
 * @type {Map<string, {build: (view: View) => Content | Promise<Content>, label?: string, under?: string, tag?: string}>}
 */
const pages = new Map([
  ['overview', { build: overviewPage, label: 'Overview' }],
  ['queues', { build: queuesPage, label: 'Queues' }],
  ['queue', { build: queuePage, under: 'queues' }],
  ['exchanges', { build: exchangesPage, label: 'Exchanges' }],
  ['exchange', { build: exchangePage, under: 'exchanges' }],
  ['bindings', { build: bindingsPage, label: 'Bindings' }],
  ['route', { build: routePage, label: 'Routes' }],
  ['connections', { build: connectionsPage, label: 'Connections' }],
  ['cluster', { build: clusterPage, label: 'Cluster', tag: 'monitoring' }],
  ['users', { build: usersPage, label: 'Users', tag: 'administrator' }],
  ['user', { build: userPage, under: 'users' }],
]);

const alarmPauseMillis = 5000;

const app = /** @type {HTMLElement} */ (document.getElementById('app'));
/** @type {View | undefined} */
let shown;

async function logOut() {
  try {
    await send('DELETE', ['session']);
  } finally {
    endSession('');
  }
}

/** @type {(session: Session, section: string) => HTMLElement} */
function topBar(session, section) {
  const menu = [...pages].filter(([, { label, tag }]) => label && (!tag || hasTag(tag)));
  return html('header', { class: 'top' },
    html('a', { class: 'brand', href: address('overview') }, html('img', { src: 'assets/logo.svg', alt: '' }), 'CarbonMQ'),
    html('nav', { 'aria-label': 'Pages' },
      menu.map(([page, { label }]) => html('a', { href: address(page), 'aria-current': page === section && 'page' }, label))),
    html('div', { class: 'actions' }, name(session.name), button('Log out', logOut, 'small')));
}

/**
 * An alarm stops publishers, so every page shows it.
 * @param {View} view
 */
function alarmBanner(view) {
  const banner = html('p', { class: 'alarm', role: 'alert' });
  const check = () => get(['health', 'checks', 'alarms']).then(
    () => '',
    (error) => (error instanceof ApiError && error.status === 503 ? error.message : ''));
  view.watch(check, (alarm) => patch(banner, alarm && [html('strong', {}, 'Alarm: '), alarm]), alarmPauseMillis);
  return banner;
}

/** @type {(page: string, view: View) => Promise<Content>} */
async function build(page, view) {
  try {
    return await (pages.get(page)?.build(view) ?? heading('No such page', 'Choose one from the menu.'));
  } catch (error) {
    return [heading('Cannot show this page', null, button('Try again', () => show())), html('p', { class: 'problem', role: 'alert' }, reason(error))];
  }
}

/** @param {string} notice For the login page. */
async function show(notice = '') {
  shown?.close();
  closeDialogs();
  const session = currentSession();
  if (!session) {
    document.title = 'CarbonMQ';
    replace(app, loginPage(notice));
    app.querySelector('input')?.focus();
    return;
  }
  const { page, parameters } = currentAddress();
  const view = new View(page, parameters);
  shown = view;
  // The last page's buttons must not act while the address names another.
  const main = html('main', { class: 'stack', 'aria-busy': 'true' });
  replace(app, topBar(session, pages.get(page)?.under ?? page), alarmBanner(view), main);
  const content = await build(page, view);
  if (view.closed) return;
  replace(main, content);
  main.ariaBusy = null;
  const title = main.querySelector('h1');
  document.title = `${title?.textContent} · CarbonMQ`;
  title?.focus({ preventScroll: true });
}

addEventListener('hashchange', () => show());
sessionEvents.addEventListener('change', (event) => show(/** @type {CustomEvent<string>} */ (event).detail));
show();
