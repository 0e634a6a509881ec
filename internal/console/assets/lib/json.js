// JSON that keeps the digits of 64-bit numbers, such as an id in a header.

const { rawJSON } = /** @type {{rawJSON?: (text: string) => unknown}} */ (/** @type {unknown} */ (JSON));

/**
 * Reads a whole number beyond 2^53 into something that only JSON.stringify can show.
 * An older browser rounds it.
 * @param {string} text
 */
export function parseExactly(text) {
  /** @type {(key: string, value: unknown, context?: {source: string}) => unknown} */
  const keepDigits = (_, value, context) =>
    rawJSON && context && Number.isInteger(value) && !Number.isSafeInteger(value) ? rawJSON(context.source) : value;
  return JSON.parse(text, keepDigits);
}
