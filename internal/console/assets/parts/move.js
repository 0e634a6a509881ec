// The dialogs that move messages out of a queue.

/** @import {View} from '../lib/view.js' */
import { get, queuePath, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { html } from '../lib/dom.js';
import { field, input, suggestions } from '../lib/form.js';
import { counted, reason } from '../lib/format.js';
import { name } from '../lib/widgets.js';

const limitInput = () => input({ type: 'number', min: 1, step: 1, placeholder: 'All that are ready' });

/**
 * One request moves a bounded amount, so this repeats it. It stops at the number that
 * were ready at the start, or messages that keep coming would keep it going.
 * @param {View} view
 * @param {'move' | 'revive'} verb
 * @param {HTMLInputElement} limit
 * @param {string} [destination]
 */
async function drain(view, verb, limit, destination) {
  /** @type {{messages_ready: number}} */
  const { messages_ready } = await get(queuePath(view.subject), { columns: 'messages_ready' });
  let wanted = Math.min(messages_ready, limit.valueAsNumber || Infinity);
  const total = { moved: 0, skipped: 0 };
  try {
    while (wanted > 0) {
      /** @type {{moved: number, skipped: number, messages_ready: number}} */
      const step = await send('POST', queuePath(view.subject, verb), { destination, count: wanted });
      total.moved += step.moved;
      total.skipped = step.skipped; // each request meets the same ones again
      wanted = step.moved === 0 ? 0 : Math.min(wanted - step.moved, step.messages_ready - step.skipped);
    }
  } catch (error) {
    throw total.moved === 0 ? error : new Error(`After ${counted(total.moved, 'message')}: ${reason(error)}`);
  } finally {
    await view.refresh();
  }
  return total;
}

/** @param {View} view Of a queue. */
export function move(view) {
  const destination = input({ required: true });
  const limit = limitInput();
  ask({
    title: 'Move messages',
    verb: 'Move',
    fields: [
      html('p', {}, 'Messages go from the head of ', name(view.subject.name), ' to the tail of the other queue, in order.'),
      field('To queue', destination),
      field('How many', limit),
      suggestions(destination, () => ['queues', view.subject.vhost]),
    ],
    async act() {
      const { moved } = await drain(view, 'move', limit, destination.value);
      return [`Moved ${counted(moved, 'message')} to `, name(destination.value), '.'];
    },
  });
}

/** @param {View} view Of a queue. */
export function revive(view) {
  const limit = limitInput();
  ask({
    title: 'Send dead letters back',
    verb: 'Send back',
    fields: [html('p', {}, 'Each dead letter returns to the queue that it last died in. Other messages stay.'), field('How many', limit)],
    async act() {
      const { moved, skipped } = await drain(view, 'revive', limit);
      return [`Sent ${counted(moved, 'message')} back.`, skipped > 0 && ` Left ${counted(skipped, 'message')} with no queue to return to.`];
    },
  });
}
