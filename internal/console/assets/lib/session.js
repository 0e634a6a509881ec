// The login of this tab. The token is no cookie, so no other site can make the
// browser send it.

/** @import {Session} from './types.js' */

const storageKey = 'carbonmq.session';

/** Fires "change" at a login and at its end. */
export const sessionEvents = new EventTarget();

/** @returns {Session | null} */
export const currentSession = () => JSON.parse(sessionStorage.getItem(storageKey) ?? 'null');

/** @param {Session} session */
export function startSession(session) {
  sessionStorage.setItem(storageKey, JSON.stringify(session));
  sessionEvents.dispatchEvent(new CustomEvent('change', { detail: '' }));
}

/** @param {string} reason For the login page to show. */
export function endSession(reason) {
  sessionStorage.clear();
  sessionEvents.dispatchEvent(new CustomEvent('change', { detail: reason }));
}

/**
 * Only decides what to offer: the broker does the checking.
 * @param {'monitoring' | 'administrator'} tag
 */
export const hasTag = (tag) => currentSession()?.tags.some((own) => own === tag || own === 'administrator') ?? false;
