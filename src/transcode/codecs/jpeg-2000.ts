/** Decodes JPEG 2000 and HTJ2K (ITU-T T.800, T.814). OpenJPEG reads both, and unlike OpenJPH it notices damage. */

import { createRequire } from 'node:module';
import { Failure } from '../../base/errors.js';
import { segments } from '../../dicom/streams.js';
import { checkStream, rasterOf, type Bitstream, type Raster } from './bitstream.js';
import { decodeWith } from './wasm.js';

const CODESTREAM_START = Buffer.from('ff4fff51', 'hex');
const COD = 0x52;
const SOT = 0x90;

function* mainHeader(codestream: Buffer) {
  for (const segment of segments(codestream, 2)) {
    if (segment.marker === SOT) return;
    yield segment;
    if (segment.marker === COD) return;
  }
}

/** T.800 A.5.1, A.6.1. `subsampled` means 4:2:2 or 4:2:0, and `deepColour` more than 8 bits. */
function inspect(codestream: Buffer): Bitstream & { subsampled: boolean; deepColour: boolean } {
  const [first, ...rest] = mainHeader(codestream);
  const siz = first?.body;
  if (!siz || siz.length < 39) throw new Failure('unreadable', 'A JPEG 2000 frame is cut short');
  const components = siz.readUInt16BE(34);
  const [depth = 0, dx = 1, dy = 1] = siz.subarray(36);
  const each = Array.from({ length: components }, (_, at) => siz.subarray(36 + 3 * at, 39 + 3 * at));
  if (each.some((component) => component[0] !== depth)) {
    throw new Failure('unsupported', 'Cannot decode JPEG 2000 whose components differ in depth');
  }
  const steps = each.map((component) => component.subarray(1).join('x'));
  const subsampled = new Set(steps).size > 1;
  const deepColour = components > 1 && (depth & 0x7f) >= 8;
  if ((subsampled || deepColour) && !/^1x1,(1x1|2x1|2x2),\1$/.test(steps.join())) {
    throw new Failure('unsupported', `Cannot decode JPEG 2000 whose components are sampled ${steps.join(', ')}`);
  }
  // A component has a sample at each multiple of its step within the image's area (B.2).
  const side = (at: number, step: number) =>
    Math.ceil(siz.readUInt32BE(at) / step) - Math.ceil(siz.readUInt32BE(at + 8) / step);
  return {
    columns: side(2, dx),
    rows: side(6, dy),
    components,
    precision: (depth & 0x7f) + 1,
    signed: depth >= 0x80,
    // The 9-7 wavelet is irreversible.
    lossy: rest.find(({ marker }) => marker === COD)?.body[9] === 0,
    subsampled,
    deepColour,
  };
}

interface J2KDecoder {
  getEncodedBuffer(length: number): Uint8Array;
  decode(): void;
  /** Empty after a failure. */
  getDecodedBuffer(): Uint8ClampedArray;
}

type Factory = (streams: { print(): void; printErr(): void }) => Promise<{ J2KDecoder: new () => J2KDecoder }>;

/**
 * Cornerstone's build of OpenJPEG, for the colour that dcmjs-codecs garbles: subsampled, or of more than 8 bits. Each
 * frame gets its own WebAssembly instance, which the garbage collector frees.
 */
async function decodeColour(codestream: Buffer): Promise<Uint8Array> {
  const load = createRequire(import.meta.url)('@cornerstonejs/codec-openjpeg/decodewasmjs') as Factory;
  const decoder = new (await load({ print() {}, printErr() {} })).J2KDecoder();
  decoder.getEncodedBuffer(codestream.length).set(codestream);
  decoder.decode();
  return new Uint8Array(decoder.getDecodedBuffer());
}

/** A bare codestream, or one in JP2 boxes, which PS3.5 A.4.4 forbids. */
export async function decodeJpeg2000(bytes: Buffer): Promise<Raster> {
  const start = bytes.indexOf(CODESTREAM_START);
  if (start < 0) throw new Failure('unreadable', 'A frame is not JPEG 2000');
  const codestream = bytes.subarray(start);
  const { subsampled, deepColour, ...stream } = inspect(codestream);
  checkStream(stream);
  if (stream.components === 4) throw new Failure('unsupported', 'Cannot decode JPEG 2000 of 4 components');
  // Only chrominance is ever subsampled, so the decoder takes such a stream for YCbCr, and gives RGB.
  if (subsampled) return { ...rasterOf(stream, await decodeColour(codestream)), colour: 'RGB' };
  return rasterOf(stream, await (deepColour ? decodeColour(codestream) : decodeWith('decodeJpeg2000', stream, bytes)));
}
