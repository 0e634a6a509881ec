/** @import {Layout} from '../lib/table.js' */
/** @import {NodeStatus, Overview, Page, Queue} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { get } from '../lib/api.js';
import { chart, sampleMillis } from '../lib/chart.js';
import { html, patch } from '../lib/dom.js';
import { bytes, count, duration, rate } from '../lib/format.js';
import { address, queueLink } from '../lib/links.js';
import { hasTag, sessionEvents } from '../lib/session.js';
import { table } from '../lib/table.js';
import { card, facts, heading, name, tile } from '../lib/widgets.js';

const longestPauseMillis = 5000;

const newCharts = () => ({
  rates: chart('Message rates', ['Published', 'Delivered', 'Acknowledged', 'Unroutable'], rate),
  depths: chart('Messages', ['Ready', 'Unacknowledged', 'Held'], count),
});

// The charts outlast a look at another page, but not the login.
let charts = newCharts();
sessionEvents.addEventListener('change', () => {
  charts = newCharts();
});

/** @type {Layout<Queue>} */
const longestLayout = {
  columns: [
    { title: 'Queue', cell: queueLink },
    { title: 'Virtual host', cell: (q) => name(q.vhost) },
    { title: 'Consumers', kind: 'number', cell: (q) => count(q.consumers) },
    { title: 'Ready', kind: 'number', cell: (q) => count(q.messages_ready) },
  ],
  identity: (q) => [q.vhost, q.name],
  empty: 'No messages are waiting.',
};

/** @returns {Promise<Page<Queue>>} */
const loadLongest = () =>
  get(['queues'], { sort: 'messages_ready', sort_reverse: true, page: 1, page_size: 6, columns: 'vhost,name,consumers,messages_ready' });

/** @returns {Promise<[Overview, NodeStatus[]]>} */
const loadStatus = () => Promise.all([get(['overview']), hasTag('monitoring') ? get(['nodes']) : []]);

/** @type {(overview: Overview, node?: NodeStatus) => HTMLElement} */
const nodeFacts = (overview, node) => facts([
  ['Name', name(overview.node)],
  ['Version', `${overview.product_name} ${overview.product_version}`],
  ['Running for', node && duration(node.uptime)],
  ['Memory in use', node && bytes(node.mem_used)],
  ['Free disk', node && bytes(node.disk_free)],
  ['Listening', overview.listeners.map(({ protocol, ip_address: ip, port }) =>
    html('div', {}, `${protocol} `, name(`${ip.includes(':') ? `[${ip}]` : ip}:${port}`)))],
]);

/** @param {View} view */
export function overviewPage(view) {
  const tiles = html('div', { class: 'tiles' });
  const { rates, depths } = charts;
  const longest = html('div');
  const node = html('div');

  const status = view.watch(loadStatus, ([overview, nodes]) => {
    const { object_totals: objects, queue_totals: depth, message_stats: stats } = overview;
    patch(tiles,
      tile('Queues', count(objects.queues), address('queues')),
      tile('Exchanges', count(objects.exchanges), address('exchanges')),
      tile('Connections', count(objects.connections), address('connections')),
      tile('Consumers', count(objects.consumers)),
      tile('Unroutable', count(stats.unroutable), address('exchanges', { sort: 'message_stats.unroutable', reverse: 'yes' })),
      tile('Unmatched keys', count(stats.unmatched_keys), address('exchanges', { sort: 'message_stats.unmatched_keys', reverse: 'yes' })));
    rates.add([stats.publish_details, stats.deliver_get_details, stats.ack_details, stats.unroutable_details].map((d) => d.rate));
    depths.add([depth.messages_ready, depth.messages_unacknowledged, depth.messages_held]);
    patch(node, nodeFacts(overview, nodes[0]));
  }, sampleMillis);
  const queues = view.watch(loadLongest, ({ items }) => {
    patch(longest, table(longestLayout, items.filter((q) => q.messages_ready > 0)));
  }, longestPauseMillis);

  return [
    heading('Overview', 'All the virtual hosts that you may see.'),
    status.problem,
    tiles,
    html('div', { class: 'pair' }, rates.element, depths.element, card('Longest queues', null, queues.problem, longest), card('Node', null, node)),
  ];
}
