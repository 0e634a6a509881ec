// Showing, adding and removing bindings.

/** @import {Column, Layout} from '../lib/table.js' */
/** @import {Binding, Link} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { exchangeSegment, send } from '../lib/api.js';
import { ask, confirm } from '../lib/dialog.js';
import { field, input, readTable, row, select, suggestions, tableHint, textarea } from '../lib/form.js';
import { entries } from '../lib/format.js';
import { exchangeLink, queueLink } from '../lib/links.js';
import { badge, button, muted, name } from '../lib/widgets.js';
import { vhostSelect } from './declared.js';

/** @param {Pick<Binding, 'vhost' | 'source' | 'destination' | 'destination_type'>} ends */
const bindingsPath = ({ vhost, source, destination, destination_type }) =>
  ['bindings', vhost, 'e', exchangeSegment(source), destination_type === 'queue' ? 'q' : 'e', destination];

/** @type {Column<Link & {vhost: string}>[]} */
export const linkColumns = [
  { title: 'From exchange', sort: 'source', cell: ({ vhost, source }) => exchangeLink({ vhost, name: source }) },
  { title: 'Binding key', sort: 'routing_key', cell: (link) => (link.routing_key ? name(link.routing_key) : muted('none')) },
  {
    title: 'To',
    sort: 'destination',
    cell: ({ vhost, destination: name, destination_type }) =>
      destination_type === 'queue' ? queueLink({ vhost, name }) : [exchangeLink({ vhost, name }), ' ', badge('exchange')],
  },
  { title: 'Arguments', cell: (link) => name(entries(link.arguments)) },
];

/** @type {(view: View, binding: Binding) => void} */
function unbind(view, binding) {
  const consequence = [
    'The exchange ', name(binding.source), ' will no longer route to ', name(binding.destination),
    ' by the key "', name(binding.routing_key), '".',
  ];
  confirm('Remove binding', consequence, async () => {
    await send('DELETE', [...bindingsPath(binding), binding.properties_key]);
    await view.refresh();
    return 'Removed the binding.';
  });
}

/** @type {(view: View, ...extra: Column<Binding>[]) => Layout<Binding>} */
export const bindingLayout = (view, ...extra) => ({
  columns: [
    ...linkColumns,
    ...extra,
    { title: 'Actions', kind: 'buttons', cell: (b) => (b.source ? button('Unbind', () => unbind(view, b), 'small') : muted('implicit')) },
  ],
  identity: (b) => [...bindingsPath(b), b.properties_key],
  empty: 'No bindings.',
});

/**
 * @param {View} view
 * @param {string[]} vhosts To choose from.
 * @param {{source?: string, queue?: string}} known
 */
export function bind(view, vhosts, known = {}) {
  const vhost = vhostSelect(vhosts);
  const source = input({ required: true, value: known.source, autofocus: !known.source });
  const kind = select(['queue', 'exchange']);
  const destination = input({ required: true, value: known.queue, autofocus: Boolean(known.source) });
  const key = input();
  const args = textarea({ placeholder: 'x-match = all' });
  ask({
    title: 'Add a binding',
    verb: 'Bind',
    fields: [
      row(field('From exchange', source), field('Virtual host', vhost)),
      row(field('To', destination), field('Kind', kind)),
      field('Binding key', key, 'On a topic exchange, * stands for one word and # for zero or more.'),
      field('Arguments', args, tableHint),
      suggestions(source, () => ['exchanges', vhost.value]),
      suggestions(destination, () => [`${kind.value}s`, vhost.value]),
    ],
    async act() {
      const ends = { vhost: vhost.value, source: source.value, destination: destination.value, destination_type: kind.value };
      await send('POST', bindingsPath(ends), { routing_key: key.value, arguments: readTable(args) });
      await view.refresh();
      return 'Added the binding.';
    },
  });
}
