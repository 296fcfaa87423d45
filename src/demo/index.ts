/** The demo: a temporary archive with generated studies. */
export { furnish, STRANGER } from './clinic.js';
export { demoSettings } from './settings.js';
export { throwaway } from './throwaway.js';
