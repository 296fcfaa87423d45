/** Conversion between transfer syntaxes, access to frames, and rendering. Codecs load on first use, in threads. */
export { canConvert, convert, type Conversion } from './convert.js';
