/** A throwaway archive with something in it. */
export { furnish, STRANGER } from './clinic.js';
export { demoSettings } from './settings.js';
export { throwaway } from './throwaway.js';
