// What a user does, by the words on the screen. Each action returns "" once it has
// succeeded, and otherwise what stands in its way.
((action, ...args) => {
  const squeeze = (text) => text.replace(/\s+/g, ' ').trim();
  const textOf = (element) => squeeze(element.innerText ?? element.textContent);
  const visible = (root, selector) => [...root.querySelectorAll(selector)].filter((element) => element.checkVisibility());
  // A modal dialog makes the rest of the page inert.
  const reachable = (selector) => visible(document.querySelector('dialog[open]') ?? document, selector);

  // The console learns of a new address a moment later. Until then the old page is not to be used.
  // The handler returns nothing, as false would cancel the navigation.
  navigation.onnavigate = ({ hashChange }) => {
    if (hashChange) document.querySelector('main')?.toggleAttribute('data-left', true);
  };
  if (document.querySelector('main[data-left]')) return 'the page is being left';

  const actions = {
    visit(address) {
      location.hash = address;
      return '';
    },

    press(label, rowText) {
      const found = reachable('a, button:enabled, summary').filter((element) =>
        (element.matches('summary') ? textOf(element).includes(label) : textOf(element) === label) &&
        (rowText === '' || textOf(element.closest('tr, li') ?? element).includes(rowText)));
      if (found.length !== 1) return `${found.length} controls fit`;
      found[0].focus();
      if (document.activeElement !== found[0]) return 'the keyboard cannot reach it';
      found[0].click();
      return '';
    },

    fill(label, value) {
      const control = reachable('label').find((element) => textOf(element) === label)?.control;
      if (!control) return 'no input has this label';
      if (control.type === 'checkbox') control.checked = value === 'on';
      else control.value = value;
      if (control.value !== value && control.type !== 'checkbox') return 'it does not take this value';
      for (const type of ['input', 'change']) control.dispatchEvent(new Event(type, { bubbles: true }));
      return '';
    },

    see(selector, text) {
      return visible(document, selector).some((element) => textOf(element).includes(squeeze(text))) ? '' : 'it is not there';
    },

    count(selector, want) {
      const { length } = document.querySelectorAll(selector);
      return String(length) === want ? '' : `there are ${length}`;
    },

    // What every page owes its reader.
    inspect() {
      if (document.querySelector('[aria-busy]')) return 'it is loading';
      const unlabelled = [...document.querySelectorAll('input, select, textarea')].find((control) => control.labels.length === 0);
      if (unlabelled) return `${unlabelled.outerHTML} has no label`;
      const { scrollWidth, clientWidth } = document.documentElement;
      return scrollWidth > clientWidth ? `it is ${scrollWidth} pixels wide in a window of ${clientWidth}` : '';
    },
  };
  return actions[action](...args);
})
