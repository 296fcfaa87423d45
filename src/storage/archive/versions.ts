/** The versions of an instance that came more than once with different content. */

import { Failure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import type { FileStore } from '../files/index.js';
import {
  closeInstanceConflict,
  conflictNoter,
  Instances,
  Moves,
  Noncurrent,
  type IndexEntry,
  type StoredFile,
} from '../index/index.js';
import type { Mover } from './mover.js';
import { replacedBy, reread } from './reread.js';
import { fileArrival, supersede } from './resends.js';

export interface Version extends StoredFile {
  /** Absent for the current version. */
  versionId?: number;
  patientId: string;
  patientName: string;
  studyUid: string;
}

function versionOf({ stored, values }: IndexEntry, versionId?: number): Version {
  const { PatientID = '', PatientName = '', StudyInstanceUID = '' } = values;
  return { ...stored, patientId: PatientID, patientName: PatientName, studyUid: StudyInstanceUID, versionId };
}

export class VersionStore {
  constructor(private readonly parts: { db: Database; files: FileStore; mover: Mover }) {}

  /** The current version first. */
  async of(sopInstanceUid: string): Promise<Version[]> {
    const { read } = this.parts.db;
    const current = await Instances.withUid(read, sopInstanceUid);
    const entries = current ? await Instances.entriesOf(read, current.stored.areaId, [current.stored.file]) : [];
    const others = await Noncurrent.versionsOf(read, [sopInstanceUid]);
    return [...entries.map((entry) => versionOf(entry)), ...others.map((other) => versionOf(other, other.id))];
  }

  /** Makes another version the current one, and closes the instance's conflict. */
  async promote(versionId: number): Promise<Version> {
    const { db, files, mover } = this.parts;
    const gone = new Failure('not-found', 'That version has been deleted or made current meanwhile');
    const version = await Noncurrent.withId(db.read, versionId);
    if (version?.place !== 'versions') throw gone;
    const arrival = await reread(files, version.stored, { check: true, policyFor: () => version.stored.policy });
    const { sopInstanceUid } = arrival.stored;
    const held = await Instances.withUid(db.read, sopInstanceUid);
    arrival.replaces = held && (await replacedBy(files, held.stored));
    const superseded = await db.write(async (trx) => {
      if (!(await Noncurrent.remove(trx, version))) throw gone;
      await Moves.plan(trx, [arrival.stored], 'current');
      const current = await Instances.withUid(trx, sopInstanceUid);
      if (current) await supersede(trx, current, arrival, conflictNoter(trx));
      else await fileArrival(trx, arrival, conflictNoter(trx));
      await closeInstanceConflict(trx, sopInstanceUid);
      return current ? [current.stored] : [];
    });
    await mover.settle([arrival.stored, ...superseded]);
    return versionOf(version);
  }
}
