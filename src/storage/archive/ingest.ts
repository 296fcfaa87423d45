/** Stores an incoming instance: the only path for C-STORE, STOW-RS, upload and import. */

import { createHash } from 'node:crypto';
import { codeOf, Failure, isFailure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import type { CharsetPolicy } from '../../charset/index.js';
import { causeOf, isDatabaseFull } from '../../db/errors.js';
import { Inflater } from '../../dicom/inflate.js';
import { NotAnInstance, splitFile } from '../../dicom/part10.js';
import { SyntaxEvidence } from '../../dicom/syntax-evidence.js';
import { DEFLATED, TRANSFER_SYNTAXES } from '../../dicom/syntaxes.js';
import { SopClass } from '../../dicom/uids.js';
import { Walker } from '../../dicom/walker.js';
import type { Values } from '../../model/keys.js';
import { hourFolder, type FileStore, type NewFile } from '../files/index.js';
import { AreaRows, type RecoveryWindow, type Sender, type StoredFile } from '../index/index.js';
import type { ArchiveClock } from './clock.js';
import type { IndexWriter, Result } from './index-writer.js';
import { encodeStoredHeader, mayBeMislabelled, provenanceOf } from './provenance.js';
import type { Recovery } from './recovery.js';
import type { Arrival } from './resends.js';
import { Scan, tooLarge } from './scan.js';

/** Where an instance comes from. */
export interface Source {
  sender: Sender;
  areaId?: number;
  policy?: CharsetPolicy;
  /** Only a node with a title of its own may replace what it sent before. */
  mayCorrect?: boolean;
  /** Sees the index values before anything is kept, and throws to refuse the instance. */
  vet?: (values: Values) => void;
}

export interface Delivery extends Source {
  syntax: string;
  /** The syntax is only a label that may be wrong, and gives way to one that the content shows. */
  syntaxInDoubt?: boolean;
  /** The class to index it under, and the UID that the data set must bear. The data set's own by default. */
  sopClassUid?: string;
  sopInstanceUid?: string;
}

/** Its values are those that it is filed under, which an edit may have changed. */
export interface Receipt extends Arrival {
  result: Result;
}

const NO_CHECKSUM = '0'.repeat(64);
const ANY_UID = '0'.repeat(Limits.orderedValueCharacters);
const DISK_TROUBLE: Record<string, string> = {
  ENOSPC: 'The disk is full',
  EDQUOT: 'The disk quota is used up',
  EROFS: 'The disk is read-only',
  EACCES: 'No permission to write to the storage area',
  EPERM: 'No permission to write to the storage area',
  ENOENT: 'The storage area is missing',
};

function diskTrouble(error: unknown): string | undefined {
  return isDatabaseFull(error) ? 'The disk of the index is full' : DISK_TROUBLE[codeOf(error) ?? ''];
}

/** Only the options that affect decoding. Undefined if the node names no character set. */
export function policyOf({ charset, forceCharset }: CharsetPolicy = {}): CharsetPolicy | undefined {
  return charset ? { charset, forceCharset } : undefined;
}

export class Ingest {
  constructor(
    private readonly parts: {
      files: FileStore;
      writer: Pick<IndexWriter, 'enterOrRemove'>;
      clock: ArchiveClock;
      recovery: Pick<Recovery, 'cover'>;
    },
    private readonly settings: { maxInstanceMegabytes: number },
  ) {}

  /** Resolves when the instance would be found after a power cut. Otherwise it throws a Failure. */
  async store(data: AsyncIterable<Buffer>, delivery: Delivery): Promise<Receipt> {
    try {
      const arrival = await this.receive(data, delivery);
      const result = await this.parts.writer.enterOrRemove(arrival);
      return { ...arrival, result };
    } catch (cause) {
      if (isFailure(cause)) throw cause;
      throw new Failure('resources', diskTrouble(cause) ?? `Write failed: ${causeOf(cause)}`, { cause });
    }
  }

  /** A whole file, with or without a meta group. The caller still owns the stream. */
  async storeFile(file: AsyncIterable<Buffer>, source: Source): Promise<Receipt> {
    const { meta, syntax, body } = await splitFile(file, (found) => provenanceOf(found) !== undefined);
    const sopClassUid = meta.text('MediaStorageSOPClassUID') || undefined;
    if (sopClassUid === SopClass.MediaStorageDirectory)
      throw new NotAnInstance('invalid', 'A DICOMDIR is not an instance');
    if (!TRANSFER_SYNTAXES.has(syntax)) throw new Failure('unsupported', `Transfer syntax ${syntax} is not supported`);
    return this.store(body, { ...source, syntax, sopClassUid, syntaxInDoubt: mayBeMislabelled(meta) });
  }

  private async receive(data: AsyncIterable<Buffer>, delivery: Delivery): Promise<Arrival> {
    const { sender, areaId = AreaRows.DEFAULT_ID, mayCorrect = false } = delivery;
    let { syntax, sopClassUid = ANY_UID, sopInstanceUid = ANY_UID } = delivery;
    const headerWith = (sha256: string, receivedAt: number, length?: number) =>
      encodeStoredHeader({ sopClassUid, sopInstanceUid, syntax }, { sha256, receivedAt, sender }, length);
    // A batch is hashed while the disk writes it.
    const hash = createHash('sha256');
    const newFile = this.parts.files.create(areaId, {
      roomForHeader: () => headerWith(NO_CHECKSUM, 0).length,
      onData: (piece) => hash.update(piece),
    });
    try {
      const evidence = delivery.syntaxInDoubt ? new SyntaxEvidence() : undefined;
      const { scan, dataLength } = await this.stream(data, syntax, newFile, evidence);
      syntax = evidence?.syntax(syntax) ?? syntax;
      const policy = policyOf(delivery.policy);
      const values = scan.values(policy);
      ({ sopClassUid, sopInstanceUid } = identify(values, delivery));
      delivery.vet?.(values);
      await newFile.endData();
      const sha256 = hash.digest('hex');
      const receivedAt = await this.parts.clock.now();
      const header = headerWith(sha256, receivedAt, newFile.headerLength);
      const file = await this.publish(newFile, header, { areaId, folder: hourFolder(receivedAt) });
      const stored: StoredFile = {
        areaId,
        file,
        sopClassUid,
        sopInstanceUid,
        syntax,
        sha256,
        receivedAt,
        sender,
        dataOffset: header.length,
        dataLength,
        oddLengths: scan.oddLengths,
        policy,
      };
      return { stored, values, mayCorrect, carries: scan.carries };
    } catch (error) {
      await newFile.discard();
      throw error;
    }
  }

  private async publish(newFile: NewFile, header: Buffer, to: RecoveryWindow.Folder): Promise<string> {
    if (await this.parts.recovery.cover(to)) return newFile.finishAndPublish(header, to.folder);
    await newFile.finish(header);
    return newFile.publish(to.folder);
  }

  /** One pass: each piece goes to the element reader and to the file. */
  private async stream(data: AsyncIterable<Buffer>, syntax: string, newFile: NewFile, evidence?: SyntaxEvidence) {
    const maxBytes = this.settings.maxInstanceMegabytes * MiB;
    const scan = new Scan(maxBytes);
    const walker = new Walker(syntax, scan);
    const second = evidence && new Walker(syntax, evidence);
    const walk = (chunk: Buffer) => {
      walker.push(chunk);
      second?.push(chunk);
      if (walker.position > maxBytes) throw tooLarge(maxBytes);
    };
    const inflater = syntax === DEFLATED ? new Inflater(walk) : undefined;
    let dataLength = 0;
    try {
      for await (const chunk of data) {
        if ((dataLength += chunk.length) > maxBytes) throw tooLarge(maxBytes);
        if (inflater) await inflater.push(chunk);
        else walk(chunk);
        const written = newFile.push(chunk);
        if (written) await written;
      }
      await inflater?.end();
    } finally {
      inflater?.close();
    }
    walker.end();
    return { scan, dataLength };
  }
}

/** Determines the class and instance UIDs from the sender's command and from the data set. */
function identify(values: Values, delivery: Delivery): { sopClassUid: string; sopInstanceUid: string } {
  const { SOPInstanceUID: sopInstanceUid = '' } = values;
  if ((delivery.sopInstanceUid ?? sopInstanceUid) !== sopInstanceUid) {
    throw new Failure('invalid', "SOPInstanceUID differs from the command's");
  }
  const sopClassUid = delivery.sopClassUid ?? values.SOPClassUID;
  if (!sopClassUid || sopClassUid.length > Limits.orderedValueCharacters) {
    throw new Failure('invalid', 'SOPClassUID is missing or far too long');
  }
  values.SOPClassUID = sopClassUid;
  return { sopClassUid, sopInstanceUid };
}
