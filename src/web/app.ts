/** The Express application: security headers, the order of the routes, and error responses. */

import express, {
  type ErrorRequestHandler,
  type Express,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import helmet from 'helmet';
import { codeOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { HttpError, problemOf, type Problem } from '../http/errors.js';
import { prefixOf } from '../http/site.js';
import type { Settings } from '../settings/definitions.js';

export interface Routes {
  health: RequestHandler;
  /** Mounted before the web interface's body parsers and content security policy. */
  dicomweb: RequestHandler;
  admin: RequestHandler;
  /** Shows a problem as a page, if a page was asked for. False if it was not. */
  showProblem: (problem: Problem, request: Request, response: Response) => boolean;
}

const OWN = ["'self'"];
const strictPolicy = helmet.contentSecurityPolicy({
  useDefaults: false,
  directives: {
    defaultSrc: ["'none'"],
    baseUri: ["'none'"],
    frameAncestors: ["'none'"],
    // A blob is made by our own scripts: the preview of an attachment, and repackaged video.
    ...{ imgSrc: [...OWN, 'blob:'], mediaSrc: [...OWN, 'blob:'] },
    ...{ scriptSrc: OWN, styleSrc: OWN, connectSrc: OWN, frameSrc: OWN, formAction: OWN },
  },
});

/** A proxy may keep or strip the public URL's path. */
function dropPrefix(prefix: string): RequestHandler {
  return (request, _response, next) => {
    const rest = request.url.slice(prefix.length);
    if (prefix && request.url.startsWith(prefix) && /^($|[/?])/.test(rest))
      request.url = request.originalUrl = rest.startsWith('/') ? rest : `/${rest}`;
    next();
  };
}

/** Errors that only mean that the client disconnected, as a browser does whenever it seeks in a video. */
const DISCONNECTED = /^(ERR_STREAM_|ECONNRESET|ECONNABORTED|EPIPE|ABORT_ERR)/;

function answerErrors(log: Log, showProblem: Routes['showProblem']): ErrorRequestHandler {
  return (error: unknown, request, response, _next) => {
    const problem = problemOf(error);
    // The query string may name a patient, and so stays out of the log.
    const where = { method: request.method, path: request.path };
    const disconnected = request.socket.destroyed && DISCONNECTED.test(codeOf(error) ?? '');
    if (problem.status === 500 && !problem.unexpected)
      log.error({ ...where, cause: problem.message }, 'A request failed');
    else if (problem.unexpected && !disconnected) log.error({ ...where, err: error }, 'A request failed');
    if (response.headersSent || response.destroyed) return void response.destroy();
    for (const name of ['Type', 'Length', 'Disposition', 'Range']) response.removeHeader(`Content-${name}`);
    response.removeHeader('ETag');
    response.status(problem.status).set({ 'Cache-Control': 'no-store', ...problem.headers });
    if (!showProblem(problem, request, response)) response.json({ error: problem.message, fields: problem.fields });
  };
}

export function createApp(routes: Routes, settings: Pick<Settings, 'publicUrl' | 'trustedProxies'>, log: Log): Express {
  return express()
    .set('trust proxy', settings.trustedProxies)
    .set('etag', false)
    .use(
      dropPrefix(prefixOf(settings)),
      helmet({
        contentSecurityPolicy: false,
        // It would force HTTPS on every port of this host name, which is for the site's admin to decide.
        strictTransportSecurity: false,
        // Browsers ignore these two over plain HTTP, and complain.
        crossOriginOpenerPolicy: false,
        originAgentCluster: false,
        // With no-referrer, a browser would not name the origin of our own forms.
        referrerPolicy: { policy: 'same-origin' },
      }),
      (_request, response, next) => {
        response.set('Cache-Control', 'no-store');
        next();
      },
    )
    .get('/healthz', routes.health)
    .use(routes.dicomweb, strictPolicy, routes.admin, () => {
      throw new HttpError(404, 'There is nothing at this address');
    })
    .use(answerErrors(log, routes.showProblem));
}
