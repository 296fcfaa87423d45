/** Retrieves frames and video (PS3.18 10.4.1.1.6). */

import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { isVideo, syntaxName } from '../../dicom/syntaxes.js';
import { HttpError } from '../../http/errors.js';
import { rangeOf } from '../../http/range.js';
import { sendParts, type Part } from '../../http/send.js';
import { decodeFrame, frameCount, openVideo, storedFrame } from '../../transcode/index.js';
import { linkTo, wholeNumberOf, type Exchange } from '../exchange.js';
import { choose, contentTypeOf, withPackaging, acceptedBy, type AcceptEntry } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { purposeOf } from '../purpose.js';
import { frameOffers, videoOffers, type PixelOffer } from './pixel-types.js';

/** The frames that a list such as `1,3` names, counted from 0. */
export function parseFrames(list: string, count: number): number[] {
  const numbers = list.split(',').map((text) => wholeNumberOf('A frame number', text, 1) ?? 1);
  if (new Set(numbers).size < numbers.length) throw new Failure('invalid', 'A frame is listed more than once');
  const missing = numbers.find((number) => number > count);
  if (missing)
    throw new Failure('not-found', `There is no frame ${missing}: the instance has ${plural(count, 'frame')}`);
  return numbers.map((number) => number - 1);
}

export function* allFrames(count: number): Generator<number> {
  for (let index = 0; index < count; index++) yield index;
}

export async function* frameParts(
  file: DicomFile,
  dataset: Dataset,
  indexes: Iterable<number>,
  offer: PixelOffer,
  link: string,
): AsyncGenerator<Part> {
  for (const index of indexes) {
    const about = { type: contentTypeOf(offer), location: `${link}/frames/${index + 1}` };
    const pixels = offer.decoded && (await decodeFrame(file, dataset, index)).pixels;
    const { length, chunks } = pixels
      ? { length: pixels.length, chunks: [pixels] }
      : await storedFrame(file, dataset, index);
    yield { ...about, length, chunks };
  }
}

/** The whole bitstream, or the byte range that a player asks for. */
export async function sendVideo(
  exchange: Exchange,
  accepted: AcceptEntry[],
  file: DicomFile,
  dataset: Dataset,
): Promise<void> {
  const video = await openVideo(file, dataset);
  const offer = choose(accepted, videoOffers(video, file.syntax), 'A video');
  const type = offer.multipart ? contentTypeOf(offer) : offer.type;
  await sendParts(exchange.response, offer, [{ type, ...rangeOf(exchange, video) }]);
}

/** Frames as stored or decoded. No other frame is read. */
export async function retrieveFrames(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const stored = await access.first(exchange, 'Frames');
  const dataset = await access.headers.image(stored);
  const indexes = parseFrames(String(exchange.request.params.frames), frameCount(dataset));
  const accepted = acceptedBy(exchange);
  const purpose = isVideo(stored.syntax) ? purposeOf(exchange.request) : 'pixels';
  await access.reader.use(stored, purpose, (file) => {
    if (isVideo(file.syntax)) {
      if (indexes.join() === '0' || indexes.length === frameCount(dataset))
        return sendVideo(exchange, accepted, file, dataset);
      throw new HttpError(406, 'A video is not stored frame by frame. Ask for frame 1 to get all of it');
    }
    const offers = withPackaging(frameOffers(file.syntax), indexes.length === 1);
    const offer = choose(accepted, offers, `A frame stored as ${syntaxName(file.syntax)}`);
    return sendParts(
      exchange.response,
      offer,
      frameParts(file, dataset, indexes, offer, linkTo(exchange.root, stored)),
    );
  });
}
