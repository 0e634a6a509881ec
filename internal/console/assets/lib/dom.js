// Elements are built here and nowhere else. A string always becomes a text node.

/**
 * @typedef {Node | string | false | null | undefined} Leaf False, null and undefined add nothing.
 * @typedef {Leaf | (Leaf | Leaf[])[]} Content
 * @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes
 *   A function under "onclick" listens to "click".
 */

/** @type {(content: Content[]) => (Node | string)[]} */
const flatten = (content) => content.flat(2).flatMap((leaf) => leaf || []);

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Content[]} content
 */
function furnish(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...flatten(content));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Content[]} content
 */
export function html(tag, attributes = {}, ...content) {
  return furnish(document.createElement(tag), attributes, content);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Content[]} content
 */
export function svg(tag, attributes = {}, ...content) {
  return furnish(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, content);
}

/**
 * Gives parent new content.
 * @param {Element} parent
 * @param {Content[]} content
 */
export function replace(parent, ...content) {
  parent.replaceChildren(...flatten(content));
}

/**
 * Is like replace, but keeps the nodes that look the same, so that a refresh does not
 * take the focus or the selection away. A kept node keeps its listeners: whatever
 * they act on must show in an attribute of the node or of an ancestor.
 * @param {Element} parent
 * @param {Content[]} content
 */
export function patch(parent, ...content) {
  merge(parent, html('div', {}, ...content));
}

/**
 * @param {Node} shown
 * @param {Node} wanted
 */
function merge(shown, wanted) {
  const old = [...shown.childNodes];
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, i) => {
    if (i >= old.length) shown.appendChild(node);
    else if (old[i].cloneNode().isEqualNode(node.cloneNode())) merge(old[i], node);
    else old[i].replaceWith(node);
  });
  for (const node of old.slice(fresh.length)) node.remove();
}
