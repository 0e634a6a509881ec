// The tags of a user.

import { html } from '../lib/dom.js';
import { checkbox, choice } from '../lib/form.js';
import { badge, muted } from '../lib/widgets.js';

const knownTags = ['management', 'monitoring', 'policymaker', 'administrator', 'impersonator'];

/** @param {string[]} tags */
export const showTags = (tags) => (tags.length > 0 ? tags.map((tag) => badge(tag)) : muted('no tags'));

/** @param {string[]} own Tags that mean nothing to the broker are kept too. */
export function tagChoices(own) {
  const boxes = [...new Set([...knownTags, ...own])].map((tag) => ({ tag, box: checkbox(own.includes(tag)) }));
  return {
    element: html('fieldset', {},
      html('legend', {}, 'Tags'),
      boxes.map(({ tag, box }) => choice(tag, box)),
      html('small', {}, 'An application needs none. Any of the first four opens this console.')),
    read: () => boxes.filter(({ box }) => box.checked).map(({ tag }) => tag),
  };
}
