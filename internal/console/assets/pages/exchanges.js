/** @import {Layout} from '../lib/table.js' */
/** @import {Exchange} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { exchangePath, namesOf, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { checkbox, choice, field, input, readTable, row, select, tableHint, textarea } from '../lib/form.js';
import { count, rate } from '../lib/format.js';
import { exchangeLink, go } from '../lib/links.js';
import { mainList } from '../lib/list.js';
import { button, heading, name } from '../lib/widgets.js';
import { featureFields, features, vhostSelect } from '../parts/declared.js';

const plainTypes = ['direct', 'topic', 'fanout', 'headers'];
const delayedType = 'x-delayed-message';

/** @type {Layout<Exchange>} */
const layout = {
  columns: [
    { title: 'Name', sort: 'name', cell: exchangeLink },
    { title: 'Virtual host', sort: 'vhost', cell: (x) => name(x.vhost) },
    { title: 'Type', sort: 'type', kind: 'minor', cell: (x) => x.type },
    { title: 'Features', kind: 'minor', cell: features },
    { title: 'In', sort: 'message_stats.publish_in_details.rate', kind: 'number', cell: (x) => rate(x.message_stats.publish_in_details.rate) },
    { title: 'Unroutable', sort: 'message_stats.unroutable', kind: 'number', cell: (x) => count(x.message_stats.unroutable) },
    { title: 'Unmatched keys', sort: 'message_stats.unmatched_keys', kind: 'number', cell: (x) => count(x.message_stats.unmatched_keys) },
    { title: 'Held', sort: 'messages_held', kind: 'number', cell: (x) => x.type === delayedType && count(x.messages_held) },
  ],
  identity: (x) => [x.vhost, x.name],
  empty: 'No exchanges.',
};

/** @param {string[]} vhosts */
function declare(vhosts) {
  const exchangeName = input({ required: true });
  const vhost = vhostSelect(vhosts);
  const type = select([...plainTypes, 'x-consistent-hash', 'x-modulus-hash', 'x-local-random', delayedType]);
  const routesAs = select(plainTypes);
  const routesAsField = field('Routes as', routesAs);
  routesAsField.hidden = true;
  type.addEventListener('change', () => routesAsField.toggleAttribute('hidden', type.value !== delayedType));
  const [durable, autoDelete, internal] = [checkbox(true), checkbox(), checkbox()];
  const args = textarea({ placeholder: 'alternate-exchange = unrouted' });
  ask({
    title: 'Declare an exchange',
    verb: 'Declare',
    fields: [
      row(field('Name', exchangeName), field('Virtual host', vhost)),
      row(field('Type', type), routesAsField),
      row(choice('Durable', durable), choice('Auto-delete', autoDelete), choice('Internal', internal)),
      field('Arguments', args, tableHint),
    ],
    async act() {
      const exchange = { vhost: vhost.value, name: exchangeName.value };
      const table = readTable(args);
      if (type.value === delayedType) table['x-delayed-type'] ??= routesAs.value;
      await send('PUT', exchangePath(exchange), {
        type: type.value, durable: durable.checked, auto_delete: autoDelete.checked, internal: internal.checked, arguments: table,
      });
      go('exchange', exchange);
      return ['Declared the exchange ', name(exchange.name), '.'];
    },
  });
}

/** @param {View} view */
export async function exchangesPage(view) {
  const vhosts = await namesOf('vhosts');
  const fields = [...featureFields, ...layout.columns.flatMap((column) => column.sort ?? [])];
  /** @param {string} vhost */
  const path = (vhost) => (vhost ? ['exchanges', vhost] : ['exchanges']);
  return [
    heading('Exchanges', null, button('Declare an exchange', () => declare(vhosts), 'primary')),
    mainList(view, { path, fields, vhosts, sort: 'name', searchHint: 'Part of a name' }, layout),
  ];
}
