/** Enters a current file that the index lacks. The sweep and the recovery after a power cut both do that. */

import { isFailure } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Database } from '../../db/database.js';
import type { NodeTable } from '../../nodes/table.js';
import type { FileAddress, FileStore } from '../files/index.js';
import { Instances, Listing, type StoredFile } from '../index/index.js';
import type { IndexWriter } from './index-writer.js';
import { reread } from './reread.js';
import { nodeMayCorrect, nodeOf, type Arrival } from './resends.js';

export interface UnindexedParts {
  db: Database;
  files: FileStore;
  writer: IndexWriter;
  nodes: NodeTable;
  log: Log;
}

/** Kept as a version, a correction would never become current: its sender's next try would count as a duplicate. */
async function mayStillCorrect({ db, nodes }: UnindexedParts, { sopInstanceUid, sender, receivedAt }: StoredFile) {
  const current = await Instances.withUid(db.read, sopInstanceUid);
  return nodeMayCorrect(await nodeOf(nodes, sender)) && (current?.stored.receivedAt ?? 0) <= receivedAt;
}

/** Returns what is wrong with the file, if it is not whole. Throws if the disk or the database fails. */
export async function enterUnindexed(parts: UnindexedParts, address: FileAddress, onRead?: () => void) {
  const { db, files, writer, nodes, log } = parts;
  const isUnknown = async () => (await Listing.unknown(db.read, address.areaId, [address.file])).length > 0;
  let arrival: Arrival;
  try {
    arrival = await reread(files, address, { check: true, onRead, policyFor: (sender) => nodeOf(nodes, sender) });
    await files.sync(address);
  } catch (error) {
    // Its writer was still at work, and has moved or removed it.
    if (!(await files.stat(address, 'current'))) return undefined;
    if (!isFailure(error) || error.kind === 'resources') throw error;
    return error.message;
  }
  if (!(await isUnknown())) return undefined;
  const result = await writer.enter({ ...arrival, mayCorrect: await mayStillCorrect(parts, arrival.stored) });
  log.info({ file: address.file, result }, 'Entered a whole file that the index lacked');
  return undefined;
}
