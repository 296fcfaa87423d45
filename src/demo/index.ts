/** The demo: a temporary archive with generated studies. */

export { populateDemo, UNKNOWN_CALLER } from './clinic.js';
export { demoSettings } from './settings.js';
export { temporaryFolder } from './temporary-folder.js';
