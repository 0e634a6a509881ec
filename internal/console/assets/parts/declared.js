// What the pages of queues and of exchanges have in common.

/** @import {Content} from '../lib/dom.js' */
/** @import {Declared} from '../lib/types.js' */
import { select } from '../lib/form.js';
import { chosenVhost } from '../lib/list.js';
import { badge, facts, name, values } from '../lib/widgets.js';

/** The fields that features reads. */
export const featureFields = ['durable', 'auto_delete', 'exclusive', 'internal', 'policy'];

/** @param {Declared} declared */
export const features = ({ durable, auto_delete, exclusive, internal, policy }) => [
  durable ? badge('durable') : badge('transient', 'warn'),
  auto_delete && badge('auto-delete'),
  exclusive && badge('exclusive'),
  internal && badge('internal'),
  policy && badge(`policy ${policy}`),
];

/** @type {(declared: Declared, ...more: [label: string, value: Content][]) => HTMLElement} */
export const details = (declared, ...more) => facts([
  ['Type', declared.type],
  ['Features', features(declared)],
  ['Arguments', values(declared.arguments)],
  ['Operator policy', declared.operator_policy && name(declared.operator_policy)],
  ['Set by policy', values(declared.effective_policy_definition)],
  ...more,
]);

/** @param {string[]} vhosts */
export const vhostSelect = (vhosts) => select(vhosts, chosenVhost() || '/');
