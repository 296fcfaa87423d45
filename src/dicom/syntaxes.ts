/** Transfer syntaxes: their UIDs, names and properties. */

export const IMPLICIT_LITTLE = '1.2.840.10008.1.2';
export const EXPLICIT_LITTLE = '1.2.840.10008.1.2.1';
export const DEFLATED = '1.2.840.10008.1.2.1.99';
export const EXPLICIT_BIG = '1.2.840.10008.1.2.2';

/** The syntaxes of every service but Storage. */
export const PLAIN_SYNTAXES: readonly string[] = [EXPLICIT_LITTLE, IMPLICIT_LITTLE, EXPLICIT_BIG];

const COMPRESSED = '1.2.840.10008.1.2.4.';
const RETIRED_JPEG = [52, 53, 54, 55, 56, 58, 59, 60, 61, 62, 63, 64, 65, 66];
const FRAGMENTABLE_VIDEO = [
  ['100', 'MPEG-2 Main Profile / Main Level'],
  ['101', 'MPEG-2 Main Profile / High Level'],
  ['102', 'H.264 High Profile / Level 4.1'],
  ['103', 'H.264 BD-compatible High Profile / Level 4.1'],
  ['104', 'H.264 High Profile / Level 4.2 for 2D Video'],
  ['105', 'H.264 High Profile / Level 4.2 for 3D Video'],
  ['106', 'H.264 Stereo High Profile / Level 4.2'],
] as const;

/** Every standard transfer syntax that has the pixel data in the data set (PS3.5 10, PS3.6 A). */
export const TRANSFER_SYNTAXES: ReadonlyMap<string, string> = new Map<string, string>([
  [IMPLICIT_LITTLE, 'Implicit VR Little Endian'],
  [EXPLICIT_LITTLE, 'Explicit VR Little Endian'],
  [DEFLATED, 'Deflated Explicit VR Little Endian'],
  [EXPLICIT_BIG, 'Explicit VR Big Endian (retired)'],
  ['1.2.840.10008.1.2.1.98', 'Encapsulated Uncompressed Explicit VR Little Endian'],
  ['1.2.840.10008.1.2.5', 'RLE Lossless'],
  ['1.2.840.10008.1.2.8.1', 'Deflated Image Frame Compression'],
  [COMPRESSED + '50', 'JPEG Baseline'],
  [COMPRESSED + '51', 'JPEG Extended'],
  [COMPRESSED + '57', 'JPEG Lossless'],
  [COMPRESSED + '70', 'JPEG Lossless, First-Order Prediction'],
  ...RETIRED_JPEG.map((suffix) => [COMPRESSED + suffix, 'JPEG, other processes (retired)'] as const),
  [COMPRESSED + '80', 'JPEG-LS Lossless'],
  [COMPRESSED + '81', 'JPEG-LS Near-Lossless'],
  [COMPRESSED + '90', 'JPEG 2000 Lossless'],
  [COMPRESSED + '91', 'JPEG 2000'],
  [COMPRESSED + '92', 'JPEG 2000 Multi-component Lossless'],
  [COMPRESSED + '93', 'JPEG 2000 Multi-component'],
  ...FRAGMENTABLE_VIDEO.flatMap(([suffix, name]) => [
    [COMPRESSED + suffix, name] as const,
    [`${COMPRESSED}${suffix}.1`, `Fragmentable ${name}`] as const,
  ]),
  [COMPRESSED + '107', 'HEVC Main Profile / Level 5.1'],
  [COMPRESSED + '108', 'HEVC Main 10 Profile / Level 5.1'],
  [COMPRESSED + '110', 'JPEG XL Lossless'],
  [COMPRESSED + '111', 'JPEG XL JPEG Recompression'],
  [COMPRESSED + '112', 'JPEG XL'],
  [COMPRESSED + '201', 'HTJ2K Lossless'],
  [COMPRESSED + '202', 'HTJ2K Lossless with RPCL Options'],
  [COMPRESSED + '203', 'HTJ2K'],
]);

/** True where pixel data is not encapsulated. */
export function isNative(syntax: string): boolean {
  return syntax === DEFLATED || PLAIN_SYNTAXES.includes(syntax);
}

export function isVideo(syntax: string): boolean {
  return /^1\.2\.840\.10008\.1\.2\.4\.10[0-8](\.1)?$/.test(syntax);
}

export function syntaxName(syntax: string): string {
  return TRANSFER_SYNTAXES.get(syntax) ?? syntax;
}

/** How elements are laid out. A deflated data set is explicit little endian once inflated. */
export interface Layout {
  explicit: boolean;
  bigEndian: boolean;
}

export function layoutOf(syntax: string): Layout {
  return { explicit: syntax !== IMPLICIT_LITTLE, bigEndian: syntax === EXPLICIT_BIG };
}
