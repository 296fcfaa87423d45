/** The page on which any user changes their own password and tokens, and the logout route. */

import { Router, type Request } from 'express';
import { actorOf, callerOf, type Auth } from '../../accounts/auth.js';
import type { Token } from '../../accounts/tokens.js';
import type { Audit } from '../../audit/audit.js';
import { InvalidFields } from '../../base/errors.js';
import { addressOf } from '../../http/site.js';
import { recordChange } from '../record.js';
import { fieldsOf, idOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { ago } from '../view/format.js';
import { action, Form, postForm } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, notice, table } from '../view/widgets.js';

export const NEW_PASSWORD = { type: 'password', required: true, autocomplete: 'new-password' } as const;

export function tokenTable(tokens: Token[], revokeAt: string): Content {
  const revoke = ({ id, label }: Token) =>
    action(`${revokeAt}/${id}/revoke`, 'Revoke', {
      confirm: `Revoke the token ${label}? Programs that use it lose their access.`,
    });
  return table(tokens, [
    ['Token', ({ label }) => html`<strong>${label}</strong>`],
    ['Created', ({ createdAt }) => ago(createdAt)],
    ['Last used', ({ usedAt }) => ago(usedAt)],
    ['', revoke, 'actions'],
  ]);
}

export function ownAccountPages({ auth, audit }: { auth: Auth; audit: Audit }) {
  async function page(request: Request, errors = {}, secret?: string): Promise<Page> {
    const { account } = callerOf(request);
    const form = new Form({}, errors);
    const tokens = (await auth.tokens.list()).filter(({ accountId }) => accountId === account.id);
    const passwords = html`<div class="fields">
      ${[
        form.input('current', 'Current password', { ...NEW_PASSWORD, autocomplete: 'current-password' }),
        form.input('password', 'New password', { ...NEW_PASSWORD, hint: 'At least 8 characters.' }),
        form.input('again', 'New password again', NEW_PASSWORD),
      ]}
    </div>`;
    const hint = 'A program sends the token as "Authorization: Bearer …", and then has the same rights as you.';
    const label = form.input('label', 'Purpose', { required: true, placeholder: 'Scheduling from the RIS', hint });
    return {
      title: 'Your account',
      lead: `You are logged in as ${account.name}, with the role ${account.role}.`,
      body: [
        secret && notice('good', html`Copy the token now. It is not shown again.<code class="secret">${secret}</code>`),
        card('Password', postForm('/account/password', passwords, 'Change password')),
        card('API tokens', [tokenTable(tokens, '/account/tokens'), postForm('/account/tokens', label, 'Create token')]),
      ],
    };
  }

  return Router()
    .post('/logout', async (request, response) => {
      await auth.logOut(request, response);
      audit.record(actorOf(request), 'login', 'Logged out');
      redirect(response, '/login');
    })
    .get('/account', async (request, response) => show(response, await page(request)))
    .post('/account/password', (request, response) => {
      const { account } = callerOf(request);
      const { current, password, again } = fieldsOf(request, 'current', 'password', 'again');
      const change = async () => {
        if (!(await auth.passwords.check(account.name, current, addressOf(request))))
          throw new InvalidFields({ current: 'is wrong' });
        if (again !== password) throw new InvalidFields({ again: 'the two passwords differ' });
        await auth.accounts.setPassword(account, password);
        await auth.logIn(account, request, response);
        redirect(response, '/account', recordChange(audit, request, `Changed the password of ${account.name}`));
      };
      return submit(response, change, (errors) => page(request, errors));
    })
    .post('/account/tokens', (request, response) => {
      const { label } = fieldsOf(request, 'label');
      const issue = async () => {
        const secret = await auth.tokens.issue(callerOf(request).account, label);
        recordChange(audit, request, `Created the token ${label}`);
        show(response, await page(request, {}, secret));
      };
      return submit(response, issue, (errors) => page(request, errors));
    })
    .post('/account/tokens/:id/revoke', (request, response) =>
      act(response, '/account', async () => {
        const { label } = await auth.tokens.revoke(idOf(request), callerOf(request).account);
        auth.clearCache();
        return recordChange(audit, request, `Revoked the token ${label}`);
      }),
    );
}
