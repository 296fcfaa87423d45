/** Responses of the web interface: pages, redirects with a notice, and errors. */

import { parse as parseCookies } from 'cookie';
import type { CookieOptions, Request, RequestHandler, Response } from 'express';
import { isRefresh, knownCaller } from '../accounts/auth.js';
import { InvalidFields, isFailure } from '../base/errors.js';
import type { Problem } from '../http/errors.js';
import { finish } from './view/html.js';
import { layout, type Page } from './view/layout.js';
import { card, empty, linkButton, notice } from './view/widgets.js';

/** Carries one sentence across a redirect. */
const NOTICE_COOKIE = 'filmroom_notice';
const MAX_NOTICE_CHARACTERS = 400;

type NoticeTone = 'good' | 'warn' | 'bad';

interface Site {
  prefix: string;
  cookie: CookieOptions;
}

const sites = new WeakMap<Response, Site>();

/** Marks requests as page requests, so that their errors are shown as pages too. */
export function asPages(siteOf: (request: Request) => Site): RequestHandler {
  return (request, response, next) => {
    sites.set(response, siteOf(request));
    next();
  };
}

function takeNotice(response: Response) {
  const [, tone, text] =
    /^(good|warn|bad) (.+)$/s.exec(parseCookies(response.req.get('Cookie') ?? '')[NOTICE_COOKIE] ?? '') ?? [];
  if (!text || isRefresh(response.req)) return undefined;
  response.clearCookie(NOTICE_COOKIE, sites.get(response)?.cookie);
  return notice(tone as NoticeTone, text);
}

export function show(response: Response, page: Page): void {
  const { account, csrfToken } = knownCaller(response.req) ?? {};
  const prefix = sites.get(response)?.prefix ?? '';
  const frame = { account, prefix, csrfToken, notice: takeNotice(response) };
  response.type('html').send(finish(layout(page, frame), prefix, csrfToken));
}

/** Redirects to a page, which shows the message once. */
export function redirect(response: Response, path: string, message?: string, tone: NoticeTone = 'good'): void {
  const site = sites.get(response);
  if (message) {
    const sentence = [...message.replace(/\p{Cs}/gu, '')].slice(0, MAX_NOTICE_CHARACTERS).join('').replace(/\.?$/, '.');
    response.cookie(NOTICE_COOKIE, `${tone} ${sentence}`, { ...site?.cookie, maxAge: 60_000 });
  }
  response.redirect(303, (site?.prefix ?? '') + path);
}

/** For a button: does the work, and redirects to `back` with its message or its error. */
export async function act(response: Response, back: string, work: () => Promise<string>): Promise<void> {
  try {
    redirect(response, back, await work());
  } catch (error) {
    if (!isFailure(error)) throw error;
    redirect(response, back, error.message, 'bad');
  }
}

/** For a form: does the work, or shows the form again with what is wrong beside each field. */
export async function submit(
  response: Response,
  work: () => Promise<void>,
  again: (errors: Record<string, string>) => Page | Promise<Page>,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof InvalidFields)) throw error;
    show(response.status(400), await again(error.fields));
  }
}

/** A signal that aborts when the response closes, to stop slow work once the browser has disconnected. */
export function abortOnClose(response: Response): AbortSignal {
  const closed = new AbortController();
  response.once('close', () => closed.abort());
  return closed.signal;
}

const TITLES: Record<number, string> = {
  400: 'That did not work',
  403: 'Not allowed',
  404: 'Not found',
  409: 'That did not work',
};

/** False if the request was not for a page. */
export function showProblem({ status, message, unexpected }: Problem, request: Request, response: Response): boolean {
  if (!sites.has(response) || request.accepts('html', 'json') !== 'html') return false;
  // The only expected failure with this status is a damaged or missing file.
  const isDamage = status === 500 && !unexpected;
  const mayRepair = isDamage && knownCaller(request)?.account?.role === 'admin';
  const next = mayRepair ? linkButton('/storage', 'Check and repair the files') : linkButton('/', 'Go to the overview');
  const title = isDamage ? 'A stored file cannot be read' : (TITLES[status] ?? 'Something went wrong');
  show(response, { title, body: card('', empty('warning', message, next)) });
  return true;
}
