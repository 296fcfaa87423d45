/** The codec for each encapsulated transfer syntax. */

import type { StreamKind } from '../../dicom/streams.js';

export type Codec = 'uncompressed' | 'deflate' | StreamKind;

/** UID suffixes after `1.2.840.10008.1.2.`. The retired arithmetic and hierarchical JPEG processes have no codec. */
const SUFFIXES: Record<Codec, string[]> = {
  uncompressed: ['1.98'],
  deflate: ['8.1'],
  rle: ['5'],
  jpeg: ['4.50', '4.51', '4.53', '4.55', '4.57', '4.70', '4.80', '4.81'],
  'jpeg-2000': ['4.90', '4.91', '4.92', '4.93', '4.201', '4.202', '4.203'],
  'jpeg-xl': ['4.110', '4.111', '4.112'],
};

const CODECS = new Map<string, Codec>(
  Object.entries(SUFFIXES).flatMap(([codec, suffixes]) =>
    suffixes.map((suffix) => [`1.2.840.10008.1.2.${suffix}`, codec as Codec] as const),
  ),
);

/** The codec that decodes the frames of an encapsulated syntax, if we have one. */
export function codecOf(syntax: string): Codec | undefined {
  return CODECS.get(syntax);
}
