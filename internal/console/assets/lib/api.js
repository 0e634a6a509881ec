// Requests to the HTTP API.

/** @import {Named} from './types.js' */
import { parseExactly } from './json.js';
import { currentSession, endSession } from './session.js';

/**
 * @typedef {string[]} Path The segments after /api, not encoded.
 * @typedef {Record<string, string | number | boolean>} Query
 */

/** The API's refusal, in its own words. Status 0 means that there was no answer. */
export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} reason
   */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** @param {string} segment */
function encodeSegment(segment) {
  if (segment === '') throw new Error('A name is missing.');
  // However they are encoded, a browser resolves these: purging "." would delete the queue "contents".
  if (segment === '.' || segment === '..') {
    throw new Error(`A browser cannot put the name "${segment}" in a request. Use the carbonmq command for it.`);
  }
  return encodeURIComponent(segment);
}

/**
 * @param {string} method
 * @param {Path} path
 * @param {Query} query
 * @param {object} [body]
 * @returns {Promise<string>}
 */
async function request(method, path, query, body) {
  const search = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));
  const url = `api/${path.map(encodeSegment).join('/')}?${search}`;
  const token = currentSession()?.token;
  const headers = new Headers({ 'Content-Type': 'application/json', 'X-Requested-With': 'console' });
  if (token) headers.set('Authorization', `Bearer ${token}`);

  let response, text;
  try {
    response = await fetch(url, { method, headers, body: JSON.stringify(body) });
    text = await response.text();
  } catch {
    throw new ApiError(0, 'The broker does not answer.');
  }
  if (response.ok) return text;

  const error = new ApiError(response.status, reasonIn(response, text) ?? `HTTP ${response.status} ${response.statusText}`);
  if (error.status === 401 && token && token === currentSession()?.token) {
    // A missing permission is a 401 too; whoami needs nothing but the login.
    if (path[0] === 'whoami') endSession(error.message);
    else await request('GET', ['whoami'], {});
  }
  throw error;
}

/**
 * The body of a 404 is the same for every object, and a header says what is missing.
 * @param {Response} response
 * @param {string} text
 * @returns {string | undefined}
 */
function reasonIn(response, text) {
  try {
    return decodeURIComponent(response.headers.get('X-Reason') ?? '') || JSON.parse(text).reason;
  } catch {
    return undefined; // a proxy's page
  }
}

/** @type {<T>(path: Path, query?: Query) => Promise<T>} */
export const get = async (path, query = {}) => JSON.parse(await request('GET', path, query));

/**
 * Is get for messages, whose headers may hold any number.
 * @type {<T>(path: Path, query: Query) => Promise<T>}
 */
export const getExactly = async (path, query) => parseExactly(await request('GET', path, query));

/** @type {<T>(method: 'PUT' | 'POST' | 'DELETE', path: Path, body?: object) => Promise<T>} */
export const send = async (method, path, body) => JSON.parse((await request(method, path, {}, body)) || 'null');

/** @param {string} name */
export const exchangeSegment = (name) => name || 'amq.default';

/** @type {(queue: Named, ...rest: string[]) => Path} */
export const queuePath = ({ vhost, name }, ...rest) => ['queues', vhost, name, ...rest];

/** @type {(exchange: Named, ...rest: string[]) => Path} */
export const exchangePath = ({ vhost, name }, ...rest) => ['exchanges', vhost, exchangeSegment(name), ...rest];

/**
 * @param {'vhosts' | 'users'} kind
 * @returns {Promise<string[]>}
 */
export async function namesOf(kind) {
  /** @type {{name: string}[]} */
  const all = await get([kind], { columns: 'name', sort: 'name' });
  return all.map(({ name }) => name);
}
