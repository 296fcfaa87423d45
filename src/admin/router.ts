/** The router of the web interface and the JSON API, with their login, role and CSRF checks. */

import { fileURLToPath } from 'node:url';
import express, { Router, type RequestHandler } from 'express';
import { demandRole, hasCsrfToken, isRefresh, type Auth } from '../accounts/auth.js';
import { Limits } from '../base/limits.js';
import { HttpError } from '../http/errors.js';
import { isWrite, originOf, prefixOf, type SiteSettings } from '../http/site.js';
import { fieldsOf } from './request.js';
import { asPages, redirect } from './respond.js';
import { link } from './view/html.js';

const ASSETS = fileURLToPath(new URL('../../assets', import.meta.url));

/** Routes by who may use them. The role is checked here, so that no route can forget it. */
export interface AdminRoutes {
  /** No login. */
  open: Router[];
  /** Any account reads and writes: its own password and tokens, and the form of a de-identified download. */
  own: Router[];
  /** Any account reads, and admins write. */
  shared: Router[];
  admin: Router[];
  /** Below /api. `streaming` routes read the body themselves; `shared` and `admin` are as above. */
  api: { streaming: Router[]; shared: Router[]; admin: Router[] };
}

const adminsOnly: RequestHandler = (request, _response, next) => {
  demandRole(request, 'admin');
  next();
};
const adminsWrite: RequestHandler = (request, response, next) =>
  isWrite(request) ? adminsOnly(request, response, next) : next();

const jsonOnly: RequestHandler = (request, _response, next) => {
  if (request.body === undefined && Number(request.get('Content-Length')) > 0)
    throw new HttpError(415, 'Send the body as JSON, with Content-Type: application/json');
  next();
};

function apiRouter({ streaming, shared, admin }: AdminRoutes['api'], auth: Auth): Router {
  const json = express.json({ limit: Limits.jsonBodyBytes, type: ['application/json', 'application/*+json'] });
  return Router().use(auth.demand('viewer'), adminsWrite, streaming, json, jsonOnly, shared, adminsOnly, admin, () => {
    throw new HttpError(404, 'There is no such route. docs/http-api.md lists them.');
  });
}

export function adminRouter(routes: AdminRoutes, auth: Auth, settings: SiteSettings): Router {
  const prefix = prefixOf(settings);
  const forged = new HttpError(
    403,
    'The form is out of date or came from another site. Reload the page and try again.',
  );

  const sameSite: RequestHandler = async (request, _response, next) => {
    await auth.identify(request, { cookieOnly: true });
    if (isWrite(request) && originOf(request, settings) === 'foreign') throw forged;
    next();
  };
  const loggedIn: RequestHandler = async (request, response, next) => {
    if (await auth.identify(request, { cookieOnly: true })) {
      if (isWrite(request) && !hasCsrfToken(request, fieldsOf(request, 'csrf').csrf)) throw forged;
      return next();
    }
    if (isRefresh(request)) throw new HttpError(401, 'The session has ended');
    const wanted = isWrite(request) || request.url === '/' ? undefined : request.url;
    redirect(response, link('/login', { next: wanted }));
  };

  const assets = express.static(ASSETS, {
    fallthrough: false,
    index: false,
    redirect: false,
    setHeaders: (response) => response.setHeader('Cache-Control', 'no-cache'),
  });
  return Router()
    .use('/assets', assets)
    .get('/favicon.ico', (_request, response) => response.redirect(`${prefix}/assets/icon.svg`))
    .use('/api', apiRouter(routes.api, auth))
    .use(asPages((request) => ({ prefix, cookie: auth.cookieOptions(request) })))
    .use(sameSite, express.urlencoded({ limit: Limits.formBodyBytes }), routes.open)
    .use(loggedIn, routes.own, adminsWrite, routes.shared, adminsOnly, routes.admin);
}
