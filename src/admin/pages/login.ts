/** The login page. */

import { Router, type Request } from 'express';
import { knownCaller, type Auth } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { HttpError } from '../../http/errors.js';
import { addressOf } from '../../http/site.js';
import { fieldsOf, queryOf } from '../request.js';
import { redirect, show } from '../respond.js';
import { Form, postForm } from '../view/forms.js';
import { html, link } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { notice } from '../view/widgets.js';

/** Where to go after logging in: only ever a path on this site. */
function nextOf(request: Request): string | undefined {
  const { next } = queryOf(request, 'next');
  return /^\/(?![/\\])[!-~]*$/.test(next) ? next : undefined;
}

function loginPage(request: Request, name = '', problem?: string): Page {
  const form = new Form({ name });
  const fields = [
    form.input('name', 'Name', { required: true, autocomplete: 'username', autofocus: !name }),
    form.input('password', 'Password', {
      type: 'password',
      required: true,
      autocomplete: 'current-password',
      autofocus: name !== '',
    }),
  ];
  const body = [
    problem && notice('bad', problem),
    postForm(link('/login', { next: nextOf(request) }), fields, 'Log in'),
    html`<small>Lost the password? On the server, run<br /><code>filmroom user password admin</code></small>`,
  ];
  return { title: 'Log in', body };
}

export function loginPages({ auth, audit }: { auth: Auth; audit: Audit }) {
  return Router()
    .get('/login', (request, response) =>
      knownCaller(request) ? redirect(response, nextOf(request) ?? '/') : show(response, loginPage(request)),
    )
    .post('/login', async (request, response) => {
      const { name, password } = fieldsOf(request, 'name', 'password');
      const address = addressOf(request);
      try {
        const account = await auth.passwords.check(name, password, address);
        if (!account) throw new HttpError(401, 'Wrong name or password.');
        await auth.logIn(account, request, response);
        audit.record({ name: account.name, address }, 'login', 'Logged in');
        redirect(response, nextOf(request) ?? '/');
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        show(response.status(error.status).set(error.headers), loginPage(request, name, error.message));
      }
    });
}
