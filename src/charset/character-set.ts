/** The interface that every character set implements, and a node's character set options. */

export interface CharacterSet {
  /**
   * The canonical value for Specific Character Set (0008,0005) when we write in this set: '' for the default
   * repertoire, undefined for an encoding with no DICOM term, such as windows-1251.
   */
  readonly term: string | undefined;
  /**
   * Decodes a whole element value. Never throws and never trims. `\`, `^` and `=` appear only where the bytes really
   * were those characters, so split the result afterwards. The VR decides where ISO 2022 state resets.
   */
  decode(bytes: Buffer, vr: string): string;
  /** Does not pad. A character that the set lacks loses its accents or becomes '?'. */
  encode(text: string, vr: string): Buffer;
  /** True when encode loses nothing. */
  canEncode(text: string): boolean;
}

/** A set with a DICOM term, which a data set can therefore declare. */
export type DeclarableSet = CharacterSet & { term: string };

export function isDeclarable(set: CharacterSet | undefined): set is DeclarableSet {
  return set?.term !== undefined;
}

/** The character set options of a node. */
export interface CharsetPolicy {
  charset?: string | null;
  forceCharset?: boolean;
  restrictCharset?: boolean;
}
