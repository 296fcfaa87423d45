/** Rendered resources (PS3.18 10.4.1.1.3) and thumbnails (10.4.1.1.4). */
import type { Dataset } from '../../dicom/dataset.js';
import { isVideo, syntaxName } from '../../dicom/syntaxes.js';
import { HttpError } from '../../http/errors.js';
import { rangeOf } from '../../http/range.js';
import { send, sendParts, type Part } from '../../http/send.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { canDecode, frameCount, renderFrame } from '../../transcode/index.js';
import { keysOf, linkTo, type Exchange } from '../exchange.js';
import type { Holdings } from '../holdings.js';
import { choose, packaged, wishesOf, type Wish } from '../http/negotiation.js';
import { purposeOf } from '../purpose.js';
import { documentOf, documentTypeOf, isReport, renderReport } from './documents.js';
import { allFrames, parseFrames, sendVideo } from './frames.js';
import { renderingOf, type Rendering } from './render-options.js';

export const PICTURE_TYPES = ['image/jpeg', 'image/png'] as const;
export const REPORT_TYPES = ['text/html', 'text/plain'];
const THUMBNAIL = { width: 128, height: 128 };

const alone = <T extends string>(types: readonly T[]) => types.map((type) => ({ type, multipart: false }));
const SEVERAL = packaged(alone(PICTURE_TYPES), false);

export function isPicture({ syntax }: StoredInstance, dataset: Dataset): boolean {
  return canDecode(syntax) && frameCount(dataset) > 0;
}

function noPicture({ syntax }: StoredInstance): HttpError {
  const cause = canDecode(syntax) ? 'The instance is not an image' : `${syntaxName(syntax)} cannot be decoded`;
  return new HttpError(406, `${cause}, so there is no picture of it`);
}

async function* pictures(
  { reader, headers }: Holdings,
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

/** An instance as a browser can show it. Of several frames, a single picture shows the first. */
export async function sendRendered(
  holdings: Holdings,
  exchange: Exchange,
  stored: StoredInstance,
  { wishes, rendering, frames }: { wishes: Wish[]; rendering: Rendering; frames?: number[] },
): Promise<void> {
  const { response } = exchange;
  const dataset = await holdings.headers.image(stored);
  if (isPicture(stored, dataset)) {
    const offer = choose(wishes, frames && frames.length > 1 ? SEVERAL : [...alone(PICTURE_TYPES), ...SEVERAL]);
    const options = { ...rendering, mediaType: offer.type };
    return sendParts(response, offer, pictures(holdings, exchange, stored, frames ?? allFrames(dataset), options));
  }
  if (isReport(dataset)) {
    const { type } = choose(wishes, alone(REPORT_TYPES), 'A report');
    return send(response, { type: `${type}; charset=utf-8`, chunks: [renderReport(dataset, type)] });
  }
  await holdings.reader.use(stored, purposeOf(exchange.request), (file) => {
    if (isVideo(file.syntax) && frameCount(dataset) > 0) return sendVideo(exchange, wishes, file, dataset);
    const type = documentTypeOf(dataset);
    if (!type) throw noPicture(stored);
    choose(wishes, alone([type]), 'This document');
    return send(response, { type, ...rangeOf(exchange, documentOf(file, dataset)) });
  });
}

async function framesAsked({ headers }: Holdings, { request }: Exchange, stored: StoredInstance) {
  const list = request.params.frames;
  return list === undefined ? undefined : parseFrames(String(list), await headers.image(stored));
}

export async function retrieveRendered(holdings: Holdings, exchange: Exchange): Promise<void> {
  const [wishes, rendering] = [wishesOf(exchange), renderingOf(exchange)];
  if (exchange.target.sopInstanceUid !== undefined) {
    const stored = await holdings.first(exchange, 'Rendered images');
    const frames = await framesAsked(holdings, exchange, stored);
    return sendRendered(holdings, exchange, stored, { wishes, rendering, frames });
  }
  // Clients name the type of the pictures, and take it for granted that several come as multipart.
  const offer = choose(
    wishes.map((wish) => ({ ...wish, multipart: true })),
    SEVERAL,
  );
  async function* parts() {
    let found = false;
    for await (const stored of holdings.all(exchange, 'Rendered images')) {
      const dataset = await holdings.headers.image(stored);
      if (!isPicture(stored, dataset)) continue;
      found = true;
      yield* pictures(holdings, exchange, stored, allFrames(dataset), { ...rendering, mediaType: offer.type });
    }
    if (!found) throw new HttpError(406, 'No instance here is an image that can be rendered');
  }
  await sendParts(exchange.response, offer, parts());
}

/** The middle image of the first series that has one to show, and failing that any instance. */
async function representative(holdings: Holdings, exchange: Exchange): Promise<StoredInstance> {
  const { index } = holdings;
  for await (const { id } of index.search({ level: 'SERIES', keys: keysOf(exchange.target) })) {
    const images: StoredInstance[] = [];
    // Only an image has rows.
    for await (const stored of index.instances({ Rows: '?*' }, { level: 'SERIES', id })) {
      if (canDecode(stored.syntax)) images.push(stored);
    }
    const middle = images[Math.floor(images.length / 2)];
    if (!middle) continue;
    holdings.record(exchange, 'Thumbnails', middle);
    return middle;
  }
  return holdings.first(exchange, 'Thumbnails');
}

export async function retrieveThumbnail(holdings: Holdings, exchange: Exchange): Promise<void> {
  const offer = choose(wishesOf(exchange), alone(PICTURE_TYPES), 'A thumbnail');
  const options = { viewport: THUMBNAIL, ...renderingOf(exchange), mediaType: offer.type };
  const isInstance = exchange.target.sopInstanceUid !== undefined;
  const stored = await (isInstance ? holdings.first(exchange, 'Thumbnails') : representative(holdings, exchange));
  const frames = (await framesAsked(holdings, exchange, stored)) ?? [0];
  if (!isPicture(stored, await holdings.headers.image(stored))) throw noPicture(stored);
  for await (const { type, chunks } of pictures(holdings, exchange, stored, frames.slice(0, 1), options)) {
    await send(exchange.response, { type, chunks });
  }
}
