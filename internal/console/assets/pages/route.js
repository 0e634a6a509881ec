// Explains where a message would go, and why not elsewhere, without publishing it.

/** @import {Binding, Exchange, Explanation, Link, Page} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
/** @import {Route} from '../parts/route-diagram.js' */
/** @import {Edge} from '../parts/route-layout.js' */
import { exchangePath, get, namesOf, send } from '../lib/api.js';
import { html, replace } from '../lib/dom.js';
import { field, form, input, row, suggestions } from '../lib/form.js';
import { count, counted, duration } from '../lib/format.js';
import { pager, table } from '../lib/table.js';
import { badge, card, heading, muted, name } from '../lib/widgets.js';
import { linkColumns } from '../parts/bindings.js';
import { vhostSelect } from '../parts/declared.js';
import { envelope } from '../parts/envelope.js';
import { drawn, isUnmatched, keyColor, routeDiagram } from '../parts/route-diagram.js';
import { edgesOf, linkIdentity } from '../parts/route-layout.js';

const pageSize = 20;
/** How many bindings of each exchange are searched for those not taken. */
const maxBindings = 500;

/** @typedef {Link & {vhost: string, edge?: Edge}} Considered A binding; with an edge, the message takes it. */

/** @type {(vhost: string, first: string, message: object) => Promise<Route>} */
async function explain(vhost, first, message) {
  /** @type {Explanation} */
  const explanation = await send('POST', exchangePath({ vhost, name: first }, 'explain'), message);
  const edges = edgesOf(explanation.steps);
  const further = edges.slice(0, drawn.edges).filter(({ step }) => step.destination_type === 'exchange');
  const names = new Set([first, ...further.map(({ step }) => step.destination)]);
  /** @type {Exchange[]} */
  const exchanges = await Promise.all([...names].map((name) => get(exchangePath({ vhost, name }))));
  return { vhost, first, explanation, edges, exchanges: new Map(exchanges.map((x) => [x.name, x])) };
}

/** @param {Route} route */
async function bindingsNotTaken({ vhost, edges, exchanges, explanation }) {
  if (explanation.cut) return { bindings: [], complete: false };
  const taken = new Set(edges.map(({ step }) => !step.alternate && JSON.stringify(linkIdentity(step))));
  // The default exchange is bound to every queue, which explains nothing.
  const names = [...exchanges.keys()].filter((name) => name !== '');
  /** @type {Page<Binding>[]} */
  const pages = await Promise.all(names.map((name) =>
    get(exchangePath({ vhost, name }, 'bindings', 'source'), { page: 1, page_size: maxBindings })));
  return {
    bindings: pages.flatMap((page) => page.items).filter((binding) => !taken.has(JSON.stringify(linkIdentity(binding)))),
    complete: pages.every((page) => page.page_count <= 1),
  };
}

/** @param {Route} route */
function verdict(route) {
  const { queues, keys, delay_ms } = route.explanation;
  const unmatched = keys.filter((key) => isUnmatched(route, key)).length;
  return [
    queues.length > 0 ? badge(`Reaches ${counted(queues.length, 'queue')}`, 'good') : badge('Reaches no queue', 'bad'),
    delay_ms > 0 && badge(`Held for ${duration(delay_ms)}`, 'warn'),
    unmatched > 0 && badge(`${counted(unmatched, 'key')} without a match`, 'bad'),
  ];
}

/** @type {(route: Route, edge?: Edge) => import('../lib/dom.js').Content} */
function outcome({ explanation }, edge) {
  if (!edge) return badge('not taken');
  if (edge.step.alternate) return badge('alternate exchange', 'warn');
  if (edge.keys.length === 0) return badge('taken', 'good');
  const shown = edge.keys.slice(0, drawn.keys);
  return [
    shown.map((i) => html('span', { class: `taker ${keyColor(i)}` }, html('b', {}, String(i + 1)), name(explanation.keys[i].key))),
    shown.length < edge.keys.length && muted(`and ${count(edge.keys.length - shown.length)} more`),
  ];
}

/** @type {(route: Route, others: Binding[]) => HTMLElement[]} */
function bindingTable(route, others) {
  /** @type {Considered[]} */
  const all = [...route.edges.map((edge) => ({ ...edge.step, vhost: route.vhost, edge })), ...others];
  /** @type {import('../lib/table.js').Layout<Considered>} */
  const layout = {
    columns: [...linkColumns, { title: 'Taken by', cell: ({ edge }) => outcome(route, edge) }],
    identity: linkIdentity,
    empty: route.first ? 'This exchange has no bindings.' : 'No queue has any of these keys as its name.',
  };
  const rows = html('div');
  const pages = pager(pageSize, turn);
  /** @param {number} page */
  function turn(page) {
    replace(rows, table(layout, all.slice((page - 1) * pageSize, page * pageSize)));
    pages.show(page, all.length);
  }
  turn(1);
  return [rows, pages.element];
}

/** @param {Route} route */
async function showRoute(route) {
  const others = await bindingsNotTaken(route);
  const partial = route.edges.length > drawn.edges || route.explanation.keys.length > drawn.keys;
  return [
    card('Route', html('div', { class: 'actions', role: 'status' }, verdict(route)),
      html('div', { class: 'scroll' }, routeDiagram(route)),
      partial && html('p', { class: 'note' }, `The diagram stops at ${drawn.keys} keys and ${drawn.edges} bindings.`)),
    card('Bindings on the way', null,
      bindingTable(route, others.bindings),
      !others.complete && html('p', { class: 'note' }, 'There are more bindings than are listed here.')),
  ];
}

/** @param {View} view */
export async function routePage(view) {
  const given = view.parameters;
  const vhost = vhostSelect(await namesOf('vhosts'));
  vhost.value = given.get('vhost') ?? vhost.value;
  const exchange = input({ placeholder: '(default)', value: given.get('exchange') ?? '' });
  const message = envelope(given);
  const result = html('div', { class: 'stack' });

  const fields = [
    row(field('Virtual host', vhost), field('Exchange', exchange), message.key, message.delay),
    row(message.cc, message.bcc, message.headers),
    suggestions(exchange, () => ['exchanges', vhost.value]),
  ];
  const question = form(fields, html('button', { class: 'primary' }, 'Explain'), async () => {
    view.remember({ vhost: vhost.value, exchange: exchange.value, ...message.state() });
    try {
      replace(result, await showRoute(await explain(vhost.value, exchange.value.replace(/^amq\.default$/, ''), message.read())));
    } catch (error) {
      replace(result); // the earlier answer would pass for this one's
      throw error;
    }
  });
  if (['key', 'cc', 'headers'].some((name) => given.has(name))) question.dispatchEvent(new Event('submit', { cancelable: true }));
  return [
    heading('Explain a route', 'See where a message would go, and why. Nothing is published.'),
    html('div', { class: 'card padded' }, question),
    result,
  ];
}
