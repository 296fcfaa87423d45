/** Decodes colour JPEG 2000 of more than 8 bits, of which dcmjs-codecs keeps only the low byte. */

import { createRequire } from 'node:module';

interface J2KDecoder {
  getEncodedBuffer(length: number): Uint8Array;
  decode(): void;
  /** Empty after a failure. */
  getDecodedBuffer(): Uint8ClampedArray;
}

type Factory = (streams: { print(): void; printErr(): void }) => Promise<{ J2KDecoder: new () => J2KDecoder }>;

/** Such frames are rare, so each gets its own WebAssembly instance, which the garbage collector frees. */
export async function decodeDeepColour(bytes: Uint8Array): Promise<Uint8Array> {
  const load = createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/decodewasmjs') as Factory;
  const decoder = new (await load({ print() {}, printErr() {} })).J2KDecoder();
  decoder.getEncodedBuffer(bytes.length).set(bytes);
  decoder.decode();
  return new Uint8Array(decoder.getDecodedBuffer());
}
