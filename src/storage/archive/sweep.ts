import { rm, stat } from 'node:fs/promises';
import { chunked } from '../../base/async.js';
import { isFailure, messageOf } from '../../base/errors.js';
import { entriesOf, orMissing } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { ownerIsDead } from '../../base/owner.js';
import type { Database } from '../../db/database.js';
import type { NodeTable } from '../../nodes/table.js';
import { INCOMING, parseName, type FileStore } from '../files/index.js';
import type { Sender, StoredFile } from '../index/index.js';
import type { Areas } from './areas.js';
import type { IndexWriter } from './index-writer.js';
import { reread } from './reread.js';

export interface SweepParts {
  db: Database;
  areas: Areas;
  files: FileStore;
  writer: IndexWriter;
  nodes: NodeTable;
  log: Log;
  settings: { idleTimeoutSeconds: number };
}

/** A crash leaves its files in the folder of its hour, and a sweep runs at each start and several times an hour. */
const RECENT_FOLDERS = 3;
const MARGIN_MS = 30 * 60_000;

/** The row that speaks for a sender's character set today. */
export async function senderPolicy(nodes: NodeTable, { via, title, host }: Sender) {
  return via === 'dimse' ? nodes.match(title, host) : undefined;
}

/** Only a node with a row of its own may replace what it sent before. */
export async function senderMayCorrect(nodes: NodeTable, sender: Sender): Promise<boolean> {
  return ((await senderPolicy(nodes, sender))?.aeTitle ?? '*') !== '*';
}

/** Those of an area's files that no row names. */
export async function unknownFiles(db: Database, areaId: number, files: readonly string[]): Promise<string[]> {
  const unknown: string[] = [];
  for (const some of chunked(files, 500)) {
    // One statement sees one moment, so a file that changes tables meanwhile is still seen.
    const naming = (table: string) => db.read(table).select('file', 'area_id').whereIn('file', some);
    const rows = (await db.read.unionAll(['instances', 'shelf', 'moves'].map(naming))) as {
      file: string;
      area_id: number;
    }[];
    const known = new Set(rows.filter((row) => row.area_id === areaId).map((row) => row.file));
    unknown.push(...some.filter((file) => !known.has(file)));
  }
  return unknown;
}

/** Whether no process can still be at work on a file. Another server's transfer is never taken for abandoned. */
async function isAbandoned(path: string, idleTimeoutSeconds: number): Promise<boolean> {
  const stats = await orMissing(stat(path));
  if (!stats) return false;
  return (
    ownerIsDead(parseName(path)?.owner ?? '') || Date.now() - stats.mtimeMs > idleTimeoutSeconds * 1000 + MARGIN_MS
  );
}

/** Shelved, a correction would never become current: its sender's next try would count as the same bytes again. */
async function isLateCorrection({ db, nodes }: SweepParts, stored: StoredFile): Promise<boolean> {
  const later = db
    .read('instances')
    .where('sop_instance_uid', stored.sopInstanceUid)
    .where('received_at', '>', stored.receivedAt);
  return (await senderMayCorrect(nodes, stored.sender)) && !(await later.first('id'));
}

async function sweepArea(parts: SweepParts, areaId: number): Promise<void> {
  const { db, files, writer, nodes, log, settings } = parts;
  for (const { name } of await entriesOf(await files.pathOf({ areaId, file: '' }, INCOMING))) {
    const path = await files.pathOf({ areaId, file: name }, INCOMING);
    // A file that someone has put here may be its only copy.
    if (parseName(name) && (await isAbandoned(path, settings.idleTimeoutSeconds))) await rm(path, { force: true });
  }
  let folders = 0;
  for await (const found of files.walk(areaId, 'current', true)) {
    for (const file of await unknownFiles(db, areaId, found.toReversed())) {
      if (!(await isAbandoned(await files.pathOf({ areaId, file }, 'current'), settings.idleTimeoutSeconds))) continue;
      try {
        const arrival = await reread(
          files,
          { areaId, file },
          { check: true, policyFor: (sender) => senderPolicy(nodes, sender) },
        );
        if ((await unknownFiles(db, areaId, [file])).length === 0) continue;
        const result = await writer.add(
          { ...arrival, mayCorrect: await isLateCorrection(parts, arrival.stored) },
          true,
        );
        log.info({ file, result }, 'Entered a whole file that the index lacked');
      } catch (error) {
        if (!isFailure(error)) throw error;
        log.warn({ file, cause: error.message }, 'A file that the index lacks cannot be entered');
      }
    }
    if (++folders === RECENT_FOLDERS) break;
  }
}

/**
 * Finishes what dead processes left: does their moves, removes their partial files, and enters the whole files that
 * they had not indexed yet. It never removes a whole instance, unless the archive holds the same bytes.
 */
export async function sweep(parts: SweepParts): Promise<void> {
  await parts.writer.settle();
  for (const area of await parts.areas.list()) {
    await sweepArea(parts, area.id).catch((error: unknown) =>
      parts.log.warn({ area: area.name, cause: messageOf(error) }, 'Could not sweep a storage area'),
    );
  }
}
