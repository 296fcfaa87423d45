/** What the first bytes of a compressed frame show. */

export type StreamKind = 'jpeg' | 'jpeg-2000' | 'jpeg-xl' | 'rle';

/** JPEG 2000 and JPEG XL come bare or in boxes. RLE starts with its number of segments and the first one's offset (PS3.5 G.5). */
const SIGNATURES: [StreamKind, RegExp][] = [
  ['jpeg', /^ffd8ff/],
  ['jpeg-2000', /^(ff4fff51|0000000c6a502020)/],
  ['jpeg-xl', /^(ff0a|0000000c4a584c20)/],
  ['rle', /^0[1-9a-f]00000040000000/],
];

/** The codec of a frame that starts with these bytes. */
export function codecBySignature(bytes: Buffer): StreamKind | undefined {
  const start = bytes.toString('hex', 0, 8);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0];
}

/** The marker segments from `start` on. They have one form in JPEG, JPEG-LS and JPEG 2000. */
export function* segments(bytes: Buffer, start: number): Generator<{ marker: number; body: Buffer; end: number }> {
  for (let at = bytes.indexOf(0xff, start); at >= 0 && at + 4 <= bytes.length; at = bytes.indexOf(0xff, at)) {
    const marker = bytes.readUInt8(++at);
    // A fill byte, or a stray one between segments.
    if (marker === 0xff || marker === 0) continue;
    const end = at + 1 + bytes.readUInt16BE(at + 1);
    yield { marker, body: bytes.subarray(at + 3, end), end };
    at = end;
  }
}
