/** The public entry of storage/index: all SQL on the tables of the index, with typed rows. */

export * as AreaRows from './areas.js';
export * as Backfill from './backfill.js';
export { adaptCopy, dropTrashRow } from './backup-copy.js';
export {
  closeEditConflicts,
  closeInstanceConflict,
  conflictNoter,
  Conflicts,
  dropConflict,
  dropOpenInstanceConflicts,
  editSubject,
  hasOpenConflict,
  openEditConflicts,
  parseEditSubject,
  type Conflict,
  type NoteConflict,
} from './conflicts.js';
export * as ConflictGroups from './conflict-groups.js';
export * as Deliveries from './deliveries.js';
export * as EditRows from './edits.js';
export * as Expiry from './expiry.js';
export { dropFindings, Findings, recordFindings, type Finding } from './findings.js';
export * as Instances from './instances.js';
export * as Labels from './labels.js';
export * as Lineages from './lineages.js';
export * as Listing from './listing.js';
export { MaintenanceState, type BackupState, type Pass } from './maintenance.js';
export * as Moves from './moves.js';
export * as Noncurrent from './noncurrent.js';
export { NEWEST_FIRST, STUDY_SORTS, type StudyOrder } from './orders.js';
export { IndexReader, type Match, type Paging } from './reader.js';
export type { Query } from './search-sql.js';
export { Statistics } from './statistics.js';
export type { IndexEntry, Sender, StoredFile, StoredInstance } from './stored-file.js';
export * as StudyFacts from './study-facts.js';
export * as Surveys from './survey.js';
export * as RecoveryWindow from './window.js';
