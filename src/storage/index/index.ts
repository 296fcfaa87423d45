/** The public entry of storage/index: all SQL on the tables of the index, with typed rows. */
export { conflictNoter, Conflicts, type Conflict, type NoteConflict } from './conflicts.js';
export { insertNew } from './fast-insert.js';
export { Findings, recordFindings, type Finding } from './findings.js';
export { enter, MaintenanceState, type BackupState, type Pass } from './maintenance.js';
export { IndexReader, type Match, type Paging, type Query } from './reader.js';
export {
  fileColumns,
  isSameContent,
  storedFileOf,
  type Sender,
  type StoredFile,
  type StoredInstance,
} from './stored-file.js';
