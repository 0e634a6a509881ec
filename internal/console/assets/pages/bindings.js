/** @import {View} from '../lib/view.js' */
import { namesOf } from '../lib/api.js';
import { mainList } from '../lib/list.js';
import { button, heading, name } from '../lib/widgets.js';
import { bind, bindingLayout } from '../parts/bindings.js';

/** @param {View} view */
export async function bindingsPage(view) {
  const vhosts = await namesOf('vhosts');
  const layout = bindingLayout(view, { title: 'Virtual host', sort: 'vhost', cell: (b) => name(b.vhost) });
  return [
    heading('Bindings', null, button('Add a binding', () => bind(view, vhosts), 'primary')),
    mainList(view, {
      path: (vhost) => (vhost ? ['bindings', vhost] : ['bindings']),
      searchIn: (b) => [b.source, b.routing_key, b.destination],
      vhosts, sort: 'destination', searchHint: 'Exchange, key or queue',
    }, layout),
  ];
}
