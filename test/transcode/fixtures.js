/** Data sets built byte by byte, apart from the writer under test, and files to hold them. */
import { mkdtemp, open, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { Failure } from '../../dist/base/errors.js';
import { tagOf } from '../../dist/dicom/dictionary.js';
import { readDataset } from '../../dist/dicom/file.js';
import { convert } from '../../dist/transcode/index.js';

export const IMPLICIT = '1.2.840.10008.1.2';
export const EXPLICIT = `${IMPLICIT}.1`;
export const BIG = `${IMPLICIT}.2`;
export const DEFLATED = `${IMPLICIT}.1.99`;
export const RLE = `${IMPLICIT}.5`;
export const UNCOMPRESSED = `${IMPLICIT}.1.98`;
export const NATIVE = [IMPLICIT, EXPLICIT, BIG, DEFLATED];
export const compressed = (suffix) => `${IMPLICIT}.4.${suffix}`;

export const UNDEFINED = 0xffffffff;
export const ITEM = 0xfffee000;
export const ITEM_END = 0xfffee00d;
export const SEQUENCE_END = 0xfffee0dd;

const LONG = ['OB', 'OD', 'OF', 'OL', 'OV', 'OW', 'SQ', 'UC', 'UN', 'UR', 'UT'];
const WORDS = { US: 2, SS: 2, OW: 2, AT: 2, UL: 4, FL: 4, OF: 4, FD: 8, OD: 8, OV: 8 };

export const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);
export const words = (...values) => bytesOf(Uint16Array.from(values));
export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

function number(value, size, syntax) {
  const bytes = Buffer.alloc(size);
  bytes[syntax === BIG ? 'writeUIntBE' : 'writeUIntLE'](value, 0, size);
  return bytes;
}

export function header(syntax, key, vr, length) {
  const tag = tagOf(key);
  const parts = [number(tag >>> 16, 2, syntax), number(tag & 0xffff, 2, syntax)];
  if (syntax === IMPLICIT || !vr) parts.push(number(length, 4, syntax));
  else if (LONG.includes(vr)) parts.push(Buffer.from(`${vr}\0\0`), number(length, 4, syntax));
  else parts.push(Buffer.from(vr), number(length, 2, syntax));
  return Buffer.concat(parts);
}

/**
 * Each element is [tag or keyword, VR, value, open], or a Buffer that goes in as it is. A value is Latin-1 text,
 * a 16-bit number, little-endian bytes, or an array of items; `open` asks for undefined lengths. Nothing is padded.
 */
export function build(syntax, elements) {
  const enclose = (within, key, vr, body, end) =>
    end
      ? Buffer.concat([header(within, key, vr, UNDEFINED), body, end])
      : Buffer.concat([header(within, key, vr, body.length), body]);
  const one = ([key, vr, value, open]) => {
    if (Array.isArray(value)) {
      const inner = vr === 'UN' ? IMPLICIT : syntax;
      const items = value.map((item) =>
        enclose(inner, ITEM, '', build(inner, item), open && header(inner, ITEM_END, '', 0)),
      );
      return enclose(syntax, key, vr, Buffer.concat(items), open && header(inner, SEQUENCE_END, '', 0));
    }
    const bytes = typeof value === 'number' ? words(value) : Buffer.from(value, 'latin1');
    const size = syntax === BIG ? WORDS[vr] : 0;
    for (let at = 0; size && at + size <= bytes.length; at += size) bytes.subarray(at, at + size).reverse();
    return enclose(syntax, key, vr, bytes);
  };
  return Buffer.concat(elements.map((element) => (Buffer.isBuffer(element) ? element : one(element))));
}

/** Pixel Data made of these fragments. */
export function encapsulated(fragments, offsets = []) {
  const items = [bytesOf(Uint32Array.from(offsets)), ...fragments];
  return Buffer.concat([
    header(EXPLICIT, 'PixelData', 'OB', UNDEFINED),
    ...items.flatMap((item) => [header(EXPLICIT, ITEM, '', item.length), item]),
    header(EXPLICIT, SEQUENCE_END, '', 0),
  ]);
}

export const even = (bytes) => Buffer.concat([bytes, Buffer.alloc(bytes.length % 2)]);
const spaced = (text) => text.padEnd(text.length + (text.length % 2));

/** The Image Pixel module, up to Pixel Representation. */
export function imageModule({ rows, columns, samples = 1, bits = 8, stored = bits, signed = false, ...more }) {
  const { frames = 1, planar = 0, highBit = stored - 1, photometric = samples === 1 ? 'MONOCHROME2' : 'RGB' } = more;
  return [
    ['SamplesPerPixel', 'US', samples],
    ['PhotometricInterpretation', 'CS', spaced(photometric)],
    ...(samples > 1 ? [['PlanarConfiguration', 'US', planar]] : []),
    ['NumberOfFrames', 'IS', spaced(String(frames))],
    ['Rows', 'US', rows],
    ['Columns', 'US', columns],
    ['BitsAllocated', 'US', bits],
    ['BitsStored', 'US', stored],
    ['HighBit', 'US', highBit],
    ['PixelRepresentation', 'US', Number(signed)],
  ];
}

/** Ramps with a little texture, different for each seed, that reach both ends of the range. */
export function pattern({ rows, columns, samples = 1, bits = 8, stored = bits, signed = false }, seed = 0) {
  const top = 2 ** stored - 1;
  const values = Array.from({ length: rows * columns * samples }, (_, at) => {
    const [pixel, sample] = [Math.floor(at / samples), at % samples];
    const [x, y] = [(pixel % columns) / (columns - 1), Math.floor(pixel / columns) / (rows - 1)];
    const ramp = Math.round([(x + y) / 2, 1 - x, y][(sample + seed) % 3] * top);
    return (ramp ^ ((pixel * 7 + seed) % 3)) - (signed ? (top + 1) / 2 : 0);
  });
  return bytesOf((bits === 8 ? Uint8Array : Uint16Array).from(values));
}

/** One frame through an encoder of dcmjs-codecs, such as `encodeRle`. */
export async function compress(encoder, image, pixels, parameters = {}) {
  const { Context, NativeCodecs } = createRequire(import.meta.url)('dcmjs-codecs');
  if (!NativeCodecs.isInitialized()) await NativeCodecs.initializeAsync();
  const { rows, columns, samples = 1, bits = 8, stored = bits, signed = false } = image;
  const context = new Context({
    width: columns,
    height: rows,
    samplesPerPixel: samples,
    bitsAllocated: bits,
    bitsStored: stored,
    pixelRepresentation: Number(signed),
    planarConfiguration: 0,
    photometricInterpretation: samples === 1 ? 'MONOCHROME2' : 'RGB',
    decodedBuffer: pixels,
  });
  return even(bytesOf(NativeCodecs[encoder](context, parameters).getEncodedBuffer()));
}

export async function collect(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

export async function converted(file, syntax, more) {
  return collect(await convert(file, { syntax, ...more }));
}

export async function expectFailure(work, kind, message) {
  const error = await (async () => (typeof work === 'function' ? work() : work))().then(
    () => expect.fail(`expected a Failure of kind ${kind}`),
    (error) => error,
  );
  expect(error).to.be.instanceOf(Failure);
  expect(error.kind, error.message).to.equal(kind);
  expect(error.message).to.match(message);
}

export const largestDifference = (a, b) => a.reduce((most, value, at) => Math.max(most, Math.abs(value - b[at])), 0);

/** Files that last for one test. Call it inside a describe. */
export function useFiles() {
  let folder;
  let count = 0;
  const handles = [];
  beforeEach(async () => void (folder = await mkdtemp(join(tmpdir(), 'filmroom-'))));
  afterEach(async () => {
    await Promise.all(handles.splice(0).map((handle) => handle.close()));
    await rm(folder, { recursive: true });
  });
  const files = {
    path: () => join(folder, `${count++}.dcm`),
    async open(path) {
      const handle = await open(path, 'r+');
      handles.push(handle);
      return handle;
    },
    /** A DicomFile of these very bytes. Its data set does not start at 0, as in real files. */
    async raw(syntax, bytes) {
      const path = files.path();
      await writeFile(path, Buffer.concat([Buffer.from('front'), bytes]));
      return { handle: await files.open(path), syntax, offset: 5, length: bytes.length };
    },
    of(syntax, elements) {
      const bytes = build(syntax, elements);
      return files.raw(syntax, syntax === DEFLATED ? deflateRawSync(bytes) : bytes);
    },
    async withDataset(syntax, elements) {
      const file = await files.of(syntax, elements);
      return [file, await readDataset(file)];
    },
  };
  return files;
}

/** Counts what is read from a file from now on. */
export function countReads(file) {
  const { handle } = file;
  const counter = { bytes: 0 };
  file.handle = {
    async read(...request) {
      const result = await handle.read(...request);
      counter.bytes += result.bytesRead;
      return result;
    },
  };
  return counter;
}
