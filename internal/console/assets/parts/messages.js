// Pages of messages that stay where they are: those in a queue, or held by an exchange.

/** @import {Path} from '../lib/api.js' */
/** @import {Content} from '../lib/dom.js' */
/** @import {Message} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { getExactly } from '../lib/api.js';
import { html, replace } from '../lib/dom.js';
import { bytes, count, exchangeName, time } from '../lib/format.js';
import { pager } from '../lib/table.js';
import { badge, facts, muted, name, values } from '../lib/widgets.js';

const pageSize = 10;
const shownBytes = 32 * 1024;
const previewLength = 200;
const labelLength = 30;

/** @typedef {{total: number, offset: number, items: Message[]}} Browsed */

/** @param {Message} message */
function deathBadge({ properties }) {
  const deaths = properties.headers?.['x-death'];
  const reason = Array.isArray(deaths) && deaths[0]?.reason;
  return typeof reason === 'string' && badge(`dead: ${reason}`, 'bad');
}

/** @type {(message: Message, position: number, actions: Content) => HTMLElement} */
function showMessage(message, position, actions) {
  const { headers = {}, ...properties } = message.properties;
  const binary = message.payload_encoding === 'base64';
  const cut = message.payload_bytes > shownBytes;
  return html('li', {},
    html('details', {},
      html('summary', {},
        muted(count(position)),
        name(message.routing_key),
        html('span', { class: 'preview' }, binary ? 'binary' : message.payload.slice(0, previewLength)),
        typeof properties.subject === 'string' && badge(properties.subject.slice(0, labelLength)),
        typeof properties.group_id === 'string' && badge(`group ${properties.group_id.slice(0, labelLength)}`),
        deathBadge(message),
        message.redelivered && badge('redelivered', 'warn'),
        message.due_at !== undefined && badge(`due ${time(message.due_at)}`),
        muted(bytes(message.payload_bytes))),
      facts([
        ['Exchange', name(exchangeName(message.exchange))],
        ['Routing key', name(message.routing_key)],
        ['Expires', message.expires_at !== undefined && time(message.expires_at)],
        ['Properties', values(properties)],
        ['Headers', values(headers)],
        [binary ? 'Body in Base64' : 'Body', [html('pre', {}, message.payload), cut && muted(`Only the first ${bytes(shownBytes)} are shown.`)]],
      ])),
    actions);
}

/**
 * The list does not reload by itself, so that a message holds still while it is read.
 * @param {View} view
 * @param {Path} path
 * @param {string} empty
 * @param {(message: Message) => Content} actions
 */
export function messageList(view, path, empty, actions = () => null) {
  let page = 1;
  const list = html('div');
  const pages = pager(pageSize, (to) => {
    page = to;
    watch.reload();
  });
  /** @type {(page: number) => Promise<Browsed>} */
  const browse = (page) => getExactly(path, { offset: (page - 1) * pageSize, limit: pageSize, truncate: shownBytes });
  const load = async () => {
    const browsed = await browse(page);
    const gone = browsed.offset > 0 && browsed.offset >= browsed.total;
    return gone ? browse(Math.max(1, Math.ceil(browsed.total / pageSize))) : browsed;
  };
  const watch = view.watch(load, ({ total, offset, items }) => {
    page = offset / pageSize + 1;
    replace(list, items.length === 0
      ? html('p', { class: 'empty' }, empty)
      : html('ol', { class: 'messages' }, items.map((message, i) => showMessage(message, offset + i + 1, actions(message)))));
    pages.show(page, total);
  });
  return [watch.problem, list, pages.element];
}
