/** The table of DICOMweb transactions, from which both the routes and the capabilities description are made. */

import type { Role } from '../accounts/accounts.js';
import { isFailure } from '../base/errors.js';
import { HttpError } from '../http/errors.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { Description } from './capabilities.js';
import { deleteResource, type DeleteParts } from './delete.js';
import type { Exchange, Handler } from './exchange.js';
import { DICOM_XML, JSON_OFFERS, LIST_OFFERS } from './http/datasets.js';
import { mediaTypeOf, ZIP } from './http/negotiation.js';
import { InstanceAccess } from './instance-access.js';
import type { SearchLevel } from './qido/attributes.js';
import { search } from './qido/search.js';
import { store, type StoreParts } from './stow/store.js';
import { asksForBulk, retrieveAllBulk, retrieveBulkValue } from './wado/bulk.js';
import { retrieveFrames } from './wado/frames.js';
import { DICOM, retrieveInstances } from './wado/instances.js';
import { retrieveMetadata } from './wado/metadata.js';
import { OCTETS, PIXEL_TYPES } from './wado/pixel-types.js';
import { PICTURE_TYPES, REPORT_TYPES, retrieveRendered, retrieveThumbnail } from './wado/rendered.js';
import { retrieveByUri } from './wado/uri.js';

export interface TransactionParts extends StoreParts, DeleteParts {
  reader: InstanceReader;
}

export interface Transaction extends Description {
  /** Any account by default. */
  role?: Role;
  handler: Handler;
}

type Retrieve = (access: InstanceAccess, exchange: Exchange) => Promise<void>;

const STUDY = '/studies/:studyUid';
const SERIES = `${STUDY}/series/:seriesUid`;
const INSTANCE = `${SERIES}/instances/:sopInstanceUid`;
const FRAMES = `${INSTANCE}/frames/:frames`;
const RESOURCES = [STUDY, SERIES, INSTANCE];
export const URI_SERVICE = '/wado';

const below = (paths: string[], name: string) => paths.map((path) => `${path}/${name}`);
const multipart = (type: string) => mediaTypeOf({ type, multipart: true });

const LISTS = LIST_OFFERS.map(mediaTypeOf);
const FILES = [multipart(DICOM), ZIP, multipart(OCTETS)];
const PIXELS = PIXEL_TYPES.map(multipart);
const PICTURES = PICTURE_TYPES.map(multipart);
const RENDITIONS = [...PICTURE_TYPES, 'video/mp4', 'video/mpeg', 'application/pdf', ...REPORT_TYPES];
const RENDERING = ['accept', 'quality', 'viewport', 'window'];
// prettier-ignore
const URI_PARAMETERS = [
  'requestType', 'studyUID', 'seriesUID', 'objectUID', 'contentType', 'transferSyntax', 'frameNumber',
  'rows', 'columns', 'region', 'windowCenter', 'windowWidth', 'imageQuality',
];

const retrieveResource: Retrieve = (access, exchange) =>
  (asksForBulk(exchange) ? retrieveAllBulk('bulk') : retrieveInstances)(access, exchange);

export function transactions(parts: TransactionParts): Transaction[] {
  const access = new InstanceAccess(parts.index, parts.reader, parts.audit);
  const searching = (name: string, paths: string[], level: SearchLevel): Transaction => ({
    name,
    method: 'GET',
    paths,
    parameters: ['accept', 'fuzzymatching', 'includefield', 'limit', 'offset'],
    gives: LISTS,
    statuses: '200 204',
    handler: (exchange) => search(access, parts.audit, level, exchange),
  });
  const retrieving = (name: string, paths: string[], retrieve: Retrieve, more: Partial<Description>): Transaction => ({
    name,
    method: 'GET',
    paths,
    parameters: ['accept'],
    ...more,
    handler: (exchange) =>
      retrieve(access, exchange).catch((error: unknown) => {
        // The instance is at fault, not the request, and it can still be retrieved as stored.
        throw isFailure(error, 'unreadable', 'limit') ? new HttpError(406, error.message) : error;
      }),
  });
  const someOrAll = (gives: string[]) => ({ gives, statuses: '200 206' });
  const rendering = (gives: readonly string[]) => ({ gives, parameters: RENDERING });

  return [
    searching('SearchForStudies', ['/studies'], 'STUDY'),
    searching('SearchFor%Series', below(['', STUDY], 'series'), 'SERIES'),
    searching('SearchFor%Instances', below(['', STUDY, SERIES], 'instances'), 'IMAGE'),
    retrieving('Retrieve%', [STUDY, SERIES], retrieveResource, someOrAll(FILES)),
    retrieving('Retrieve%', [INSTANCE], retrieveResource, { gives: [...FILES, DICOM] }),
    retrieving('Retrieve%Metadata', below(RESOURCES, 'metadata'), retrieveMetadata, { gives: LISTS }),
    retrieving('Retrieve%', [FRAMES], retrieveFrames, { gives: [...PIXELS, OCTETS] }),
    retrieving('RetrieveRendered%', below([STUDY, SERIES], 'rendered'), retrieveRendered, rendering(PICTURES)),
    retrieving(
      'RetrieveRendered%',
      below([INSTANCE, FRAMES], 'rendered'),
      retrieveRendered,
      rendering([...RENDITIONS, ...PICTURES]),
    ),
    retrieving(
      'Retrieve%Thumbnail',
      below([...RESOURCES, FRAMES], 'thumbnail'),
      retrieveThumbnail,
      rendering(PICTURE_TYPES),
    ),
    retrieving('Retrieve%Bulkdata', below(RESOURCES, 'bulkdata'), retrieveAllBulk('bulk'), someOrAll(PIXELS)),
    retrieving('Retrieve%PixelData', below(RESOURCES, 'pixeldata'), retrieveAllBulk('pixel'), someOrAll(PIXELS)),
    retrieving('RetrieveBulkdata', [`${INSTANCE}/bulkdata/*path`], retrieveBulkValue, someOrAll([...PIXELS, OCTETS])),
    retrieving('RetrieveByUri', [URI_SERVICE], retrieveByUri, {
      gives: [DICOM, ...RENDITIONS],
      parameters: URI_PARAMETERS,
    }),
    {
      name: 'Store%Instances',
      method: 'POST',
      paths: ['/studies', STUDY],
      role: 'admin',
      takes: [multipart(DICOM), DICOM],
      gives: [...JSON_OFFERS.map(mediaTypeOf), DICOM_XML],
      statuses: '200 202',
      handler: (exchange) => store(parts, exchange),
    },
    {
      name: 'Delete%',
      method: 'DELETE',
      paths: RESOURCES,
      role: 'admin',
      statuses: '204',
      handler: (exchange) => deleteResource(parts, access, exchange),
    },
  ];
}
