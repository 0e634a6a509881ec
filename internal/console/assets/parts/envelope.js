// The inputs that decide where a message goes, for publishing and for explaining.

import { field, input, readLines, readTable, tableHint, textarea } from '../lib/form.js';

/** @param {URLSearchParams} given What state returned earlier. */
export function envelope(given = new URLSearchParams()) {
  const key = input({ value: given.get('key') ?? '' });
  const cc = textarea({}, given.get('cc') ?? '');
  const bcc = textarea();
  const headers = textarea({}, given.get('headers') ?? '');
  const delay = input({ type: 'number', min: 0, step: 'any', value: given.get('delay') ?? '' });
  return {
    key: field('Routing key', key),
    cc: field('CC', cc, 'More routing keys, one per line.'),
    bcc: field('BCC', bcc, 'Keys that no consumer sees.'),
    headers: field('Headers', headers, tableHint),
    delay: field('Delay in seconds', delay),

    /** Returns the key and the headers as an AMQP 0-9-1 client would send them. */
    read() {
      const table = readTable(headers);
      for (const [header, control] of Object.entries({ CC: cc, BCC: bcc })) {
        const keys = readLines(control);
        if (keys.length > 0) table[header] = keys;
      }
      if (delay.value) table['x-delay'] = Math.round(delay.valueAsNumber * 1000);
      return { routing_key: key.value, headers: table };
    },

    /** Leaves out BCC, which must not reach the browser's history or a shared link. */
    state() {
      const open = readLines(headers).filter((line) => !/^\s*(BCC|x-bcc)\b/i.test(line));
      return { key: key.value, cc: cc.value, headers: open.join('\n'), delay: delay.value };
    },
  };
}
