/** Puts the parts of the storage together. */

import type { Audit } from '../../audit/audit.js';
import type { Log } from '../../base/log.js';
import type { Database } from '../../db/database.js';
import type { NodeTable } from '../../nodes/table.js';
import { FileStore, type SpaceSettings } from '../files/index.js';
import { Conflicts, IndexReader } from '../index/index.js';
import { AreaGuard } from './area-guard.js';
import { Areas } from './areas.js';
import type { ArchiveClock } from './clock.js';
import { Changes } from './editing/changes.js';
import { Editor } from './editing/editor.js';
import { IndexWriter, type FollowUp } from './index-writer.js';
import { Ingest } from './ingest.js';
import { InstanceReader } from './instance-reader.js';
import { Mover } from './mover.js';
import { Recovery } from './recovery.js';
import { Repairer } from './repair.js';
import { Sweeper } from './sweep.js';
import { Trash } from './trash.js';
import { VersionStore } from './versions.js';

interface Given {
  db: Database;
  nodes: NodeTable;
  audit: Audit;
  clock: ArchiveClock;
  log: Log;
  settings: SpaceSettings & { maxInstanceMegabytes: number; idleTimeoutSeconds: number };
}

export function assembleStorage(given: Given, followUp?: FollowUp) {
  const { db, settings } = given;
  const guard = new AreaGuard(db, settings);
  const files = new FileStore(guard, settings);
  const base = { ...given, guard, files, index: new IndexReader(db) };
  const repairer = new Repairer(base);
  const mover = new Mover({ ...base, repairer });
  const writer = new IndexWriter({ ...base, repairer, mover }, followUp);
  const parts = {
    ...base,
    repairer,
    mover,
    writer,
    recovery: new Recovery({ ...base, writer }),
    areas: new Areas(base),
  };
  const changes = new Changes(db);
  const reader = new InstanceReader(files, changes);
  return {
    ...parts,
    reader,
    editor: new Editor({ ...parts, reader }),
    conflicts: new Conflicts(db),
    ingest: new Ingest(parts, settings),
    sweeper: new Sweeper(parts),
    trash: new Trash(parts),
    versions: new VersionStore(parts),
  };
}
