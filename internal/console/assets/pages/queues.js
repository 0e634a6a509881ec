/** @import {Layout} from '../lib/table.js' */
/** @import {Queue} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { namesOf, queuePath, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { checkbox, choice, field, input, readTable, row, select, tableHint, textarea } from '../lib/form.js';
import { count, rate } from '../lib/format.js';
import { go, queueLink } from '../lib/links.js';
import { mainList } from '../lib/list.js';
import { badge, button, heading, name } from '../lib/widgets.js';
import { featureFields, features, vhostSelect } from '../parts/declared.js';

/** @type {Layout<Queue>} */
const layout = {
  columns: [
    { title: 'Name', sort: 'name', cell: (q) => [queueLink(q), q.state === 'down' && [' ', badge('down', 'bad')]] },
    { title: 'Virtual host', sort: 'vhost', cell: (q) => name(q.vhost) },
    { title: 'Type', sort: 'type', kind: 'minor', cell: (q) => q.type },
    { title: 'Features', kind: 'minor', cell: features },
    { title: 'Ready', sort: 'messages_ready', kind: 'number', cell: (q) => count(q.messages_ready) },
    { title: 'Unacked', sort: 'messages_unacknowledged', kind: 'number', cell: (q) => count(q.messages_unacknowledged) },
    { title: 'Consumers', sort: 'consumers', kind: 'number', cell: (q) => count(q.consumers) },
    { title: 'In', sort: 'message_stats.publish_details.rate', kind: 'number', cell: (q) => rate(q.message_stats.publish_details.rate) },
    { title: 'Out', sort: 'message_stats.deliver_get_details.rate', kind: 'number', cell: (q) => rate(q.message_stats.deliver_get_details.rate) },
  ],
  identity: (q) => [q.vhost, q.name],
  empty: 'No queues yet.',
};

/** @param {string[]} vhosts */
function declare(vhosts) {
  const vhostDefault = 'default of the virtual host';
  const queueName = input({ required: true });
  const vhost = vhostSelect(vhosts);
  const type = select([vhostDefault, 'classic', 'quorum']);
  const durable = checkbox(true);
  const autoDelete = checkbox();
  const args = textarea({ placeholder: 'x-dead-letter-exchange = dead\nx-message-ttl = 60000\nx-max-length = 1000' });
  ask({
    title: 'Declare a queue',
    verb: 'Declare',
    fields: [
      field('Name', queueName),
      row(field('Virtual host', vhost), field('Type', type)),
      row(choice('Durable', durable), choice('Auto-delete', autoDelete)),
      field('Arguments', args, tableHint),
    ],
    async act() {
      const queue = { vhost: vhost.value, name: queueName.value };
      const table = readTable(args);
      if (type.value !== vhostDefault) table['x-queue-type'] = type.value;
      await send('PUT', queuePath(queue), { durable: durable.checked, auto_delete: autoDelete.checked, arguments: table });
      go('queue', queue);
      return ['Declared the queue ', name(queue.name), '.'];
    },
  });
}

/** @param {View} view */
export async function queuesPage(view) {
  const vhosts = await namesOf('vhosts');
  return [
    heading('Queues', null, button('Declare a queue', () => declare(vhosts), 'primary')),
    mainList(view, {
      path: (vhost) => (vhost ? ['queues', vhost] : ['queues']),
      fields: ['state', ...featureFields, ...layout.columns.flatMap((column) => column.sort ?? [])],
      vhosts, sort: 'name', searchHint: 'Part of a name',
    }, layout),
  ];
}
