/** Bulk data, by the links in the metadata or all at once (PS3.18 10.4.1.1.5). */

import { Failure } from '../../base/errors.js';
import { isBulk, type Dataset } from '../../dicom/dataset.js';
import { findTag, PIXEL_DATA, tagOf, type Tag } from '../../dicom/dictionary.js';
import { readDataset, type DicomFile } from '../../dicom/file.js';
import { isVideo, syntaxName } from '../../dicom/syntaxes.js';
import { rangeOf } from '../../http/range.js';
import { sendParts, type Part } from '../../http/send.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { decodeFrames, frameCount, openVideo, PIXEL_TAGS, readBulk } from '../../transcode/index.js';
import { linkTo, type Exchange } from '../exchange.js';
import { bulkLink } from '../header-cache.js';
import { choose, contentTypeOf, withPackaging, rank, acceptedBy, ZIP, type AcceptEntry } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { purposeOf } from '../purpose.js';
import { bytesOf, documentOf, documentTypeOf } from './documents.js';
import { allFrames, frameParts, sendVideo } from './frames.js';
import { DICOM } from './instances.js';
import { leaveOutUnacceptable } from './partial.js';
import { frameOffers, OCTETS, UNCOMPRESSED, videoOffers, type PixelOffer } from './pixel-types.js';

const DOCUMENT = tagOf('EncapsulatedDocument');

/** An element, by the data set or item that holds it and by its path from the top. */
interface ElementRef {
  holder: Dataset;
  tag: Tag;
  path: number[];
}

function resolvePath(dataset: Dataset, steps: string[]): ElementRef {
  const path = steps.map((step, at) =>
    at % 2 === 0 ? findTag(step) : /^\d+$/.test(step) ? Number(step) - 1 : undefined,
  );
  const tag = path.at(-1);
  if (tag === undefined || path.length % 2 === 0 || !path.every((step) => step !== undefined)) {
    throw new Failure('invalid', 'A bulk data path is a tag, after the tag and item number of each sequence around it');
  }
  let holder: Dataset | undefined = dataset;
  for (let at = 0; at < path.length - 1; at += 2) holder = holder?.items(path[at] ?? 0)[path[at + 1] ?? 0];
  if (!holder?.has(tag)) throw new Failure('not-found', `The instance has no attribute ${steps.join('/')}`);
  return { holder, tag, path };
}

function* bulkElementsIn(holder: Dataset, outer: number[] = []): Generator<ElementRef> {
  for (const { tag, value } of holder.elements()) {
    if (isBulk(value)) yield { holder, tag, path: [...outer, tag] };
    if (Array.isArray(value))
      for (const [at, item] of value.entries()) yield* bulkElementsIn(item, [...outer, tag, at]);
  }
}

function isCompressed({ holder, tag }: ElementRef): boolean {
  const value = holder.get(tag)?.value ?? '';
  return tag === PIXEL_DATA && isBulk(value) && value.encapsulated;
}

/** Decoded pixel data is one part, as it would be one value. Compressed, each frame is a part (PS3.18 8.7.3.3.2). */
async function* pixelParts(
  file: DicomFile,
  { holder, path }: ElementRef,
  offer: PixelOffer,
  link: string,
): AsyncGenerator<Part> {
  const location = bulkLink(link, path);
  if (offer.decoded) {
    yield { type: contentTypeOf(offer), location, chunks: decodeFrames(file, holder) };
    return;
  }
  for await (const part of frameParts(file, holder, allFrames(frameCount(holder)), offer, link)) {
    yield path.length > 1 ? { ...part, location } : part;
  }
}

export async function retrieveBulkValue(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const stored = await access.first(exchange, 'Bulk data');
  const steps = [exchange.request.params.path ?? []].flat();
  const [accepted, link] = [acceptedBy(exchange), linkTo(exchange.root, stored)];
  await access.reader.use(stored, purposeOf(exchange.request), async (file) => {
    const afterPixels = (findTag(steps[0] ?? '') ?? 0) > PIXEL_DATA;
    const ref = resolvePath(await (afterPixels ? readDataset(file) : access.headers.image(stored)), steps);
    const { holder, tag } = ref;
    if (tag === PIXEL_DATA && steps.length === 1 && isVideo(file.syntax))
      return sendVideo(exchange, accepted, file, holder);
    if (isCompressed(ref)) {
      const oneFrame = (holder.number('NumberOfFrames') ?? 1) <= 1;
      const offers = withPackaging(frameOffers(file.syntax), true).filter(
        (one) => one.multipart || one.decoded || oneFrame,
      );
      const offer = choose(accepted, offers, `Pixel data stored as ${syntaxName(file.syntax)}`);
      return sendParts(exchange.response, offer, pixelParts(file, ref, offer, link));
    }
    const documentType = tag === DOCUMENT && documentTypeOf(holder);
    const offer = choose(
      accepted,
      withPackaging(documentType ? [UNCOMPRESSED, { type: documentType }] : [UNCOMPRESSED], true),
    );
    const bytes = offer.type === OCTETS ? bytesOf(file, holder, tag) : documentOf(file, holder);
    const about = { type: contentTypeOf(offer), location: bulkLink(link, ref.path) };
    return sendParts(exchange.response, offer, [{ ...about, ...rangeOf(exchange, bytes) }]);
  });
}

async function* partsAt(file: DicomFile, ref: ElementRef, accepted: AcceptEntry[], link: string): AsyncGenerator<Part> {
  const location = bulkLink(link, ref.path);
  if (!isCompressed(ref)) {
    choose(accepted, withPackaging([UNCOMPRESSED], false), 'An uncompressed value');
    yield { type: contentTypeOf(UNCOMPRESSED), location, ...readBulk(file, ref.holder, ref.tag) };
  } else if (isVideo(file.syntax)) {
    const video = await openVideo(file, ref.holder);
    const offers = videoOffers(video, file.syntax).filter(({ multipart }) => multipart);
    yield { type: contentTypeOf(choose(accepted, offers, 'A video')), location, chunks: video.read() };
  } else {
    yield* pixelParts(file, ref, choose(accepted, withPackaging(frameOffers(file.syntax), false), 'Pixel data'), link);
  }
}

/** Older editions have no /bulkdata. Their clients request the study, series or instance as octet-stream. */
export function asksForBulk(exchange: Exchange): boolean {
  const accepted = acceptedBy(exchange);
  const takesFiles =
    rank(accepted, [...withPackaging([{ type: DICOM }], true), { type: ZIP, multipart: false }]).length > 0;
  return !takesFiles && accepted.some(({ type, multipart }) => multipart && type === OCTETS);
}

/** Throws a 406 if the client takes an instance's pixel data in no form. Opens a file only where that is in doubt. */
async function negotiatePixels({ headers, reader }: InstanceAccess, stored: StoredInstance, accepted: AcceptEntry[]) {
  const { syntax } = stored;
  const frames = isVideo(syntax) ? [] : withPackaging(frameOffers(syntax), false);
  if (rank(accepted, frames).length > 0) return;
  const dataset = await headers.image(stored);
  if (frameCount(dataset) === 0) return;
  const video = isVideo(syntax) && (await reader.use(stored, 'header', (file) => openVideo(file, dataset)));
  const offers = video ? videoOffers(video, syntax).filter(({ multipart }) => multipart) : frames;
  choose(accepted, offers, `Pixel data stored as ${syntaxName(syntax)}`);
}

/** Every bulk value of a study, series or instance, or its pixel data alone. */
export const retrieveAllBulk = (kind: 'bulk' | 'pixel') => async (access: InstanceAccess, exchange: Exchange) => {
  const accepted = acceptedBy(exchange);
  // A client that names only a compressed type gets that, or a 406 from the first value that is stored in another form.
  const named = accepted.filter(({ type }) => /^(image|video)\/[\w.+-]+$/.test(type)).map(({ type }) => ({ type }));
  const octets = withPackaging([UNCOMPRESSED], false);
  const offer = rank(accepted, octets)[0] ?? choose(accepted, [...octets, ...withPackaging(named, false)]);
  const instances = await leaveOutUnacceptable(access, exchange, (stored) => negotiatePixels(access, stored, accepted));
  access.recordAll(exchange, 'Bulk data', instances);
  async function* parts() {
    let found = false;
    for (const stored of instances) {
      const opened = await access.reader.open(stored, 'whole');
      const { file } = opened;
      try {
        for (const ref of bulkElementsIn(await readDataset(file))) {
          if (kind === 'pixel' && !PIXEL_TAGS.includes(ref.path[0] ?? 0)) continue;
          found = true;
          yield* partsAt(file, ref, accepted, linkTo(exchange.root, stored));
        }
      } finally {
        await opened.close();
      }
    }
    if (!found) throw new Failure('not-found', `There is no ${kind} data here`);
  }
  await sendParts(exchange.response, offer, parts());
};
