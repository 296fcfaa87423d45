/** Where a file lies in a storage area. */

/** The folder of an area that a file is in, which says what it is to the archive. */
export const PLACES = ['current', 'versions', 'trash'] as const;
export type Place = (typeof PLACES)[number];

/** Where a file is while it arrives. */
export const INCOMING = 'incoming';

/** Where recovery puts what a power cut has left of a transfer. It is made when it is first needed. */
export const CUT_OFF = 'cut-off';

/** One of the folders of an area. */
export type AreaFolder = Place | typeof INCOMING | typeof CUT_OFF;

export interface FileAddress {
  areaId: number;
  /** The path below a place, the same in all three: `2026/01/31/14/….dcm`. */
  file: string;
}

/** The folder of an area that holds the record of edits. */
export const EDITS = 'edits';
/** The name of a file there: the edit's key, and whether it is that of its undo. */
export const EDIT_FILE = /^([0-9a-f]{16})(\.undone)?\.json$/;
