/** The DICOMweb routes: the Studies service (PS3.18 10) and the URI service (PS3.18 9). */

import cors from 'cors';
import { Router, type RequestHandler } from 'express';
import { actorOf, type Auth } from '../accounts/auth.js';
import { isFailure } from '../base/errors.js';
import { isStandardStorageClass } from '../dicom/storage-classes.js';
import { HttpError } from '../http/errors.js';
import { abortResponse } from '../http/send.js';
import { baseUrlOf, type SiteSettings } from '../http/site.js';
import { retrieveCapabilities } from './capabilities.js';
import type { Handler, Target } from './exchange.js';
import { transactions, URI_SERVICE, type TransactionParts } from './transactions.js';

export const DICOMWEB_PATH = '/dicom-web';

export interface DicomwebParts extends Omit<TransactionParts, 'acceptsClass'> {
  settings: SiteSettings & { corsOrigins: string[]; privateStorageClasses: string[] };
}

/** Everything served here came from the network, so a browser must not run it as one of our pages. */
const sandbox: RequestHandler = (_request, response, next) => {
  response.vary('Accept').set({
    'Content-Security-Policy': "sandbox; default-src 'none'; media-src 'self'",
    'X-Content-Type-Options': 'nosniff',
  });
  next();
};

/** Runs before the login check, so that a preflight needs none and a viewer can read a 401. */
function crossOrigin(origins: string[]): RequestHandler {
  if (origins.length === 0) return (_request, _response, next) => next();
  const allow = cors({
    origin: origins,
    credentials: true,
    methods: ['GET', 'HEAD', 'POST', 'DELETE', 'OPTIONS'],
    exposedHeaders: [
      'Warning',
      'ETag',
      'Content-Disposition',
      'Content-Location',
      'Content-Range',
      'Accept-Ranges',
      'WWW-Authenticate',
      'Retry-After',
    ],
    maxAge: 600,
    preflightContinue: true,
  });
  // Any other OPTIONS request asks for the capabilities.
  return (request, response, next) =>
    allow(request, response, () =>
      request.method === 'OPTIONS' && request.get('Access-Control-Request-Method')
        ? response.status(204).end()
        : next(),
    );
}

function serve({ settings, log }: DicomwebParts, handler: Handler): RequestHandler {
  return async (request, response) => {
    const { studyUid, seriesUid, sopInstanceUid } = request.params as Target;
    try {
      await handler({
        request,
        response,
        query: new URLSearchParams(/\?.*/s.exec(request.url)?.[0]),
        target: { studyUid, seriesUid, sopInstanceUid },
        root: baseUrlOf(request, settings) + DICOMWEB_PATH,
        actor: actorOf(request),
      });
    } catch (error) {
      if (response.headersSent || isFailure(error, 'damaged')) {
        const about = isFailure(error) || error instanceof HttpError ? { cause: error.message } : { err: error };
        log.error({ ...about, path: request.path }, 'Could not deliver a DICOMweb response');
      }
      if (!response.headersSent) throw error;
      abortResponse(response);
    }
  };
}

export function dicomweb(parts: DicomwebParts, auth: Auth): Router {
  const { corsOrigins: origins, privateStorageClasses } = parts.settings;
  const acceptsClass = (uid: string) => isStandardStorageClass(uid) || privateStorageClasses.includes(uid);
  const all = transactions({ ...parts, acceptsClass });
  const router = Router().use(sandbox, crossOrigin(origins), auth.demand('viewer', { origins }));

  for (const path of new Set([...all.flatMap(({ paths }) => paths), '/'])) {
    // WADO-URI is also served at the base URI.
    const here = all.filter(({ paths }) => paths.includes(path === '/' ? URI_SERVICE : path));
    const Allow = [...here.map(({ method }) => (method === 'GET' ? 'GET, HEAD' : method)), 'OPTIONS'].join(', ');
    const route = router.route(path);
    for (const { method, role, handler } of here) {
      const guards = role ? [auth.demand(role, { origins })] : [];
      route[method.toLowerCase() as Lowercase<typeof method>](...guards, serve(parts, handler));
    }
    const describe: Handler = (exchange) => {
      exchange.response.set({ Allow });
      return retrieveCapabilities(all, path, exchange);
    };
    route.options(serve(parts, describe)).all(({ method }) => {
      throw new HttpError(405, `${method} is not supported here`, { Allow });
    });
  }
  return router.use(() => {
    throw new HttpError(404, 'There is no such DICOMweb resource');
  });
}
