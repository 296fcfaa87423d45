/** Value representations (PS3.5 6.2) and their properties. */

// prettier-ignore
export const VRS = [
  'AE', 'AS', 'AT', 'CS', 'DA', 'DS', 'DT', 'FD', 'FL', 'IS', 'LO', 'LT', 'OB', 'OD', 'OF', 'OL', 'OV',
  'OW', 'PN', 'SH', 'SL', 'SQ', 'SS', 'ST', 'SV', 'TM', 'UC', 'UI', 'UL', 'UN', 'UR', 'US', 'UT', 'UV',
] as const;

export type Vr = (typeof VRS)[number];

const vrs = (...members: Vr[]): ReadonlySet<Vr> => new Set(members);

/** With a 32-bit length in the explicit syntaxes (PS3.5 7.1.2). */
export const LONG_VRS = vrs('OB', 'OD', 'OF', 'OL', 'OV', 'OW', 'SQ', 'SV', 'UC', 'UN', 'UR', 'UT', 'UV');
/** Text in the Specific Character Set. CS should be ASCII, but devices name body parts in their own language. */
export const CHARSET_VRS = vrs('CS', 'LO', 'LT', 'PN', 'SH', 'ST', 'UC', 'UT');
/** One value, in which a backslash and leading spaces are text. */
export const FREE_TEXT_VRS = vrs('LT', 'ST', 'UR', 'UT');
export const BYTE_VRS = vrs('OB', 'OD', 'OF', 'OL', 'OV', 'OW', 'UN');
export const NUMBER_VRS = vrs('DS', 'FD', 'FL', 'IS', 'SL', 'SS', 'SV', 'UL', 'US', 'UV');

/** The size of the units whose bytes change order between little and big endian. */
// prettier-ignore
export const WORD_BYTES: Partial<Record<Vr, 2 | 4 | 8>> = {
  AT: 2, OW: 2, SS: 2, US: 2, FL: 4, OF: 4, OL: 4, SL: 4, UL: 4, FD: 8, OD: 8, OV: 8, SV: 8, UV: 8,
};

/** The byte that pads a value to an even length. */
export function paddingOf(vr: Vr): number {
  return vr === 'UI' || BYTE_VRS.has(vr) || WORD_BYTES[vr] ? 0 : 0x20;
}

/** A copy in the other byte order. An incomplete last word is left as it is. */
export function swapped(bytes: Buffer, vr: Vr): Buffer {
  const size = WORD_BYTES[vr];
  if (!size) return bytes;
  const copy = Buffer.from(bytes);
  const whole = copy.subarray(0, copy.length - (copy.length % size));
  if (size === 2) whole.swap16();
  else if (size === 4) whole.swap32();
  else whole.swap64();
  return copy;
}

const BY_CODE = new Map(VRS.map((vr) => [(vr.charCodeAt(0) << 8) | vr.charCodeAt(1), vr]));

export function vrFromBytes(first: number, second: number): Vr | undefined {
  return BY_CODE.get((first << 8) | second);
}

export function isVr(text: string): text is Vr {
  return (VRS as readonly string[]).includes(text);
}
