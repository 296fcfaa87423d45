/** Replaces a damaged or missing file from a good copy: a resend, or a file in a backup. */

import type { Actor, Audit } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Database } from '../../db/database.js';
import { walkFile, type ReadableFile } from '../../dicom/file.js';
import { hourFolder, type FileAddress, type FileStore, type NewFile } from '../files/index.js';
import {
  dropFindings,
  Listing,
  Moves,
  Noncurrent,
  type IndexReader,
  type Sender,
  type StoredFile,
} from '../index/index.js';
import type { ArchiveClock } from './clock.js';
import { removeDuplicate } from './duplicates.js';
import { findDamage, readChecked } from './integrity.js';
import { dataSetAfterHeader, encodeStoredHeader } from './provenance.js';
import { Scan } from './scan.js';

interface Parts {
  db: Database;
  files: FileStore;
  index: IndexReader;
  clock: ArchiveClock;
  audit: Audit;
  log: Log;
}

/** A whole file with the same data set as the damaged one, under any sender and time. */
export interface GoodCopy {
  open(): Promise<ReadableFile>;
  /** For the audit trail: "a resend". */
  description: string;
}

/** The stored header, as long as it was if that is possible, so that the index need not change. */
function headerOf(stored: StoredFile): Buffer {
  const shortest = encodeStoredHeader(stored, stored);
  return shortest.length < stored.dataOffset ? encodeStoredHeader(stored, stored, stored.dataOffset) : shortest;
}

export class Repairer {
  constructor(private readonly parts: Parts) {}

  /**
   * Puts the copy's data set under the damaged file's name, sender and time. Those decide who may correct it, how its
   * text is read and how long it is kept. Throws 'damaged' if the copy fails the checksum; nothing is changed then.
   * If the file's own area cannot be written to, the new file goes to the area `orAreaId`.
   */
  async repair(damaged: StoredFile, copy: GoodCopy, actor: Actor, orAreaId = damaged.areaId): Promise<StoredFile> {
    const repaired = await this.inPlace(damaged, copy).catch((error: unknown) => {
      if (orAreaId === damaged.areaId || isFailure(error, 'damaged')) throw error;
      return this.inOtherArea(damaged, copy, orAreaId);
    });
    const { db, index, audit, log } = this.parts;
    const { sopInstanceUid, areaId, file } = repaired;
    const [noncurrent] = await Noncurrent.withNames(db.read, areaId, [file]);
    const subject = noncurrent
      ? { patientId: noncurrent.values.PatientID, studyUid: noncurrent.values.StudyInstanceUID }
      : (await index.current([sopInstanceUid])).get(sopInstanceUid);
    audit.record(
      actor,
      'change',
      `Repaired the file of ${sopInstanceUid} from ${copy.description}`,
      subject && [subject],
    );
    await db.write((trx) => dropFindings(trx, { files: [damaged.file] }));
    log.warn({ sopInstanceUid, file, from: copy.description }, 'Repaired a stored file');
    return repaired;
  }

  /** The same bytes again change nothing, except that they repair a missing or damaged file. */
  async dropDuplicate(duplicate: FileAddress, kept: StoredFile, sender: Sender): Promise<'duplicate' | 'repaired'> {
    const { files } = this.parts;
    await this.rescueFromTrash(kept);
    if (!(await removeDuplicate(files, duplicate, kept))) return 'duplicate';
    const copy = { open: () => files.open(duplicate), description: 'a second copy of the same instance' };
    const repaired = await this.repair(kept, copy, { name: sender.title, address: sender.host }, duplicate.areaId);
    const damage = await removeDuplicate(files, duplicate, repaired);
    if (damage) throw new Failure('resources', `The repaired file is not whole: ${damage}`);
    return 'repaired';
  }

  /**
   * A restored database may list as current a file that was deleted since. A reindex would take it for trash, so it must
   * be on its way back before a resend is removed in its favour.
   */
  private async rescueFromTrash(kept: StoredFile): Promise<void> {
    const { db, files } = this.parts;
    // If its area cannot be reached, the repair deals with that.
    if ((await files.locate(kept).catch(() => undefined))?.place !== 'trash') return;
    await db.write(async (trx) => {
      const listed = await Listing.at(trx, kept);
      if (listed && listed.place !== 'trash') await Moves.plan(trx, [kept], listed.place);
    });
  }

  private async inPlace(damaged: StoredFile, copy: GoodCopy): Promise<StoredFile> {
    const { db, files } = this.parts;
    const repaired = await this.rewrite(damaged, copy, async (file) => {
      const found = (await files.locate(damaged)) ?? (await Listing.at(db.read, damaged));
      if (!found) throw new Failure('resources', 'The instance was deleted meanwhile');
      await file.overwrite(damaged.file, found.place);
      await files.flush(damaged.areaId);
      return damaged.file;
    });
    // A reindex takes the sizes of a file that is cut short from that file.
    if (repaired.dataOffset !== damaged.dataOffset || repaired.dataLength !== damaged.dataLength)
      await db.write((trx) => Listing.repoint(trx, damaged, repaired));
    return repaired;
  }

  /** The old file may be whole, on a disk that is not mounted. It goes as a duplicate once it can be reached. */
  private async inOtherArea(damaged: StoredFile, copy: GoodCopy, areaId: number): Promise<StoredFile> {
    const { db, clock } = this.parts;
    const repaired = await this.rewrite({ ...damaged, areaId }, copy, async (file) =>
      file.publish(hourFolder(await clock.now())),
    );
    await db.write(async (trx) => {
      const place = await Listing.repoint(trx, damaged, repaired);
      // The sweep deals with the new file.
      if (!place) throw new Failure('resources', 'The instance was changed meanwhile');
      if (place !== 'current') await Moves.plan(trx, [repaired], place);
      await Moves.plan(trx, [damaged], 'duplicate', repaired);
    });
    return repaired;
  }

  /** Writes the new file, reads it back, and has `place` give it its name. */
  private async rewrite(stored: StoredFile, copy: GoodCopy, place: (file: NewFile) => Promise<string>) {
    const header = headerOf(stored);
    const handle = await copy.open();
    const file = this.parts.files.create(stored.areaId, { roomForHeader: () => header.length });
    try {
      const source = await dataSetAfterHeader(handle, stored.syntax);
      for await (const chunk of readChecked(source, stored.sha256)) await file.push(chunk);
      await file.finish(header);
      const repaired = { ...stored, dataOffset: header.length, dataLength: source.length };
      if (source.length !== stored.dataLength) {
        const scan = new Scan();
        await walkFile(source, scan);
        repaired.oddLengths = scan.oddLengths;
      }
      const damage = await findDamage(file, repaired);
      if (damage) throw new Failure('resources', `The new file did not read back as it was written: ${damage}`);
      return { ...repaired, file: await place(file) };
    } catch (error) {
      await file.discard();
      throw error;
    } finally {
      await handle.close();
    }
  }
}
