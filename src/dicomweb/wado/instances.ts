/** Retrieves the instances of a study or series, or one instance, as Part 10 files (PS3.18 10.4.1.1.1). */

import { isFailure, messageOf } from '../../base/errors.js';
import { DEFLATED, EXPLICIT_LITTLE, isVideo, PLAIN_SYNTAXES, syntaxName } from '../../dicom/syntaxes.js';
import { HttpError } from '../../http/errors.js';
import { sendParts, type Part } from '../../http/send.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { canConvert } from '../../transcode/index.js';
import { linkTo, type Exchange } from '../exchange.js';
import {
  choose,
  contentTypeOf,
  withPackaging,
  rank,
  acceptedBy,
  ZIP,
  type Offer,
  type AcceptEntry,
} from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { leaveOutUnacceptable } from './partial.js';
import { sendZip } from './zip.js';

export const DICOM = 'application/dicom';

type DicomOffer = Offer & { syntax: string };

/** The lossy JPEG processes, and the syntaxes of JPEG-LS, JPEG 2000, JPEG XL and HTJ2K that allow loss. */
const LOSSY = /^1\.2\.840\.10008\.1\.2\.4\.(5[0-69]|6[0-4]|81|91|93|111|112|203)$/;

/**
 * The default is Explicit VR Little Endian, unless the pixels are stored in lossy form or cannot be decoded
 * (PS3.18 8.7.3). `*` takes the stored bytes.
 */
function offersFor(stored: string, single: boolean): DicomOffer[] {
  const keep = LOSSY.test(stored) || isVideo(stored) || !canConvert(stored, EXPLICIT_LITTLE);
  const usual = keep ? stored : EXPLICIT_LITTLE;
  const syntaxes = [...new Set([stored, ...PLAIN_SYNTAXES, DEFLATED])].filter((to) => canConvert(stored, to));
  const offers = syntaxes.map((syntax) => ({ type: DICOM, syntax, onRequest: syntax !== usual }));
  // For a decoding that fails, or whose result is too long for one element.
  const lastResort = { type: DICOM, syntax: stored, onRequest: false };
  return withPackaging(PLAIN_SYNTAXES.includes(stored) ? offers : [...offers, lastResort], single);
}

/** Yields the one part, as a Part 10 file in the first of the syntaxes that works, and closes the file afterwards. */
async function* partOf(reader: InstanceReader, stored: StoredInstance, offers: DicomOffer[]): AsyncGenerator<Part> {
  let problem: unknown;
  for (const offer of offers) {
    const { syntax } = offer;
    const payload = await reader.openAsFile(stored, { syntax }).catch((error: unknown) => {
      if (!isFailure(error, 'unsupported', 'unreadable', 'limit')) throw error;
      problem ??= error;
    });
    if (!payload) continue;
    try {
      yield { type: contentTypeOf(offer), length: payload.length, chunks: payload.chunks };
      return;
    } finally {
      await payload.opened.close();
    }
  }
  throw new HttpError(406, `Instance ${stored.sopInstanceUid} cannot be converted: ${messageOf(problem)}`);
}

/** If a ZIP is what the client prefers, what it accepts of the files inside. */
function acceptedInZip(accepted: AcceptEntry[], single: boolean): AcceptEntry[] | undefined {
  const [best] = rank(accepted, [...withPackaging([{ type: DICOM }], single), { type: ZIP, multipart: false }]);
  const entries = accepted.filter(({ type }) => type === ZIP);
  if (best?.type !== ZIP || entries.length === 0) return undefined;
  return entries.map((entry) => ({ ...entry, type: DICOM, multipart: true }));
}

export async function retrieveInstances(
  access: InstanceAccess,
  exchange: Exchange,
  accepted: AcceptEntry[] = acceptedBy(exchange),
): Promise<void> {
  const single = exchange.target.sopInstanceUid !== undefined;
  const inZip = acceptedInZip(accepted, single);
  const plans = new Map<string, DicomOffer[]>();
  let multipart = true;
  const planFor = ({ syntax }: StoredInstance): DicomOffer[] => {
    let plan = plans.get(syntax);
    if (!plan) {
      const offers = offersFor(syntax, single);
      ({ multipart } = choose(inZip ?? accepted, offers, `An instance stored as ${syntaxName(syntax)}`));
      plans.set(syntax, (plan = rank(inZip ?? accepted, offers).filter((offer) => offer.multipart === multipart)));
    }
    return plan;
  };
  const instances = await leaveOutUnacceptable(access, exchange, planFor);
  access.recordAll(exchange, 'Instances', instances);

  async function* parts() {
    for (const stored of instances) {
      const location = linkTo(exchange.root, stored);
      for await (const part of partOf(access.reader, stored, planFor(stored))) yield { ...part, location, stored };
    }
  }
  await (inZip ? sendZip(exchange, parts()) : sendParts(exchange.response, { type: DICOM, multipart }, parts()));
}
