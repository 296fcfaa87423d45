/** The public entry of storage/files: all access to the directories of the storage areas. */

export { EDIT_FILE, EDITS, INCOMING, PLACES, type AreaFolder, type FileAddress, type Place } from './address.js';
export { AreaDirectory, directoryAt, type Space } from './directory.js';
export type { SpaceSettings } from './free-space.js';
export { BACKUP_FILE, DATABASE_SERVER, MARKER_FILE, type Marker } from './marker.js';
export { hourFolder, parseName, PARTIAL } from './names.js';
export { NewFile } from './new-file.js';
export { FileStore, type AreaLocator } from './store.js';
