/** The Store transaction, STOW-RS (PS3.18 10.5). */

import type { Request } from 'express';
import { Tally, type Audit } from '../../audit/audit.js';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Log } from '../../base/log.js';
import { plural } from '../../base/text.js';
import { toDicomJson } from '../../dicom/json.js';
import { parseFileHeader } from '../../dicom/part10.js';
import { Refusal } from '../../dimse/status.js';
import { bodyOf } from '../../http/body.js';
import { HttpError } from '../../http/errors.js';
import { parseMediaType } from '../../http/media-type.js';
import { send } from '../../http/send.js';
import type { Values } from '../../model/keys.js';
import { isSameContent, type Ingest, type Receipt } from '../../storage/archive/index.js';
import type { IndexReader } from '../../storage/index/index.js';
import { keysOf, warn, type Exchange } from '../exchange.js';
import { DICOM_XML, JSON_OFFERS } from '../http/datasets.js';
import { choose, acceptedBy } from '../http/negotiation.js';
import { toDicomXml } from '../http/xml.js';
import { DICOM } from '../wado/instances.js';
import { OCTETS } from '../wado/pixel-types.js';
import { readParts, type IncomingPart } from './multipart.js';
import { CLASS_NOT_SUPPORTED, Report, type Reference } from './report.js';

export interface StoreParts {
  ingest: Ingest;
  index: IndexReader;
  audit: Audit;
  log: Log;
  acceptsClass: (sopClassUid: string) => boolean;
}

/** The result of each part is held until the response. */
const MAX_PARTS = 100_000;

function partsOf(request: Request, body: AsyncIterable<Buffer>): Iterable<IncomingPart> | AsyncIterable<IncomingPart> {
  const { 'content-type': given = '', 'content-encoding': encoding = 'identity' } = request.headers;
  const { type, parameters } = parseMediaType(given);
  if (encoding.toLowerCase() !== 'identity') throw new HttpError(415, `Content-Encoding ${encoding} is not supported`);
  if (type === DICOM) return [{ headers: new Map(), body }];
  if (type !== 'multipart/related' || (parameters.get('type') ?? DICOM) !== DICOM) {
    throw new HttpError(415, `Send Part 10 files as multipart/related; type="${DICOM}", not as "${given}"`);
  }
  const boundary = parameters.get('boundary');
  if (!boundary) throw new Failure('invalid', 'The Content-Type names no boundary');
  return readParts(body, boundary);
}

/** The SOP class and instance UIDs of a file that failed, from its meta group. */
function referenceIn(head: Buffer[]): Reference {
  try {
    const { meta } = parseFileHeader(Buffer.concat(head));
    return {
      sopClassUid: meta.text('MediaStorageSOPClassUID'),
      sopInstanceUid: meta.text('MediaStorageSOPInstanceUID'),
    };
  } catch {
    return {};
  }
}

/** A duplicate may be that of the current version or of another. */
async function isCurrent(index: IndexReader, { result, stored }: Receipt): Promise<boolean> {
  if (result === 'new' || result === 'version') return result === 'new';
  const current = (await index.current([stored.sopInstanceUid])).get(stored.sopInstanceUid);
  return current !== undefined && isSameContent(current, stored);
}

async function storePart(
  { ingest, index, log, acceptsClass }: StoreParts,
  { actor, target }: Exchange,
  { headers, body }: IncomingPart,
  report: Report,
): Promise<Receipt | undefined> {
  const head: Buffer[] = [];
  let reference: Reference | undefined;
  async function* tapped() {
    let size = 0;
    for await (const chunk of body) {
      if (size < Limits.metaGroupBytes) head.push(chunk);
      size += chunk.length;
      yield chunk;
    }
  }
  const vet = ({ SOPClassUID: sopClassUid = '', SOPInstanceUID, StudyInstanceUID }: Values) => {
    reference = { sopClassUid, sopInstanceUid: SOPInstanceUID };
    if (!acceptsClass(sopClassUid))
      throw new Refusal(CLASS_NOT_SUPPORTED, 'The SOP class is not supported for storage');
    if (target.studyUid !== undefined && target.studyUid !== StudyInstanceUID) {
      throw new Failure('invalid', 'StudyInstanceUID differs from the study in the path');
    }
  };
  try {
    const { type } = parseMediaType(headers.get('content-type') || DICOM);
    if (type !== DICOM && type !== OCTETS) throw new Failure('unreadable', `A part is ${type}, not ${DICOM}`);
    const sender = { via: 'stow', title: actor.name, host: actor.address } as const;
    const receipt = await ingest.storeFile(tapped(), { sender, vet });
    if (await isCurrent(index, receipt)) report.succeed(receipt);
    else report.keptAsVersion(receipt);
    return receipt;
  } catch (error) {
    report.fail(error, reference ?? referenceIn(head));
    const about = isFailure(error) ? { cause: messageOf(error) } : { err: error };
    // Log only the first failure, since a request may hold thousands.
    if (report.failedCount === 1) log.warn({ account: actor.name, ...about }, 'Refused an instance sent by STOW-RS');
    return undefined;
  }
}

/** Each part streams into the archive as it arrives. */
export async function store(parts: StoreParts, exchange: Exchange): Promise<void> {
  const { request, response, actor } = exchange;
  keysOf(exchange.target);
  const body = bodyOf(request);
  const incoming = partsOf(request, body);
  const offer = choose(acceptedBy(exchange), [...JSON_OFFERS, { type: DICOM_XML, multipart: false }], 'The result');
  const report = new Report(exchange.root);
  const tally = new Tally(parts.audit, actor, 'store', 'by STOW-RS');
  let [broken, lastFailed] = [false, false];
  try {
    for await (const part of incoming) {
      if (report.storedCount + report.failedCount >= MAX_PARTS) {
        throw new Failure('limit', `A request holds at most ${MAX_PARTS} parts`);
      }
      const receipt = await storePart(parts, exchange, part, report);
      lastFailed = !receipt;
      if (receipt) tally.add({ patientId: receipt.values.PatientID, studyUid: receipt.values.StudyInstanceUID });
    }
  } catch (error) {
    if (!isFailure(error)) throw error;
    if (report.storedCount + report.failedCount === 0)
      throw new Failure('invalid', `No part was found. ${error.message}`);
    broken = true;
    // A body that ends inside a part has failed that part already.
    if (!lastFailed || error.kind === 'limit') report.fail(error);
  } finally {
    tally.record();
    // Many clients do not read the response until they have sent everything.
    await body.return(undefined);
    request.resume();
  }
  if (report.storedCount + report.failedCount === 0) throw new Failure('invalid', 'The request holds no instance');
  const { versionCount: versions } = report;
  if (versions > 0) {
    warn(
      exchange,
      `${plural(versions, 'instance')} differed from the stored content, and became another version, not the current one.`,
    );
  }
  response.status(report.failedCount + versions === 0 ? 200 : report.storedCount > 0 ? 202 : broken ? 400 : 409);
  const json = toDicomJson(report.toDataset());
  const text = offer.type === DICOM_XML ? toDicomXml(json) : JSON.stringify(json);
  await send(response, { type: offer.type, chunks: [Buffer.from(text)] });
}
