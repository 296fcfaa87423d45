/** Rendered resources (PS3.18 10.4.1.1.3) and thumbnails (10.4.1.1.4). */

import { collect } from '../../base/async.js';
import type { Dataset } from '../../dicom/dataset.js';
import { isVideo, syntaxName } from '../../dicom/syntaxes.js';
import { HttpError } from '../../http/errors.js';
import { rangeOf } from '../../http/range.js';
import { send, sendParts, type Part } from '../../http/send.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { canDecode, frameCount, pictureCount, renderFrame } from '../../transcode/index.js';
import { keysOf, linkTo, type Exchange } from '../exchange.js';
import { choose, withPackaging, acceptedBy, type AcceptEntry } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { purposeOf } from '../purpose.js';
import { documentOf, documentTypeOf, isReport, renderReport } from './documents.js';
import { allFrames, parseFrames, sendVideo } from './frames.js';
import { searchInOrder } from './order.js';
import { renderingOf, type Rendering } from './render-options.js';

export const PICTURE_TYPES = ['image/jpeg', 'image/png'] as const;
export const REPORT_TYPES = ['text/html', 'text/plain'];
const THUMBNAIL = { width: 128, height: 128 };

const singlePart = <T extends string>(types: readonly T[]) => types.map((type) => ({ type, multipart: false }));
const MULTIPART_PICTURES = withPackaging(singlePart(PICTURE_TYPES), false);

export function isPicture({ syntax }: StoredInstance, dataset: Dataset): boolean {
  return canDecode(syntax) && pictureCount(dataset) > 0;
}

function noPicture({ syntax }: StoredInstance): HttpError {
  const cause = canDecode(syntax) ? 'The instance is not an image' : `${syntaxName(syntax)} cannot be decoded`;
  return new HttpError(406, `${cause}, so it cannot be rendered`);
}

async function* pictures(
  { reader, headers }: InstanceAccess,
  { root }: Exchange,
  stored: StoredInstance,
  indexes: Iterable<number>,
  options: Rendering & { mediaType: (typeof PICTURE_TYPES)[number] },
): AsyncGenerator<Part> {
  const dataset = await headers.image(stored);
  const opened = await reader.open(stored, 'pixels');
  try {
    for (const index of indexes) {
      const { bytes } = await renderFrame(opened.file, dataset, index, options);
      const location = `${linkTo(root, stored)}/frames/${index + 1}/rendered`;
      yield { type: options.mediaType, location, length: bytes.length, chunks: [bytes] };
    }
  } finally {
    await opened.close();
  }
}

/** Sends an instance in a form that a browser can show. A single-part response shows only the first frame. */
export async function sendRendered(
  access: InstanceAccess,
  exchange: Exchange,
  stored: StoredInstance,
  { accepted, rendering, frames }: { accepted: AcceptEntry[]; rendering: Rendering; frames?: number[] },
): Promise<void> {
  const { response } = exchange;
  const dataset = await access.headers.image(stored);
  if (isPicture(stored, dataset)) {
    const offer = choose(
      accepted,
      frames && frames.length > 1 ? MULTIPART_PICTURES : [...singlePart(PICTURE_TYPES), ...MULTIPART_PICTURES],
    );
    const options = { ...rendering, mediaType: offer.type };
    return sendParts(
      response,
      offer,
      pictures(access, exchange, stored, frames ?? allFrames(pictureCount(dataset)), options),
    );
  }
  if (isReport(dataset)) {
    const { type } = choose(accepted, singlePart(REPORT_TYPES), 'A report');
    return send(response, { type: `${type}; charset=utf-8`, chunks: [renderReport(dataset, type)] });
  }
  await access.reader.use(stored, purposeOf(exchange.request), (file) => {
    if (isVideo(file.syntax) && frameCount(dataset) > 0) return sendVideo(exchange, accepted, file, dataset);
    const type = documentTypeOf(dataset);
    if (!type) throw noPicture(stored);
    choose(accepted, singlePart([type]), 'This document');
    return send(response, { type, ...rangeOf(exchange, documentOf(file, dataset)) });
  });
}

async function framesAsked({ headers }: InstanceAccess, { request }: Exchange, stored: StoredInstance) {
  const list = request.params.frames;
  return list === undefined ? undefined : parseFrames(String(list), pictureCount(await headers.image(stored)));
}

/** The target's instances, series by series. */
async function inOrder(access: InstanceAccess, exchange: Exchange): Promise<StoredInstance[]> {
  const { index } = access;
  const all = new Map((await access.all(exchange, 'Rendered images')).map((stored) => [stored.id, stored]));
  const ordered: StoredInstance[][] = [];
  for (const { id } of await searchInOrder(index, 'SERIES', keysOf(exchange.target))) {
    const images = await searchInOrder(index, 'IMAGE', {}, { level: 'SERIES', id });
    ordered.push(images.flatMap((image) => all.get(image.id) ?? []));
  }
  return ordered.flat();
}

export async function retrieveRendered(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const [accepted, rendering] = [acceptedBy(exchange), renderingOf(exchange)];
  if (exchange.target.sopInstanceUid !== undefined) {
    const stored = await access.first(exchange, 'Rendered images');
    const frames = await framesAsked(access, exchange, stored);
    return sendRendered(access, exchange, stored, { accepted, rendering, frames });
  }
  // Clients name the type of the pictures, and assume that several come as multipart.
  const offer = choose(
    accepted.map((entry) => ({ ...entry, multipart: true })),
    MULTIPART_PICTURES,
  );
  async function* parts() {
    let found = false;
    for (const stored of await access.index.betweenEdits(() => inOrder(access, exchange))) {
      const dataset = await access.headers.image(stored);
      if (!isPicture(stored, dataset)) continue;
      found = true;
      yield* pictures(access, exchange, stored, allFrames(pictureCount(dataset)), {
        ...rendering,
        mediaType: offer.type,
      });
    }
    if (!found) throw new HttpError(406, 'No instance here is an image that can be rendered');
  }
  await sendParts(exchange.response, offer, parts());
}

/** The middle image of the first series that has one to show, and failing that any instance. */
async function representative(access: InstanceAccess, exchange: Exchange): Promise<StoredInstance> {
  const { index } = access;
  for (const { id } of await searchInOrder(index, 'SERIES', keysOf(exchange.target))) {
    const under = { level: 'SERIES', id } as const;
    // Only an image has rows.
    const all = new Map((await collect(index.instances({ Rows: '?*' }, under))).map((stored) => [stored.id, stored]));
    const images = (await searchInOrder(index, 'IMAGE', {}, under))
      .flatMap((image) => all.get(image.id) ?? [])
      .filter(({ syntax }) => canDecode(syntax));
    const middle = images[Math.floor(images.length / 2)];
    if (!middle) continue;
    access.record(exchange, 'Thumbnails', middle);
    return middle;
  }
  return access.first(exchange, 'Thumbnails');
}

export async function retrieveThumbnail(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const offer = choose(acceptedBy(exchange), singlePart(PICTURE_TYPES), 'A thumbnail');
  const options = { viewport: THUMBNAIL, ...renderingOf(exchange), mediaType: offer.type };
  const isInstance = exchange.target.sopInstanceUid !== undefined;
  const stored = await (isInstance ? access.first(exchange, 'Thumbnails') : representative(access, exchange));
  const frames = (await framesAsked(access, exchange, stored)) ?? [0];
  if (!isPicture(stored, await access.headers.image(stored))) throw noPicture(stored);
  for await (const { type, chunks } of pictures(access, exchange, stored, frames.slice(0, 1), options)) {
    await send(exchange.response, { type, chunks });
  }
}
