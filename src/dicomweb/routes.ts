/** The DICOMweb routes: the Studies service (PS3.18 10) and the URI service (PS3.18 9). */

import cors from 'cors';
import { Router, type RequestHandler } from 'express';
import { actorOf, type Auth } from '../accounts/auth.js';
import { isFailure } from '../base/errors.js';
import { isStandardStorageClass } from '../dicom/storage-classes.js';
import { HttpError } from '../http/errors.js';
import { abortResponse } from '../http/send.js';
import { baseUrlOf, type SiteSettings } from '../http/site.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { IndexReader } from '../storage/index/index.js';
import type { Exchange, Handler, Target } from './exchange.js';
import { InstanceAccess } from './instance-access.js';
import type { SearchLevel } from './qido/attributes.js';
import { search } from './qido/search.js';
import { store, type StoreParts } from './stow/store.js';
import { asksForBulk, retrieveAllBulk, retrieveBulkValue } from './wado/bulk.js';
import { retrieveFrames } from './wado/frames.js';
import { retrieveInstances } from './wado/instances.js';
import { retrieveMetadata } from './wado/metadata.js';
import { retrieveRendered, retrieveThumbnail } from './wado/rendered.js';
import { retrieveByUri } from './wado/uri.js';

export const DICOMWEB_PATH = '/dicom-web';

export interface DicomwebParts extends Omit<StoreParts, 'acceptsClass'> {
  index: IndexReader;
  reader: InstanceReader;
  settings: SiteSettings & { corsOrigins: string[]; privateStorageClasses: string[] };
}

const STUDY = '/studies/:studyUid';
const SERIES = `${STUDY}/series/:seriesUid`;
const INSTANCE = `${SERIES}/instances/:sopInstanceUid`;
const FRAMES = `${INSTANCE}/frames/:frames`;
const RESOURCES = [STUDY, SERIES, INSTANCE];

const below = (paths: string[], name: string) => paths.map((path) => `${path}/${name}`);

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
  return cors({
    origin: origins,
    credentials: true,
    methods: ['GET', 'HEAD', 'POST'],
    exposedHeaders: [
      'Warning',
      'Content-Location',
      'Content-Range',
      'Accept-Ranges',
      'WWW-Authenticate',
      'Retry-After',
    ],
    maxAge: 600,
  });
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

const retrieveResource = (access: InstanceAccess, exchange: Exchange) =>
  (asksForBulk(exchange) ? retrieveAllBulk('bulk') : retrieveInstances)(access, exchange);

export function dicomweb(parts: DicomwebParts, auth: Auth): Router {
  const { corsOrigins: origins, privateStorageClasses } = parts.settings;
  const access = new InstanceAccess(parts.index, parts.reader, parts.audit);
  const acceptsClass = (uid: string) => isStandardStorageClass(uid) || privateStorageClasses.includes(uid);
  const searching = (level: SearchLevel) => serve(parts, (exchange) => search(access, parts.audit, level, exchange));
  const retrieving = (retrieve: (access: InstanceAccess, exchange: Exchange) => Promise<void>) =>
    serve(parts, async (exchange) => {
      try {
        await retrieve(access, exchange);
      } catch (error) {
        // The instance is at fault, not the request, and it can still be retrieved as stored.
        throw isFailure(error, 'unreadable', 'limit') ? new HttpError(406, error.message) : error;
      }
    });

  return Router()
    .use(sandbox, crossOrigin(origins), auth.demand('viewer', { origins }))
    .get('/studies', searching('STUDY'))
    .get(below(['', STUDY], 'series'), searching('SERIES'))
    .get(below(['', STUDY, SERIES], 'instances'), searching('IMAGE'))
    .get(RESOURCES, retrieving(retrieveResource))
    .get(below(RESOURCES, 'metadata'), retrieving(retrieveMetadata))
    .get(FRAMES, retrieving(retrieveFrames))
    .get(below([...RESOURCES, FRAMES], 'rendered'), retrieving(retrieveRendered))
    .get(below([...RESOURCES, FRAMES], 'thumbnail'), retrieving(retrieveThumbnail))
    .get(below(RESOURCES, 'bulkdata'), retrieving(retrieveAllBulk('bulk')))
    .get(below(RESOURCES, 'pixeldata'), retrieving(retrieveAllBulk('pixel')))
    .get(`${INSTANCE}/bulkdata/*path`, retrieving(retrieveBulkValue))
    .get(['/', '/wado'], retrieving(retrieveByUri))
    .post(
      ['/studies', STUDY],
      auth.demand('admin', { origins }),
      serve(parts, (exchange) => store({ ...parts, acceptsClass }, exchange)),
    )
    .use(({ method, path }) => {
      if (method === 'GET' || method === 'HEAD') throw new HttpError(404, 'There is no such DICOMweb resource');
      const Allow = /^\/studies(\/[^/]+)?\/?$/.test(path) ? 'GET, HEAD, POST' : 'GET, HEAD';
      throw new HttpError(405, `${method} is not supported here`, { Allow });
    });
}
