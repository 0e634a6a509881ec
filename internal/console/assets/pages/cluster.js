/** @import {Layout} from '../lib/table.js' */
/** @import {Cluster, Group, Member} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { get, send } from '../lib/api.js';
import { confirm } from '../lib/dialog.js';
import { html, patch } from '../lib/dom.js';
import { count } from '../lib/format.js';
import { hasTag } from '../lib/session.js';
import { table } from '../lib/table.js';
import { badge, button, card, heading, muted, name, tile } from '../lib/widgets.js';

const pauseMillis = 2000;

/** @type {(view: View, cluster: Cluster, node: Member) => void} */
function remove(view, cluster, node) {
  const staying = cluster.nodes.filter((n) => !n.leaving && n.name !== node.name).length;
  const consequence = [
    'The replicas on ', name(node.name), ' will move to the other nodes. It then stops, and can return only with an empty data directory.',
    staying < 3 && ' With fewer than three nodes, the cluster stops whenever one of them does.',
    node.name === cluster.node && ' This console is served by that node, and will stop with it.',
  ];
  confirm('Remove node', consequence, async () => {
    await send('DELETE', ['cluster', 'nodes', node.name]);
    await view.refresh();
    return [name(node.name), ' is leaving the cluster.'];
  });
}

/** @type {(view: View, cluster: Cluster) => Layout<Member>} */
const nodeLayout = (view, cluster) => ({
  columns: [
    { title: 'Node', cell: (n) => [name(n.name), n.name === cluster.node && muted(' this one')] },
    { title: 'Address', kind: 'minor', cell: (n) => name(n.address) },
    {
      title: 'State',
      cell: (n) => [n.reachable ? badge('up', 'good') : badge('unreachable', 'bad'), n.leaving && badge('leaving', 'warn'), n.alarm && badge(n.alarm, 'bad')],
    },
    { title: 'Leads', kind: 'number', cell: (n) => count(n.leads) },
    { title: 'Holds', kind: 'number', cell: (n) => count(n.holds) },
    { title: 'Actions', kind: 'buttons', cell: (n) => hasTag('administrator') && !n.leaving && button('Remove', () => remove(view, cluster, n), 'small') },
  ],
  identity: (n) => [n.name, n.address, n.leaving],
  empty: 'This node has not joined a cluster yet.',
});

/** @type {(group: Group, node: string) => HTMLElement} */
function replica({ leader, voters, wanted, behind }, node) {
  if (!leader) return badge(node);
  if (!wanted.includes(node)) return badge(`${node} leaving`, 'warn');
  if (!voters.includes(node)) return badge(`${node} joining`, 'warn');
  return behind.includes(node) ? badge(`${node} behind`, 'bad') : badge(node, 'good');
}

/** @type {Layout<Group>} */
const groupLayout = {
  columns: [
    { title: 'Group', cell: (g) => (g.number === 0 ? 'Metadata' : `Group ${g.number}`) },
    { title: 'Leader', cell: (g) => (g.leader ? name(g.leader) : badge('no leader', 'bad')) },
    { title: 'Replicas', cell: (g) => html('div', { class: 'badges' }, [...new Set([...g.wanted, ...g.voters])].sort().map((node) => replica(g, node))) },
    { title: 'Term', kind: 'minor', cell: (g) => g.leader && count(g.term) },
    { title: 'Queues', kind: 'number', cell: (g) => g.number > 0 && count(g.queues) },
  ],
  identity: (g) => [g.number],
  empty: 'No groups yet.',
};

/** @type {<T>(items: T[], test: (item: T) => unknown) => string} */
const share = (items, test) => `${count(items.filter(test).length)} of ${count(items.length)}`;

/** @param {View} view */
export async function clusterPage(view) {
  /** @returns {Promise<Cluster>} */
  const load = () => get(['cluster']);
  const { clustered, node } = await load();
  if (!clustered) {
    return [
      heading('Cluster', [name(node), ' is a single node.']),
      card('Nodes', null, html('p', { class: 'empty' }, 'Its queues are not replicated. To form a cluster, start three nodes with ', name('--cluster-peers'), '.')),
    ];
  }

  const problem = html('p', { class: 'problem', role: 'alert' });
  const tiles = html('div', { class: 'tiles' });
  const nodes = html('div');
  const groups = html('div');
  const watch = view.watch(load, (cluster) => {
    patch(problem, !cluster.ready && `This node is not ready: ${cluster.problem}.`);
    patch(tiles,
      tile('Nodes in reach', share(cluster.nodes, (n) => n.reachable)),
      tile('Groups served', share(cluster.groups, (g) => g.leader)),
      tile('Replicas behind', count(cluster.groups.flatMap((g) => g.behind).length)),
      tile('Replicas of a queue', count(Math.min(cluster.replicas, cluster.nodes.filter((n) => !n.leaving).length))));
    patch(nodes, table(nodeLayout(view, cluster), cluster.nodes));
    patch(groups, table(groupLayout, cluster.groups));
  }, pauseMillis);

  return [heading('Cluster', ['As ', name(node), ' sees it.']), watch.problem, problem, tiles, card('Nodes', null, nodes), card('Groups', null, groups)];
}
