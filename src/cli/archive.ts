/** Assembles the archive's parts, and opens the archive for a command. */

import { userInfo } from 'node:os';
import type { Command } from 'commander';
import { Audit, type Actor } from '../audit/audit.js';
import { createLog, type Log } from '../base/log.js';
import type { Database } from '../db/database.js';
import { explained } from '../db/errors.js';
import { Projects } from '../deidentification/projects.js';
import { Edits } from '../edits/edits.js';
import { Routes } from '../forwarding/routes.js';
import { countRunningServers } from '../jobs/presence.js';
import { JobQueue } from '../jobs/queue.js';
import { unlessMigrated } from '../migration/arrivals.js';
import { Rejections } from '../nodes/rejections.js';
import { NodeTable } from '../nodes/table.js';
import { Dialer } from '../scu/dialer.js';
import { SendAe } from '../scu/send.js';
import type { Settings } from '../settings/definitions.js';
import { ArchiveClock, assembleStorage, RECOVERY_PENDING } from '../storage/archive/index.js';
import { RecoveryWindow, Statistics } from '../storage/index/index.js';
import { CalledTitles } from '../upkeep/called-titles.js';
import { settingsOf } from './invocation.js';
import { openArchiveDatabase, type Need } from './open.js';

/** Wires the parts together. Nothing outside cli/ knows this type: each part names the few that it needs. */
export function assemble(settings: Settings, db: Database, log: Log) {
  const nodes = new NodeTable(db);
  const routes = new Routes(db, nodes);
  const dialer = new Dialer(settings);
  const clock = new ArchiveClock(db);
  const audit = new Audit(db, () => clock.nowAsLastRead());
  const storage = assembleStorage({ db, nodes, audit, clock, log, settings }, unlessMigrated(db, routes.followUp));
  return {
    ...storage,
    settings,
    dialer,
    routes,
    edits: new Edits({ db, audit, editor: storage.editor }),
    jobs: new JobQueue(db),
    projects: new Projects(db),
    rejections: new Rejections(db),
    calledTitles: new CalledTitles(db),
    sendAe: new SendAe(storage.reader, dialer),
    statistics: new Statistics(db),
  };
}

export type Archive = ReturnType<typeof assemble>;

/** A command prints its own output, so by default it logs only warnings and errors. */
export function commandLog({ logLevel, logFormat }: Settings): Log {
  return createLog(logLevel === 'info' ? 'warn' : logLevel, logFormat === 'json' ? 'json' : 'text');
}

/** After a power cut, a backup or an export must not miss the last images. A running server has recovered them itself. */
async function recoverIfNoServer({ db, recovery, log }: Archive): Promise<void> {
  if ((await RecoveryWindow.list(db.read)).length === 0 || (await countRunningServers(db)) > 0) return;
  const causes = await recovery.whileProgressing(recovery.run());
  for (const cause of causes) log.warn({ cause }, RECOVERY_PENDING);
}

async function runWith<T>(command: Command, need: Need, work: (archive: Archive) => Promise<T>): Promise<T> {
  const settings = settingsOf(command);
  const log = commandLog(settings);
  const db = await openArchiveDatabase(settings, log, need);
  try {
    const archive = assemble(settings, db, log);
    await recoverIfNoServer(archive);
    return await explained('run the command', work(archive));
  } finally {
    await db.close();
  }
}

/** Opens the archive for the length of one command, whether or not a server runs. Where there is none, it makes one. */
export function withArchive<T>(command: Command, work: (archive: Archive) => Promise<T>): Promise<T> {
  return runWith(command, 'nothing', work);
}

/** For a command that works on stored images. Where there is no archive it fails, and creates nothing. */
export function withExistingArchive<T>(command: Command, work: (archive: Archive) => Promise<T>): Promise<T> {
  return runWith(command, 'database', work);
}

/** For a reindex, which needs only the files. */
export function withArchiveFiles<T>(command: Command, work: (archive: Archive) => Promise<T>): Promise<T> {
  return runWith(command, 'files', work);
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
