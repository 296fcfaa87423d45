/** Writes an MP4 file with one H.264 track of key frames (ISO/IEC 14496-12 and -15). */

import { pictureParameters, sequenceParameters, type Format } from './h264.js';

function numbers(size: number, values: number[]): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, at) => bytes.writeUIntBE(value, at * size, size));
  return bytes;
}

const u8 = (...values: number[]) => numbers(1, values);
const u16 = (...values: number[]) => numbers(2, values);
const u32 = (...values: number[]) => numbers(4, values);
const zeros = (length: number) => Buffer.alloc(length);

function box(type: string, ...parts: Buffer[]): Buffer {
  return Buffer.concat([u32(parts.reduce((sum, part) => sum + part.length, 8)), Buffer.from(type), ...parts]);
}

const ONE = 0x10000;
const IDENTITY = u32(ONE, 0, 0, 0, ONE, 0, 0, 0, 0x40000000);
const UNDETERMINED_LANGUAGE = 0x55c4;

function sampleEntry(format: Format): Buffer {
  const [sequence, picture] = [sequenceParameters(format), pictureParameters()];
  const configuration = box(
    'avcC',
    ...[u8(1), sequence.subarray(1, 4), u8(0xff)], // profile and level; 4-byte lengths
    ...[u8(0xe1), u16(sequence.length), sequence],
    ...[u8(1), u16(picture.length), picture],
    u8(0xfd, 0xf8, 0xf8, 0), // 4:2:0, 8 bits
  );
  const look = [u16(format.width, format.height), u32(72 * ONE, 72 * ONE, 0), u16(1), zeros(32), u16(24, 0xffff)];
  // BT.709 primaries and transfer with the BT.601 matrix, so that no player has to guess.
  const colour = box('colr', Buffer.from('nclx'), u16(1, 1, 6), u8(0));
  return box('avc1', zeros(6), u16(1), zeros(16), ...look, configuration, colour);
}

/** Time is counted in frames, and all samples are in one chunk at `offset`. */
function movie(format: Format, sizes: number[], offset: number): Buffer {
  const { width, height, rate } = format;
  const count = sizes.length;
  const samples = box(
    'stbl',
    box('stsd', u32(0, 1), sampleEntry(format)),
    box('stts', u32(0, 1, count, 1)),
    box('stsc', u32(0, 1, 1, count, 1)),
    box('stsz', u32(0, 0, count, ...sizes)),
    box('stco', u32(0, 1, offset)),
  );
  const media = box(
    'mdia',
    box('mdhd', u32(0, 0, 0, rate, count), u16(UNDETERMINED_LANGUAGE, 0)),
    box('hdlr', u32(0, 0), Buffer.from('vide'), zeros(13)),
    box('minf', box('vmhd', u32(1, 0, 0)), box('dinf', box('dref', u32(0, 1), box('url ', u32(1)))), samples),
  );
  return box(
    'moov',
    box('mvhd', u32(0, 0, 0, rate, count, ONE), u16(0x100), zeros(10), IDENTITY, zeros(24), u32(2)),
    box('trak', box('tkhd', u32(3, 0, 0, 1, 0, count), zeros(16), IDENTITY, u32(width * ONE, height * ONE)), media),
  );
}

/** The index comes first, so that playback starts before the download ends. The length is even, as DICOM needs. */
export function encodeMp4(pictures: Buffer[], format: Format): Buffer {
  const type = box('ftyp', Buffer.from('isom'), u32(0), Buffer.from('isomavc1mp41'));
  const sizes = pictures.map((picture) => 4 + picture.length);
  const offset = type.length + movie(format, sizes, 0).length + 8;
  const padding = zeros(sizes.reduce((sum, size) => sum + size, offset) % 2);
  const data = box('mdat', ...pictures.flatMap((picture) => [u32(picture.length), picture]), padding);
  return Buffer.concat([type, movie(format, sizes, offset), data]);
}
