import { userInfo } from 'node:os';
import type { Command } from 'commander';
import { Audit, type Actor } from '../audit/audit.js';
import { createLog, type Log } from '../base/log.js';
import type { Database } from '../db/database.js';
import { explained } from '../db/errors.js';
import { openDatabase } from '../db/open.js';
import { Routes } from '../forwarding/routes.js';
import { JobQueue } from '../jobs/queue.js';
import { Rejections } from '../nodes/rejections.js';
import { NodeTable } from '../nodes/table.js';
import { Dialer } from '../scu/dialer.js';
import { SendAe } from '../scu/send.js';
import type { Settings } from '../settings/definitions.js';
import { loadSettings } from '../settings/load.js';
import { Areas, IndexWriter, Ingest, Shelf } from '../storage/archive/index.js';
import { FileStore } from '../storage/files/index.js';
import { Conflicts, IndexReader } from '../storage/index/index.js';

/** Wires the parts together. Nothing outside cli/ knows this type: each part names the few that it needs. */
export function assemble(settings: Settings, db: Database, log: Log) {
  const areas = new Areas(db, settings.dataDir);
  const files = new FileStore(areas);
  const nodes = new NodeTable(db);
  const routes = new Routes(db, nodes);
  const writer = new IndexWriter(db, files, log, routes.followUp);
  const dialer = new Dialer(settings);
  return {
    settings,
    db,
    log,
    areas,
    files,
    writer,
    dialer,
    nodes,
    routes,
    audit: new Audit(db),
    conflicts: new Conflicts(db),
    index: new IndexReader(db),
    ingest: new Ingest(settings, areas, files, writer),
    jobs: new JobQueue(db),
    rejections: new Rejections(db),
    sendAe: new SendAe(files, dialer),
    shelf: new Shelf(db, files, writer),
  };
}

export type Archive = ReturnType<typeof assemble>;

export function settingsOf(command: Command): Settings {
  return loadSettings(command.optsWithGlobals<{ config?: string }>().config);
}

/** Opens the archive for the length of one command, whether or not a server runs. */
export async function withArchive<T>(command: Command, work: (archive: Archive) => Promise<T>): Promise<T> {
  const settings = settingsOf(command);
  // A command speaks for itself, and logs only what goes wrong behind it.
  const log = createLog(
    settings.logLevel === 'info' ? 'warn' : settings.logLevel,
    settings.logFormat === 'json' ? 'json' : 'text',
  );
  const db = await openDatabase(settings, log);
  try {
    return await explained('run the command', work(assemble(settings, db, log)));
  } finally {
    await db.close();
  }
}

/** Whoever runs the command, for the audit trail. */
export function operator(): Actor {
  try {
    return { name: userInfo().username, address: 'command line' };
  } catch {
    // A container's user may have no name.
    return { name: `uid ${process.getuid?.()}`, address: 'command line' };
  }
}
