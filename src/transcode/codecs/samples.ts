/** Rearranges decoded samples. Typed arrays have the machine's byte order, which is taken to be little endian. */

import { Failure } from '../../base/errors.js';

type Samples = Uint8Array | Int8Array | Uint16Array | Int16Array | Uint32Array | Int32Array;

export function samplesOf(bytes: Uint8Array, sampleBytes: number, signed = false): Samples {
  const { buffer, byteOffset } = bytes.byteOffset % sampleBytes === 0 ? bytes : new Uint8Array(bytes);
  const count = Math.floor(bytes.length / sampleBytes);
  const unshared = buffer as ArrayBuffer;
  if (sampleBytes === 1) return new (signed ? Int8Array : Uint8Array)(unshared, byteOffset, count);
  if (sampleBytes === 2) return new (signed ? Int16Array : Uint16Array)(unshared, byteOffset, count);
  if (sampleBytes === 4) return new (signed ? Int32Array : Uint32Array)(unshared, byteOffset, count);
  throw new Failure('unsupported', `Cannot handle samples of ${sampleBytes * 8} bits`);
}

export function interleave(bytes: Uint8Array, sampleBytes: number, components: number): Uint8Array {
  const result = new Uint8Array(bytes.length);
  const [source, target] = [samplesOf(bytes, sampleBytes), samplesOf(result, sampleBytes)];
  for (let component = 0, from = 0; component < components; component++) {
    for (let to = component; to < target.length; to += components) target[to] = source[from++]!;
  }
  return result;
}

/** The reverse of interleave: one plane after another. */
export function separate(bytes: Uint8Array, sampleBytes: number, components: number): Uint8Array {
  return interleave(bytes, sampleBytes, bytes.length / sampleBytes / components);
}

/** Whether samples in cells of `from` bytes keep their values in cells of `to` bytes. */
export function fitsIn(bytes: Uint8Array, from: number, to: number, signed: boolean): boolean {
  if (to >= from) return true;
  const low = signed ? -(256 ** to) / 2 : 0;
  const high = low + 256 ** to;
  return samplesOf(bytes, from, signed).every((sample) => sample >= low && sample < high);
}

/** Moves samples to cells of another size, for a bitstream whose precision is not what Bits Allocated suggests. */
export function resize(bytes: Uint8Array, from: number, to: number, signed: boolean): Uint8Array {
  if (from === to) return bytes;
  if (!fitsIn(bytes, from, to, signed)) {
    throw new Failure('unreadable', 'A frame has more bits to the sample than Bits Allocated');
  }
  const source = samplesOf(bytes, from, signed);
  const result = new Uint8Array(source.length * to);
  samplesOf(result, to, signed).set(source);
  return result;
}

/** In place: repeats the highest of the low `bits` bits through the rest of each cell. */
export function extendSign(samples: Samples, bits: number): void {
  if (bits === 8 * samples.BYTES_PER_ELEMENT) return;
  for (let at = 0; at < samples.length; at++) samples[at] = (samples[at]! << (32 - bits)) >> (32 - bits);
}

export function packBits(samples: Uint8Array): Uint8Array {
  const packed = new Uint8Array(Math.ceil(samples.length / 8));
  for (let at = 0; at < samples.length; at++) if (samples[at]) packed[at >>> 3]! |= 1 << (at & 7);
  return packed;
}

/** In place, from YBR_FULL (PS3.3 C.7.6.3.1.2). */
export function ybrToRgb(samples: Samples | Uint8ClampedArray, bits: number): void {
  const half = 2 ** (bits - 1);
  const clamp = (value: number) => Math.max(0, Math.min(2 * half - 1, Math.round(value)));
  for (let at = 0; at < samples.length; at += 3) {
    const y = samples[at]!;
    const cb = samples[at + 1]! - half;
    const cr = samples[at + 2]! - half;
    samples[at] = clamp(y + 1.402 * cr);
    samples[at + 1] = clamp(y - 0.34414 * cb - 0.71414 * cr);
    samples[at + 2] = clamp(y + 1.772 * cb);
  }
}

/** In place, to YBR_FULL. */
export function rgbToYbr(samples: Samples, bits: number): void {
  const half = 2 ** (bits - 1);
  const clamp = (value: number) => Math.max(0, Math.min(2 * half - 1, Math.round(value)));
  for (let at = 0; at < samples.length; at += 3) {
    const y = 0.299 * samples[at]! + 0.587 * samples[at + 1]! + 0.114 * samples[at + 2]!;
    samples[at + 1] = clamp((samples[at + 2]! - y) / 1.772 + half);
    samples[at + 2] = clamp((samples[at]! - y) / 1.402 + half);
    samples[at] = clamp(y);
  }
}
