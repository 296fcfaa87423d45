/** The pages on which an admin manages accounts. */

import { Router, type Request } from 'express';
import type { Account } from '../../accounts/accounts.js';
import { callerOf, type Auth } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { recordChange } from '../record.js';
import { fieldsOf, idOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { ago } from '../view/format.js';
import { action, Form, postForm, type Choice } from '../view/forms.js';
import { html } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { badge, card, linkButton, table } from '../view/widgets.js';
import { NEW_PASSWORD, tokenTable } from './own-account.js';

const ROLE_CHOICES: Choice[] = [
  ['viewer', 'Viewer (reads only)'],
  ['admin', 'Admin'],
];

export function accountPages({ auth, audit }: { auth: Auth; audit: Audit }) {
  const { accounts, tokens } = auth;

  async function listPage(request: Request, form = new Form()): Promise<Page> {
    const [all, issued] = await Promise.all([accounts.list(), tokens.list()]);
    const me = callerOf(request).account;
    const list = table(all, [
      [
        'Name',
        ({ id, name }) => html`<a class="strong" href="/accounts/${id}">${name}</a> ${id === me.id && badge('you')}`,
      ],
      ['Role', ({ role }) => badge(role, role === 'admin' ? 'info' : 'plain')],
      ['API tokens', ({ id }) => issued.filter(({ accountId }) => accountId === id).length],
      ['Created', ({ createdAt }) => ago(createdAt)],
      ['', ({ id }) => linkButton(`/accounts/${id}`, 'Edit', 'small'), 'actions'],
    ]);
    const fields = html`<div class="fields">
      ${[
        form.input('name', 'Name', { required: true }),
        form.input('password', 'Password', { ...NEW_PASSWORD, hint: 'At least 8 characters.' }),
        form.select('role', 'Role', ROLE_CHOICES),
      ]}
    </div>`;
    return {
      title: 'Accounts',
      section: '/accounts',
      lead: 'Who may log in to these pages, the API and DICOMweb.',
      actions: linkButton('/account', 'Your password and tokens'),
      body: [card('', list), card('Add an account', postForm('/accounts', fields, 'Add account'))],
    };
  }

  async function editPage(account: Account, errors = {}): Promise<Page> {
    const form = new Form(account, errors);
    const path = `/accounts/${account.id}`;
    const own = (await tokens.list()).filter(({ accountId }) => accountId === account.id);
    const password = form.input('password', 'New password', {
      ...NEW_PASSWORD,
      hint: 'Logs the account out of every browser.',
    });
    const confirm = `Delete the account ${account.name}, and its tokens?`;
    return {
      title: account.name,
      section: '/accounts',
      back: ['/accounts', 'Accounts'],
      actions: action(`${path}/delete`, 'Delete account', { style: 'danger', confirm }),
      body: [
        html`<div class="columns">
          ${card('Role', postForm(`${path}/role`, form.select('role', 'Role', ROLE_CHOICES, 'Takes effect at once, also for its tokens.'), 'Change role'))}${card('Password', postForm(`${path}/password`, password, 'Set password'))}
        </div>`,
        own.length > 0 && card('API tokens', tokenTable(own, '/accounts/tokens')),
      ],
    };
  }

  function changed(request: Request, message: string): string {
    auth.clearCache();
    return recordChange(audit, request, message);
  }

  return Router()
    .get('/accounts', async (request, response) => show(response, await listPage(request)))
    .post('/accounts', (request, response) => {
      const fields = fieldsOf(request, 'name', 'password', 'role');
      const add = async () => {
        const { name, role } = await accounts.add(fields);
        redirect(response, '/accounts', changed(request, `Added the ${role} account ${name}`));
      };
      return submit(response, add, (errors) => listPage(request, new Form(fields, errors)));
    })
    .get('/accounts/:id', async (request, response) =>
      show(response, await editPage(await accounts.get(idOf(request)))),
    )
    .post('/accounts/:id/password', async (request, response) => {
      const account = await accounts.get(idOf(request));
      const set = async () => {
        await accounts.setPassword(account, fieldsOf(request, 'password').password);
        redirect(response, '/accounts', changed(request, `Set the password of ${account.name}`));
      };
      await submit(response, set, (errors) => editPage(account, errors));
    })
    .post('/accounts/:id/role', (request, response) =>
      act(response, '/accounts', async () => {
        const account = await accounts.get(idOf(request));
        const role = await accounts.setRole(account, fieldsOf(request, 'role').role);
        return changed(request, `Gave ${account.name} the role ${role}`);
      }),
    )
    .post('/accounts/:id/delete', (request, response) =>
      act(response, '/accounts', async () => {
        const account = await accounts.get(idOf(request));
        await accounts.remove(account);
        return changed(request, `Deleted the account ${account.name}`);
      }),
    )
    .post('/accounts/tokens/:id/revoke', (request, response) =>
      act(response, '/accounts', async () => {
        const { label } = await tokens.revoke(idOf(request), callerOf(request).account);
        return changed(request, `Revoked the token ${label}`);
      }),
    );
}
