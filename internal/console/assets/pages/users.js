/** @import {Layout} from '../lib/table.js' */
/** @import {User} from '../lib/types.js' */
/** @import {View} from '../lib/view.js' */
import { namesOf, send } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { html } from '../lib/dom.js';
import { field, input, row } from '../lib/form.js';
import { address, go } from '../lib/links.js';
import { mainList } from '../lib/list.js';
import { button, heading, name } from '../lib/widgets.js';
import { showTags, tagChoices } from '../parts/tags.js';

/** @type {Layout<User>} */
const layout = {
  columns: [
    { title: 'Name', sort: 'name', cell: (user) => html('a', { class: 'name', href: address('user', { name: user.name }) }, user.name) },
    { title: 'Tags', cell: (user) => showTags(user.tags) },
  ],
  identity: (user) => [user.name],
  empty: 'No users.',
};

function create() {
  const userName = input({ required: true });
  const password = input({ type: 'password', required: true, autocomplete: 'new-password' });
  const tags = tagChoices([]);
  ask({
    title: 'Create a user',
    verb: 'Create',
    fields: [row(field('Name', userName), field('Password', password)), tags.element],
    async act() {
      // The API would replace that user's password and tags.
      if ((await namesOf('users')).includes(userName.value)) throw new Error(`The user "${userName.value}" exists already.`);
      await send('PUT', ['users', userName.value], { password: password.value, tags: tags.read() });
      go('user', { name: userName.value });
      return ['Created the user ', name(userName.value), '.'];
    },
  });
}

/** @param {View} view */
export const usersPage = (view) => [
  heading('Users', null, button('Create a user', create, 'primary')),
  mainList(view, { path: () => ['users'], fields: ['name', 'tags'], sort: 'name', searchHint: 'Part of a name' }, layout),
];
