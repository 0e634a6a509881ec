// The dialog that publishes one message.

/** @import {Named} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { exchangePath, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { checkbox, choice, field, input, row, textarea } from '../lib/form.js';
import { exchangeName } from '../lib/format.js';
import { envelope } from './envelope.js';

/**
 * @param {View} view
 * @param {Named} exchange
 * @param {{key?: string, delayed?: boolean}} options
 */
export function publish(view, exchange, { key = '', delayed = false }) {
  const routing = envelope(new URLSearchParams({ key }));
  const body = textarea();
  const contentType = input({ placeholder: 'application/json' });
  const persistent = checkbox(true);
  ask({
    title: `Publish to ${exchangeName(exchange.name)}`,
    verb: 'Publish',
    fields: [
      row(routing.key, delayed && routing.delay),
      row(routing.cc, routing.bcc),
      routing.headers,
      field('Body', body),
      row(field('Content type', contentType), choice('Persistent', persistent)),
    ],
    async act() {
      const { routing_key, headers } = routing.read();
      const properties = { headers, delivery_mode: persistent.checked ? 2 : 1, content_type: contentType.value || undefined };
      /** @type {{routed: boolean}} */
      const { routed } = await send('POST', exchangePath(exchange, 'publish'), { routing_key, properties, payload: body.value });
      await view.refresh();
      if (!routed) throw new Error('No binding leads this message to a queue, so it was dropped.');
      return 'Published the message.';
    },
  });
}
