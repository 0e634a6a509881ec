/** @import {Layout} from '../lib/table.js' */
/** @import {Consumer, Queue} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { get, queuePath, send } from '../lib/api.js';
import { chart, sampleMillis } from '../lib/chart.js';
import { confirm } from '../lib/dialog.js';
import { html, patch } from '../lib/dom.js';
import { bytes, count, counted, rate } from '../lib/format.js';
import { address, go } from '../lib/links.js';
import { innerList } from '../lib/list.js';
import { hasTag } from '../lib/session.js';
import { table } from '../lib/table.js';
import { badge, button, card, heading, name, tile } from '../lib/widgets.js';
import { bind, bindingLayout } from '../parts/bindings.js';
import { details } from '../parts/declared.js';
import { messageList } from '../parts/messages.js';
import { move, revive } from '../parts/move.js';
import { publish } from '../parts/publish.js';

/** @type {Layout<Consumer>} */
const consumerLayout = {
  columns: [
    { title: 'Tag', cell: (c) => name(c.consumer_tag) },
    {
      title: 'Connection',
      cell: ({ queue: { vhost }, channel_details: { connection_name: search } }) =>
        html('a', { class: 'name', href: address('connections', { vhost, search }) }, search),
    },
    { title: 'User', cell: (c) => name(c.channel_details.user) },
    { title: 'State', cell: (c) => [c.active ? badge('active', 'good') : badge('waiting'), !c.ack_required && badge('no acks', 'warn')] },
    { title: 'Prefetch', kind: 'number', cell: (c) => (c.prefetch_count ? count(c.prefetch_count) : 'none') },
    { title: 'Unacked', kind: 'number', cell: (c) => count(c.messages_unacknowledged) },
  ],
  identity: (c) => [c.channel_details.name, c.consumer_tag],
  empty: 'No consumers.',
};

/** @type {(view: View, queue: Queue) => void} */
function purge(view, queue) {
  const consequence = ['All that is ready in ', name(queue.name), ` will be lost: ${counted(queue.messages_ready, 'message')} at present.`];
  confirm('Purge queue', consequence, async () => {
    await send('DELETE', queuePath(queue, 'contents'));
    await view.refresh();
    return ['Purged ', name(queue.name), '.'];
  });
}

/** @param {Queue} queue */
function remove(queue) {
  const messages = counted(queue.messages_ready + queue.messages_unacknowledged, 'message');
  confirm('Delete queue', ['The queue ', name(queue.name), ` will be lost, with its bindings and ${messages}.`], async () => {
    await send('DELETE', queuePath(queue));
    go('queues');
    return ['Deleted the queue ', name(queue.name), '.'];
  });
}

/** @param {View} view */
export async function queuePage(view) {
  /** @returns {Promise<Queue>} */
  const load = () => get(queuePath(view.subject));
  const queue = await load();
  const { vhost } = queue;

  const tiles = html('div', { class: 'tiles' });
  const rates = chart('Message rates', ['Published', 'Delivered', 'Acknowledged'], rate);
  const depths = chart('Depth', ['Ready', 'Unacknowledged'], count);
  const consumers = html('div');
  const settings = html('div');
  const watch = view.watch(load, (now) => {
    const stats = now.message_stats;
    patch(tiles,
      tile('Ready', count(now.messages_ready)),
      tile('Unacknowledged', count(now.messages_unacknowledged)),
      tile('Size of ready messages', bytes(now.message_bytes_ready)),
      tile('Consumers', count(now.consumers)),
      now.members && tile('Leader', now.leader ?? 'none', hasTag('monitoring') ? address('cluster') : undefined));
    rates.add([stats.publish_details.rate, stats.deliver_get_details.rate, stats.ack_details.rate]);
    depths.add([now.messages_ready, now.messages_unacknowledged]);
    patch(consumers, table(consumerLayout, now.consumer_details));
    patch(settings, details(now, ['Replicas', now.members?.map((node) => (now.online?.includes(node) ? badge(node, 'good') : badge(`${node} unreachable`, 'bad')))]));
  }, sampleMillis);

  return [
    heading(queue.name, ['Queue in the virtual host ', name(vhost)],
      button('Publish a message', () => publish(view, { vhost, name: '' }, { key: queue.name }), 'primary'),
      button('Purge', async () => purge(view, await load()), 'danger'),
      button('Delete', async () => remove(await load()), 'danger')),
    watch.problem,
    tiles,
    html('div', { class: 'pair' }, rates.element, depths.element),
    card('Messages', [
      button('Refresh', () => view.refresh(), 'small'),
      button('Move messages', () => move(view), 'small'),
      button('Send dead letters back', () => revive(view), 'small'),
    ], messageList(view, queuePath(queue, 'messages'), 'No messages are ready.')),
    card('Bindings', button('Add a binding', () => bind(view, [vhost], { queue: queue.name }), 'small'),
      innerList(view, queuePath(queue, 'bindings'), bindingLayout(view))),
    card('Consumers', null, consumers),
    card('Details', null, settings),
  ];
}
