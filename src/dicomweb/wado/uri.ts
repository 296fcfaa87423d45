/** The URI service, WADO-URI (PS3.18 9). */

import { Failure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import { isVideo } from '../../dicom/syntaxes.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { pictureCount } from '../../transcode/index.js';
import { numberOf, wholeNumberOf, type Exchange } from '../exchange.js';
import { choose, parseAccept, acceptedBy } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { documentTypeOf, isReport } from './documents.js';
import { parseFrames } from './frames.js';
import { DICOM, retrieveInstances } from './instances.js';
import { warnOfAnnotation, type Rendering } from './render-options.js';
import { isPicture, PICTURE_TYPES, REPORT_TYPES, sendRendered } from './rendered.js';

/** These are refused: if ignored, the client would wrongly believe that they had been applied. */
const UNSUPPORTED = ['anonymize', 'presentationUID', 'presentationSeriesUID'];

/** `region` is left, top, right and bottom, as fractions of the image (PS3.18 9.5.1.2.5). */
function regionOf(text: string): Rendering['region'] {
  const edges = text.split(',').map((edge) => numberOf('region', edge) ?? NaN);
  const [left = NaN, top = NaN, right = NaN, bottom = NaN] = edges;
  if (edges.length !== 4 || !(0 <= left && left < right && right <= 1 && 0 <= top && top < bottom && bottom <= 1)) {
    throw new Failure('invalid', 'region must be xmin,ymin,xmax,ymax, each from 0 to 1');
  }
  return { x: left, y: top, width: right - left, height: bottom - top, relative: true };
}

function renderingOf(query: URLSearchParams): Rendering {
  const [center, width] = ['windowCenter', 'windowWidth'].map((name) => numberOf(name, query.get(name)));
  if ((center === undefined) !== (width === undefined)) {
    throw new Failure('invalid', 'windowCenter and windowWidth must be given together');
  }
  const whole = (name: string) => wholeNumberOf(name, query.get(name), 1);
  const region = query.get('region');
  return {
    window: center === undefined || width === undefined ? undefined : { center, width },
    viewport: { width: whole('columns'), height: whole('rows') },
    enlarge: true,
    quality: whole('imageQuality'),
    region: region === null ? undefined : regionOf(region),
  };
}

/** The media types available for an instance, default first. Multi-frame images and video default to DICOM. */
function typesOf(stored: StoredInstance, dataset: Dataset, oneFrame: boolean): string[] {
  if (isPicture(stored, dataset)) {
    return oneFrame || pictureCount(dataset) === 1 ? [...PICTURE_TYPES, DICOM] : [DICOM, ...PICTURE_TYPES];
  }
  if (isVideo(stored.syntax)) return [DICOM, 'video/mp4', 'video/mpeg'];
  if (isReport(dataset)) return [...REPORT_TYPES, DICOM];
  return [documentTypeOf(dataset), DICOM].filter((type) => type !== undefined);
}

export async function retrieveByUri(access: InstanceAccess, asked: Exchange): Promise<void> {
  const { query } = asked;
  const required = (name: string) => {
    const value = query.get(name);
    if (!value) throw new Failure('invalid', `WADO-URI needs the parameter ${name}`);
    return value;
  };
  if (required('requestType') !== 'WADO') throw new Failure('invalid', 'requestType must be WADO');
  const unsupported = UNSUPPORTED.find((name) => query.get(name) && query.get(name) !== 'no');
  if (unsupported) throw new Failure('invalid', `The parameter ${unsupported} is not supported`);
  const target = {
    studyUid: required('studyUID'),
    seriesUid: required('seriesUID'),
    sopInstanceUid: required('objectUID'),
  };
  const exchange = { ...asked, target };
  const contentType = query.get('contentType');
  const accepted = contentType ? parseAccept(contentType) : acceptedBy(exchange);
  const frame = wholeNumberOf('frameNumber', query.get('frameNumber'), 1);

  const [stored] = await access.findUnaudited(target);
  const dataset = await access.headers.image(stored);
  const offers = typesOf(stored, dataset, frame !== undefined).map((type) => ({ type, multipart: false }));
  const offer = choose(accepted, offers, 'This instance');
  if (offer.type === DICOM) {
    const syntax = query.get('transferSyntax') || accepted.find(({ type }) => type === DICOM)?.syntax;
    return retrieveInstances(access, exchange, [{ ...offer, syntax, q: 1 }]);
  }
  access.record(exchange, 'Rendered images', stored);
  warnOfAnnotation(exchange);
  const frames = frame === undefined ? undefined : parseFrames(String(frame), pictureCount(dataset));
  const rendering = renderingOf(query);
  return sendRendered(access, exchange, stored, { accepted: [{ ...offer, q: 1 }], rendering, frames });
}
