/** @import {Exchange, Message} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { exchangePath, get, send } from '../lib/api.js';
import { chart, sampleMillis } from '../lib/chart.js';
import { confirm } from '../lib/dialog.js';
import { html, patch } from '../lib/dom.js';
import { count, counted, exchangeName, rate } from '../lib/format.js';
import { address, go } from '../lib/links.js';
import { innerList } from '../lib/list.js';
import { button, card, heading, name, tile } from '../lib/widgets.js';
import { bind, bindingLayout } from '../parts/bindings.js';
import { details } from '../parts/declared.js';
import { messageList } from '../parts/messages.js';
import { publish } from '../parts/publish.js';

/** @type {(view: View, ...id: string[]) => Promise<string>} */
async function cancelHeld(view, ...id) {
  /** @type {{cancelled: number}} */
  const { cancelled } = await send('DELETE', exchangePath(view.subject, 'held', ...id));
  await view.refresh();
  return cancelled > 0 ? `Cancelled ${counted(cancelled, 'message')}.` : 'Nothing was cancelled: it was no longer held.';
}

/** @param {View} view */
function heldMessages(view) {
  const cancelAll = () =>
    confirm('Cancel all messages', ['No message that ', name(view.subject.name), ' holds now will be delivered.'], () => cancelHeld(view));
  /** @param {Message} message */
  const cancelOne = ({ id, routing_key }) =>
    confirm('Cancel this message', ['The message with the key "', name(routing_key), '" will not be delivered.'], () => cancelHeld(view, String(id)));
  return card('Held messages',
    [button('Refresh', () => view.refresh(), 'small'), button('Cancel all', cancelAll, 'small danger')],
    messageList(view, exchangePath(view.subject, 'held'), 'No messages are held.',
      (message) => button('Cancel', () => cancelOne(message), 'small')));
}

/** @param {Exchange} exchange */
function remove(exchange) {
  const held = exchange.messages_held > 0 && ` and ${counted(exchange.messages_held, 'held message')}`;
  confirm('Delete exchange', ['The exchange ', name(exchange.name), ' will be lost, with its bindings', held, '.'], async () => {
    await send('DELETE', exchangePath(exchange));
    go('exchanges');
    return ['Deleted the exchange ', name(exchange.name), '.'];
  });
}

/** @param {View} view */
export async function exchangePage(view) {
  /** @returns {Promise<Exchange>} */
  const load = () => get(exchangePath(view.subject));
  const exchange = await load();
  const { vhost } = exchange;
  const delayed = exchange.type === 'x-delayed-message';
  const isDefault = exchange.name === '';
  const builtIn = isDefault || exchange.name.startsWith('amq.');

  const tiles = html('div', { class: 'tiles' });
  const rates = chart('Message rates', ['Published', 'Unroutable', 'Unmatched keys'], rate);
  const settings = html('div');
  const watch = view.watch(load, (now) => {
    const stats = now.message_stats;
    patch(tiles,
      delayed && tile('Held', count(now.messages_held)),
      tile('Published', count(stats.publish_in)),
      tile('Unroutable', count(stats.unroutable)),
      tile('Unmatched keys', count(stats.unmatched_keys)));
    rates.add([stats.publish_in_details.rate, stats.unroutable_details.rate, stats.unmatched_keys_details.rate]);
    patch(settings, details(now));
  }, sampleMillis);

  return [
    heading(exchangeName(exchange.name), ['Exchange in the virtual host ', name(vhost)],
      !exchange.internal && [
        button('Publish a message', () => publish(view, exchange, { delayed }), 'primary'),
        html('a', { class: 'button', href: address('route', { vhost, exchange: exchange.name }) }, 'Explain a route'),
      ],
      !builtIn && button('Delete', async () => remove(await load()), 'danger')),
    watch.problem,
    tiles,
    html('div', { class: 'pair' }, rates.element, card('Details', null, settings)),
    delayed && heldMessages(view),
    card('Bindings from it', !isDefault && button('Add a binding', () => bind(view, [vhost], { source: exchange.name }), 'small'),
      innerList(view, exchangePath(exchange, 'bindings', 'source'), bindingLayout(view))),
    !isDefault && card('Bindings to it', null, innerList(view, exchangePath(exchange, 'bindings', 'destination'), bindingLayout(view))),
  ];
}
