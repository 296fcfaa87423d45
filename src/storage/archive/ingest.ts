import { createHash } from 'node:crypto';
import { codeOf, Failure, isFailure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import type { CharsetPolicy } from '../../charset/index.js';
import { causeOf } from '../../db/errors.js';
import { Inflater } from '../../dicom/inflate.js';
import { splitFile } from '../../dicom/part10.js';
import { DEFLATED, TRANSFER_SYNTAXES } from '../../dicom/syntaxes.js';
import { SopClass } from '../../dicom/uids.js';
import { Walker } from '../../dicom/walker.js';
import type { Values } from '../../model/keys.js';
import { FreeSpaceCheck, Spool, type FileStore } from '../files/index.js';
import type { Sender, StoredFile } from '../index/index.js';
import { DEFAULT_AREA_ID, type Areas } from './areas.js';
import type { IndexWriter, Result } from './index-writer.js';
import { encodeStoredHeader } from './provenance.js';
import type { Arrival } from './resends.js';
import { Scan, tooLarge } from './scan.js';

/** Where an instance comes from. */
export interface Source {
  sender: Sender;
  areaId?: number;
  policy?: CharsetPolicy;
  /** Only a node with a row of its own may replace what it sent before. */
  mayCorrect?: boolean;
  /** Sees the index values before anything is kept, and throws to refuse the instance. */
  vet?: (values: Values) => void;
}

export interface Delivery extends Source {
  syntax: string;
  /** The class to index it under, and the UID that the data set must bear. The data set's own by default. */
  sopClassUid?: string;
  sopInstanceUid?: string;
}

export interface Receipt extends Arrival {
  result: Result;
}

export interface IngestSettings {
  dataDir: string;
  minFreeMegabytes: number;
  maxInstanceMegabytes: number;
}

const NO_CHECKSUM = '0'.repeat(64);
const ANY_UID = '0'.repeat(Limits.orderedValueCharacters);
const DISK_TROUBLE: Record<string, string> = {
  ENOSPC: 'The disk is full',
  SQLITE_FULL: 'The disk of the index is full',
  EDQUOT: 'The disk quota is used up',
  EROFS: 'The disk is read-only',
  EACCES: 'No permission to write to the storage area',
  EPERM: 'No permission to write to the storage area',
  ENOENT: 'The storage area is missing',
};

/** Only what bears on reading, and nothing where the row names no set. */
export function policyOf({ charset, forceCharset }: CharsetPolicy = {}): CharsetPolicy | undefined {
  return charset ? { charset, forceCharset } : undefined;
}

/** The one way in, for C-STORE, STOW-RS, upload and import. */
export class Ingest {
  private readonly room: FreeSpaceCheck;
  private running = 0;

  constructor(
    private readonly settings: IngestSettings,
    areas: Areas,
    private readonly files: FileStore,
    private readonly writer: IndexWriter,
  ) {
    this.room = new FreeSpaceCheck(settings, areas);
  }

  /** Resolves when file and index entry would both survive a power cut. Otherwise it throws a Failure and leaves nothing. */
  async store(data: AsyncIterable<Buffer>, delivery: Delivery): Promise<Receipt> {
    this.running++;
    try {
      const arrival = await this.receive(data, delivery);
      const { stored, values, mayCorrect } = arrival;
      return { stored, values, mayCorrect, result: await this.writer.add(arrival) };
    } catch (cause) {
      if (isFailure(cause)) throw cause;
      throw new Failure('resources', DISK_TROUBLE[codeOf(cause) ?? ''] ?? `Write failed: ${causeOf(cause)}`, { cause });
    } finally {
      this.running--;
    }
  }

  /** A whole file, with or without a meta group. The caller still owns the stream. */
  async storeFile(file: AsyncIterable<Buffer>, source: Source): Promise<Receipt> {
    const { meta, syntax, body } = await splitFile(file);
    const sopClassUid = meta.text('MediaStorageSOPClassUID') || undefined;
    if (sopClassUid === SopClass.MediaStorageDirectory) throw new Failure('invalid', 'A DICOMDIR is not an instance');
    if (!TRANSFER_SYNTAXES.has(syntax)) throw new Failure('unsupported', `Transfer syntax ${syntax} is not supported`);
    return this.store(body, { ...source, syntax, sopClassUid });
  }

  private async receive(data: AsyncIterable<Buffer>, delivery: Delivery): Promise<Arrival> {
    const { syntax, sender, areaId = DEFAULT_AREA_ID, mayCorrect = false } = delivery;
    const roomForHeader = () => {
      const { sopClassUid = ANY_UID, sopInstanceUid = ANY_UID } = delivery;
      return encodeStoredHeader({ sopClassUid, sopInstanceUid, syntax }, { sha256: NO_CHECKSUM, receivedAt: 0, sender })
        .length;
    };
    const spool = new Spool(this.files, this.room, areaId, roomForHeader);
    try {
      const { scan, sha256, dataLength } = await this.stream(data, syntax, spool);
      const policy = policyOf(delivery.policy);
      const values = scan.values(policy);
      const { sopClassUid, sopInstanceUid } = identify(values, delivery);
      delivery.vet?.(values);
      const receivedAt = Date.now();
      const identity = { sopClassUid, sopInstanceUid, syntax };
      const header = encodeStoredHeader(identity, { sha256, receivedAt, sender }, spool.headerLength);
      const { file } = await spool.keep(header, receivedAt, this.running === 1);
      // Spelled out: spreads would show in the time of a small store.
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
      return { stored, values, mayCorrect };
    } catch (error) {
      await spool.discard();
      throw error;
    }
  }

  /** One pass: each piece goes to the disk, the checksum and the element reader. */
  private async stream(data: AsyncIterable<Buffer>, syntax: string, spool: Spool) {
    const maxBytes = this.settings.maxInstanceMegabytes * MiB;
    const scan = new Scan(maxBytes);
    const walker = new Walker(syntax, scan);
    const walk = (chunk: Buffer) => {
      walker.push(chunk);
      if (walker.position > maxBytes) throw tooLarge(maxBytes);
    };
    const inflater = syntax === DEFLATED ? new Inflater(walk) : undefined;
    const hash = createHash('sha256');
    let dataLength = 0;
    try {
      for await (const chunk of data) {
        if ((dataLength += chunk.length) > maxBytes) throw tooLarge(maxBytes);
        if (inflater) await inflater.push(chunk);
        else walk(chunk);
        hash.update(chunk);
        const written = spool.push(chunk);
        if (written) await written;
      }
      await inflater?.end();
    } finally {
      inflater?.close();
    }
    walker.end();
    return { scan, sha256: hash.digest('hex'), dataLength };
  }
}

/** Settles the class and instance UIDs between what the sender said and what the data set says. */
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
