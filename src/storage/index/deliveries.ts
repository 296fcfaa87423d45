/**
 * The `deliveries` table: for an instance that came more than once, what each sender sent last. Commitment needs it.
 */

import { chunked } from '../../base/async.js';
import type { Reader, Transaction } from '../../db/database.js';
import type { FileRow, StoredFile } from './stored-file.js';

/** One version of an instance that came from a title. */
export interface Sent {
  sopInstanceUid: string;
  host: string;
  sha256: string;
  /** Absent where it is known to be the last from that host. */
  receivedAt?: number;
}

/** `latest`: this is what its sender sent last. Otherwise it counts only if nothing else is known of that sender. */
export async function note(trx: Transaction, stored: StoredFile, latest: boolean): Promise<void> {
  const who = {
    sop_instance_uid: stored.sopInstanceUid,
    sender_title: stored.sender.title,
    sender_host: stored.sender.host,
  };
  const insert = trx('deliveries')
    .insert({ ...who, sha256: stored.sha256 })
    .onConflict(Object.keys(who));
  await (latest ? insert.merge() : insert.ignore());
}

export async function forget(trx: Transaction, sopInstanceUids: readonly string[]): Promise<void> {
  await trx('deliveries').whereIn('sop_instance_uid', sopInstanceUids).delete();
}

/** Deleting an instance forgets its deliveries, so versions and trash count too: another sender may have the UID now. */
export async function sentBy(from: Reader, title: string, sopInstanceUids: readonly string[]): Promise<Sent[]> {
  const sent: Sent[] = [];
  for (const some of chunked(sopInstanceUids, 500)) {
    for (const table of ['deliveries', 'shelf']) {
      const rows = await from(table).whereIn('sop_instance_uid', some).select<FileRow[]>();
      for (const { sop_instance_uid, sender_title, sender_host, sha256, received_at } of rows) {
        if (sender_title === title)
          sent.push({ sopInstanceUid: sop_instance_uid, host: sender_host, sha256, receivedAt: received_at });
      }
    }
  }
  return sent;
}
