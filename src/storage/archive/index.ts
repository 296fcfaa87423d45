/** The public entry of storage/archive: the rules for storing, reading, deleting and repairing instances. */

export { Areas, type Area } from './areas.js';
export { assembleStorage } from './assemble.js';
export { BackupCopies } from './backup-copies.js';
export { ArchiveClock, CLOCK_TICK_MS } from './clock.js';
export { completeEditFiles } from './editing/edit-files.js';
export { withEdits } from './editing/following.js';
export { BuiltOn } from './editing/undo.js';
export { Editor, type EditOutcome, type ItemMerge } from './editing/editor.js';
export type { EditRequest } from './editing/plan.js';
export { hasSameId, mayBeOnePerson } from './identity.js';
export type { FollowUp, Result } from './index-writer.js';
export { Ingest, type Receipt, type Source } from './ingest.js';
export { findUnindexed, indexProblem, inspect } from './inspection.js';
export { InstanceReader, OpenInstance, type Purpose } from './instance-reader.js';
export { KeyFiller, type KeyFillerParts } from './key-filler.js';
export { BACKUP_ID_FILE, DROPPED, Mirror, type Filled } from './mirror.js';
export { Mover } from './mover.js';
export { RECOVERY_PENDING } from './recovery.js';
export { rebuildIndex, type RebuildParts, type Reindexed, type ReindexOptions } from './reindex/rebuild-index.js';
export { relabel, type RelabelParts } from './relabel.js';
export { Repairer } from './repair.js';
export { isSameContent } from './resends.js';
export { storageService } from './service.js';
export { Trash, type TrashedStudy } from './trash.js';
export { VersionStore, type Version } from './versions.js';
