/** The codec for each encapsulated transfer syntax, and how its frames start. */

export type Codec = 'uncompressed' | 'deflate' | 'rle' | 'jpeg' | 'jpeg-2000' | 'jpeg-xl';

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

/** JPEG 2000 and JPEG XL come bare or in boxes. RLE starts with its number of segments and the first one's offset. */
const SIGNATURES: [Codec, RegExp][] = [
  ['jpeg', /^ffd8ff/],
  ['jpeg-2000', /^(ff4fff51|0000000c6a502020)/],
  ['jpeg-xl', /^(ff0a|0000000c4a584c20)/],
  ['rle', /^0[1-9a-f]00000040000000/],
];

/** The codec of a frame that starts with these bytes. */
export function codecBySignature(bytes: Buffer): Codec | undefined {
  const start = bytes.toString('hex', 0, 8);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0];
}
