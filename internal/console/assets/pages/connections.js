/** @import {Layout} from '../lib/table.js' */
/** @import {Connection} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { get, namesOf, send } from '../lib/api.js';
import { confirm, inform } from '../lib/dialog.js';
import { html } from '../lib/dom.js';
import { bytes, count, time } from '../lib/format.js';
import { mainList } from '../lib/list.js';
import { badge, button, facts, heading, muted, name, values } from '../lib/widgets.js';

/** @param {Connection} listed */
async function showDetails(listed) {
  /** @type {Connection} */
  const connection = await get(['connections', listed.name]);
  inform('Connection', facts([
    ['Address', name(connection.name)],
    ['Login', [name(connection.user), ` by ${connection.auth_mechanism}`]],
    ['Heartbeat', connection.timeout ? `${connection.timeout} s` : 'none'],
    ['Largest frame', bytes(connection.frame_max)],
    ['Client', values(connection.client_properties)],
  ]));
}

/** @type {(view: View, connection: Connection) => void} */
function close(view, connection) {
  const consequence = ['The client at ', name(connection.name), ' will be cut off. What it has not acknowledged returns to its queues.'];
  confirm('Close connection', consequence, async () => {
    await send('DELETE', ['connections', connection.name]);
    await view.refresh();
    return 'Closed the connection.';
  });
}

/** @param {View} view */
export async function connectionsPage(view) {
  /** @type {Layout<Connection>} */
  const layout = {
    columns: [
      { title: 'Client', sort: 'name', cell: (c) => (c.user_provided_name ? [html('div', {}, name(c.user_provided_name)), muted(name(c.name))] : name(c.name)) },
      { title: 'User', sort: 'user', cell: (c) => name(c.user) },
      { title: 'Virtual host', sort: 'vhost', cell: (c) => name(c.vhost) },
      { title: 'Protocol', sort: 'protocol', kind: 'minor', cell: (c) => [`${c.protocol} `, c.ssl && badge('TLS', 'good')] },
      { title: 'State', sort: 'state', cell: (c) => badge(c.state, c.state === 'running' ? 'good' : 'warn') },
      { title: 'Channels', sort: 'channels', kind: 'number', cell: (c) => count(c.channels) },
      { title: 'Since', sort: 'connected_at', kind: 'minor', cell: (c) => time(c.connected_at) },
      { title: 'Actions', kind: 'buttons', cell: (c) => [button('Details', () => showDetails(c), 'small'), button('Close', () => close(view, c), 'small')] },
    ],
    identity: (c) => [c.name],
    empty: 'No clients are connected.',
  };
  return [
    heading('Connections', null),
    mainList(view, {
      path: (vhost) => (vhost ? ['vhosts', vhost, 'connections'] : ['connections']),
      fields: ['user_provided_name', 'ssl', ...layout.columns.flatMap((column) => column.sort ?? [])],
      searchIn: (c) => [c.name, c.user, c.user_provided_name ?? ''],
      vhosts: await namesOf('vhosts'), sort: 'name', searchHint: 'Client, address or user',
    }, layout),
  ];
}
