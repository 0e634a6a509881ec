/** @import {Layout} from '../lib/table.js' */
/** @import {Permission, User} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { get, namesOf, send } from '../lib/api.js';
import { ask, confirm } from '../lib/dialog.js';
import { html, patch } from '../lib/dom.js';
import { field, input, select } from '../lib/form.js';
import { go } from '../lib/links.js';
import { innerList } from '../lib/list.js';
import { button, card, heading, muted, name } from '../lib/widgets.js';
import { vhostSelect } from '../parts/declared.js';
import { showTags, tagChoices } from '../parts/tags.js';

/** @type {(view: View, user: User) => void} */
function edit(view, user) {
  const password = input({ type: 'password', autocomplete: 'new-password' });
  const tags = tagChoices(user.tags);
  ask({
    title: 'Change tags or password',
    verb: 'Save',
    fields: [field('New password', password, 'Leave it empty to keep the present one.'), tags.element],
    async act() {
      await send('PUT', ['users', user.name], { tags: tags.read(), password: password.value, keep_password: password.value === '' });
      await view.refresh();
      return ['Saved the user ', name(user.name), '.'];
    },
  });
}

/** @param {string} user */
function remove(user) {
  confirm('Delete user', ['The user ', name(user), ' will lose every permission and connection.'], async () => {
    await send('DELETE', ['users', user]);
    go('users');
    return ['Deleted the user ', name(user), '.'];
  });
}

/**
 * @param {View} view
 * @param {Permission} [present]
 */
async function grant(view, present) {
  const vhost = present ? select([present.vhost]) : vhostSelect(await namesOf('vhosts'));
  const [configure, write, read] = [present?.configure, present?.write, present?.read].map((value = '.*') => input({ value }));
  ask({
    title: 'Set permissions',
    verb: 'Save',
    fields: [
      html('p', {}, 'Each is a regular expression for the names of queues and exchanges. An empty one allows nothing.'),
      field('Virtual host', vhost),
      field('Configure', configure, 'Declare and delete.'),
      field('Write', write, 'Publish to an exchange; bind a queue.'),
      field('Read', read, 'Consume, browse and purge a queue; bind to an exchange.'),
    ],
    async act() {
      await send('PUT', ['permissions', vhost.value, view.subject.name], { configure: configure.value, write: write.value, read: read.value });
      await view.refresh();
      return 'Saved the permissions.';
    },
  });
}

/** @type {(view: View, permission: Permission) => void} */
function revoke(view, { user, vhost }) {
  confirm('Revoke permissions', ['The user ', name(user), ' will lose all access to the virtual host ', name(vhost), '.'], async () => {
    await send('DELETE', ['permissions', vhost, user]);
    await view.refresh();
    return 'Revoked the permissions.';
  });
}

/** @param {string} expression */
const pattern = (expression) => (expression ? name(expression) : muted('nothing'));

/** @type {(view: View) => Layout<Permission>} */
const permissionLayout = (view) => ({
  columns: [
    { title: 'Virtual host', cell: (p) => name(p.vhost) },
    { title: 'Configure', cell: (p) => pattern(p.configure) },
    { title: 'Write', cell: (p) => pattern(p.write) },
    { title: 'Read', cell: (p) => pattern(p.read) },
    { title: 'Actions', kind: 'buttons', cell: (p) => [button('Edit', () => grant(view, p), 'small'), button('Revoke', () => revoke(view, p), 'small')] },
  ],
  identity: (p) => [p.vhost, p.configure, p.write, p.read],
  empty: 'This user may use no virtual host.',
});

/** @param {View} view */
export async function userPage(view) {
  /** @returns {Promise<User>} */
  const load = () => get(['users', view.subject.name], { columns: 'name,tags' });
  const user = await load();
  const tags = html('span');
  const watch = view.watch(load, (now) => patch(tags, showTags(now.tags)));
  return [
    heading(user.name, ['User with ', tags],
      button('Change tags or password', async () => edit(view, await load())),
      button('Delete', () => remove(user.name), 'danger')),
    watch.problem,
    card('Permissions', button('Set permissions', () => grant(view), 'small'),
      innerList(view, ['users', user.name, 'permissions'], permissionLayout(view))),
  ];
}
