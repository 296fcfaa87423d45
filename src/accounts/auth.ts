/** Authentication and role checks for HTTP requests. */

import { parse as parseCookies } from 'cookie';
import type { CookieOptions, Request, RequestHandler, Response } from 'express';
import type { Actor, Audit } from '../audit/audit.js';
import type { Database } from '../db/database.js';
import { HttpError } from '../http/errors.js';
import { addressOf, isWrite, originOf, prefixOf, type SiteSettings } from '../http/site.js';
import { Accounts, type Account, type Role } from './accounts.js';
import { cachedLookup } from './cached-lookup.js';
import { Passwords } from './passwords.js';
import { digestOf, isSameSecret } from './secrets.js';
import { Sessions } from './sessions.js';
import { Tokens } from './tokens.js';

const COOKIE = 'filmroom_session';

export interface Caller {
  account: Account;
  by: 'cookie' | 'basic' | 'token';
  /** Only with a cookie: the token that a write must carry to prove that it comes from one of our pages. */
  csrfToken?: string;
}

const callers = new WeakMap<Request, Caller>();

/** For a request that has passed `Auth.demand` or `Auth.identify`. */
export function callerOf(request: Request): Caller {
  const caller = callers.get(request);
  if (!caller) throw new Error(`${request.path} is served without a login`);
  return caller;
}

export function knownCaller(request: Request): Caller | undefined {
  return callers.get(request);
}

export const isAdmin = (request: Request) => callerOf(request).account.role === 'admin';

/** An automatic page refresh, which does not count as user activity. */
export const isRefresh = (request: Request) => request.get('X-Refresh') !== undefined;

/** The caller, for the audit trail. */
export function actorOf(request: Request): Actor {
  return { name: callerOf(request).account.name, address: addressOf(request) };
}

export function demandRole(request: Request, role: Role): void {
  if (role === 'admin' && !isAdmin(request))
    throw new HttpError(403, 'This needs an admin account, and yours is a viewer.');
}

export function hasCsrfToken(request: Request, given: unknown = request.get('X-CSRF-Token')): boolean {
  const { csrfToken } = callerOf(request);
  return csrfToken !== undefined && typeof given === 'string' && isSameSecret(given, csrfToken);
}

const sessionOf = (request: Request) => parseCookies(request.get('Cookie') ?? '')[COOKIE];

/** Identifies the caller by login cookie, HTTP Basic or bearer token. */
export class Auth {
  readonly accounts: Accounts;
  readonly tokens: Tokens;
  readonly passwords: Passwords;
  private readonly sessions: Sessions;
  private readonly bySession = cachedLookup((secret) => this.sessions.accountOf(secret));
  private readonly byToken = cachedLookup((secret) => this.tokens.accountOf(secret));

  constructor(
    db: Database,
    audit: Audit,
    private readonly settings: SiteSettings & { sessionIdleMinutes: number },
  ) {
    this.accounts = new Accounts(db);
    this.tokens = new Tokens(db);
    this.passwords = new Passwords(this.accounts, audit);
    this.sessions = new Sessions(db, settings.sessionIdleMinutes * 60_000);
  }

  /**
   * Middleware for API routes; 'viewer' admits any account. It passes on an HttpError: 401 without a login, 403 for too
   * low a role or a write forged by another site, 429 when throttled. Pages at `origins` may write.
   */
  demand(role: Role, { origins = [] }: { origins?: readonly string[] } = {}): RequestHandler {
    return async (request, _response, next) => {
      const caller = await this.identify(request);
      const origin = originOf(request, this.settings);
      if (!caller) {
        // A Basic challenge to one of our own pages would open the browser's password box over it.
        const scheme = origin === 'ours' ? 'Bearer realm="Filmroom"' : 'Basic realm="Filmroom", charset="UTF-8"';
        const message = request.get('Authorization')
          ? 'Wrong name, password or token'
          : 'Log in with HTTP Basic or a bearer token';
        throw new HttpError(401, message, { 'WWW-Authenticate': scheme });
      }
      demandRole(request, role);
      // A browser adds cookies and remembered Basic credentials even to another site's request, but never a token.
      if (isWrite(request) && caller.by !== 'token' && !origins.includes(request.get('Origin') ?? '')) {
        if (origin === 'foreign') throw new HttpError(403, 'A page of another site may not change anything here');
        if (caller.by === 'cookie' && origin !== 'ours' && !hasCsrfToken(request))
          throw new HttpError(403, 'A write with the login cookie needs the X-CSRF-Token header');
      }
      next();
    };
  }

  /**
   * Undefined without a valid login. Pages pass `cookieOnly`, so that remembered Basic credentials cannot undo a
   * logout.
   */
  async identify(request: Request, { cookieOnly = false } = {}): Promise<Caller | undefined> {
    const header = cookieOnly ? undefined : request.get('Authorization');
    const caller =
      callers.get(request) ?? (header ? await this.fromHeader(header, request) : await this.fromCookie(request));
    if (caller) callers.set(request, caller);
    return caller;
  }

  async logIn(account: Account, request: Request, response: Response): Promise<void> {
    const earlier = sessionOf(request);
    if (earlier) await this.sessions.end(earlier);
    response.cookie(COOKIE, await this.sessions.begin(account), this.cookieOptions(request));
    this.clearCache();
  }

  async logOut(request: Request, response: Response): Promise<void> {
    await this.sessions.end(sessionOf(request) ?? '');
    response.clearCookie(COOKIE, this.cookieOptions(request));
    this.clearCache();
  }

  /** Makes a change by this process take effect at once. */
  clearCache(): void {
    for (const cache of [this.bySession, this.byToken, this.passwords]) cache.clearCache();
  }

  cookieOptions(request: Request): CookieOptions {
    const secure = request.secure || this.settings.publicUrl?.startsWith('https:');
    return { httpOnly: true, sameSite: 'lax', secure, path: prefixOf(this.settings) || '/' };
  }

  private async fromCookie(request: Request): Promise<Caller | undefined> {
    const secret = sessionOf(request);
    if (!secret) return undefined;
    const account = await this.bySession.get(secret);
    if (account && !isRefresh(request)) this.sessions.touch(secret);
    return account && { account, by: 'cookie', csrfToken: digestOf(`csrf ${secret}`) };
  }

  private async fromHeader(header: string, request: Request): Promise<Caller | undefined> {
    const [, scheme = '', value = ''] = /^(basic|bearer) +(\S+)$/i.exec(header) ?? [];
    if (!scheme) return undefined;
    if (scheme.toLowerCase() === 'bearer') {
      const account = await this.byToken.get(value);
      return account && { account, by: 'token' };
    }
    const [name = '', ...password] = Buffer.from(value, 'base64').toString().split(':');
    const account = await this.passwords.check(name, password.join(':'), addressOf(request));
    return account && { account, by: 'basic' };
  }
}
