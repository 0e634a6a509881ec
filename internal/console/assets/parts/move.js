// The dialogs that move messages out of a queue.

/** @import {View} from '../lib/view.js' */
import { get, queuePath, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { html, replace } from '../lib/dom.js';
import { field, input, suggestions } from '../lib/form.js';
import { counted, reason } from '../lib/format.js';
import { name } from '../lib/widgets.js';

/**
 * @param {View} view Of a queue.
 * @param {'move' | 'revive'} verb
 */
function mover(view, verb) {
  const limit = input({ type: 'number', min: 1, step: 1, placeholder: 'All that are ready' });
  const progress = html('small', { role: 'status' });

  /**
   * One request moves a bounded amount, so this repeats it. It stops at the number that
   * were ready at the start, or messages that keep coming would keep it going.
   * @param {() => boolean} cancelled
   * @param {string} [destination]
   */
  async function run(cancelled, destination) {
    /** @type {{messages_ready: number}} */
    const { messages_ready } = await get(queuePath(view.subject), { columns: 'messages_ready' });
    let wanted = Math.min(messages_ready, limit.valueAsNumber || Infinity);
    const total = { moved: 0, skipped: 0 };
    try {
      while (wanted > 0 && !cancelled()) {
        /** @type {{moved: number, skipped: number, messages_ready: number}} */
        const step = await send('POST', queuePath(view.subject, verb), { destination, count: wanted });
        total.moved += step.moved;
        total.skipped = step.skipped; // each request meets the same ones again
        wanted = step.moved === 0 ? 0 : Math.min(wanted - step.moved, step.messages_ready - step.skipped);
        replace(progress, `${counted(total.moved, 'message')} so far. Cancel stops the rest.`);
      }
    } catch (error) {
      throw total.moved === 0 ? error : new Error(`After ${counted(total.moved, 'message')}: ${reason(error)}`);
    } finally {
      replace(progress);
      await view.refresh();
    }
    return total;
  }
  return { fields: [field('How many', limit), progress], run };
}

/** @param {View} view Of a queue. */
export function move(view) {
  const destination = input({ required: true });
  const { fields, run } = mover(view, 'move');
  ask({
    title: 'Move messages',
    verb: 'Move',
    fields: [
      html('p', {}, 'Messages go from the head of ', name(view.subject.name), ' to the tail of the other queue, in order.'),
      field('To queue', destination),
      fields,
      suggestions(destination, () => ['queues', view.subject.vhost]),
    ],
    async act(cancelled) {
      const to = destination.value;
      const { moved } = await run(cancelled, to);
      return [`Moved ${counted(moved, 'message')} to `, name(to), '.'];
    },
  });
}

/** @param {View} view Of a queue. */
export function revive(view) {
  const { fields, run } = mover(view, 'revive');
  ask({
    title: 'Send dead letters back',
    verb: 'Send back',
    fields: [html('p', {}, 'Each dead letter returns to the queue that it last died in. Other messages stay.'), fields],
    async act(cancelled) {
      const { moved, skipped } = await run(cancelled);
      const left = skipped > 0 && ` Left ${counted(skipped, 'message')} with no queue to return to.`;
      return [`Sent ${counted(moved, 'message')} back.`, left];
    },
  });
}
