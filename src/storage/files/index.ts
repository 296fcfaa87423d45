/** The public entry of storage/files: all access to the directories of the storage areas. */
export { INCOMING, PLACES, type FileAddress, type Place } from './address.js';
export { POOLED } from './disk.js';
export { FreeSpaceCheck } from './free-space.js';
export { parseName } from './names.js';
export { Spool, writeAll } from './new-file.js';
export { isFreshAndSealed } from './seal.js';
export { FileStore } from './store.js';
