/** Reads a photograph from a PNG file. */

import { inflateSync } from 'node:zlib';
import { decode } from 'fast-png';
import type { Photograph } from './photograph.js';
import { checkSize, orientationIn, upright } from './pixels.js';

function chunksOf(file: Buffer, type: string): Buffer[] {
  const chunks: Buffer[] = [];
  for (let at = 8; at + 12 <= file.length; at += 12 + file.readUInt32BE(at)) {
    if (file.toString('latin1', at + 4, at + 8) === type)
      chunks.push(file.subarray(at + 8, at + 8 + file.readUInt32BE(at)));
  }
  return chunks;
}

/** What is transparent becomes white, as on paper. */
export function fromPng(file: Buffer): Photograph {
  const [columns, rows] = [file.readUInt32BE(16), file.readUInt32BE(20)];
  checkSize(rows, columns);
  // The library inflates without a limit. A pixel has at most 8 bytes, and each pass of a row adds one.
  inflateSync(Buffer.concat(chunksOf(file, 'IDAT')), { maxOutputLength: rows * (8 * columns + 8) });
  const { data, depth, channels, palette } = decode(file, { checkCrc: true });
  const most = 2 ** depth - 1;
  const rowBytes = Math.ceil((columns * depth) / 8);
  const sampleAt = (pixel: number, channel: number): number => {
    if (depth >= 8) return data[pixel * channels + channel]!;
    const bit = (pixel % columns) * depth;
    return (data[Math.floor(pixel / columns) * rowBytes + (bit >> 3)]! >> (8 - depth - (bit & 7))) & most;
  };
  const colours = channels === 1 ? palette : undefined;
  const samples = colours || channels >= 3 ? 3 : 1;
  const bytes = new Uint8Array(rows * columns * samples);
  for (let pixel = 0, to = 0; pixel < rows * columns; pixel++) {
    const entry = colours?.[sampleAt(pixel, 0)];
    const alpha = entry ? (entry[3] ?? 255) / 255 : channels % 2 === 0 ? sampleAt(pixel, channels - 1) / most : 1;
    for (let channel = 0; channel < samples; channel++) {
      const value = colours ? (entry?.[channel] ?? 0) : (sampleAt(pixel, channel) * 255) / most;
      bytes[to++] = Math.round(value * alpha + 255 * (1 - alpha));
    }
  }
  const [exif] = chunksOf(file, 'eXIf');
  const photometric = samples === 1 ? 'MONOCHROME2' : 'RGB';
  return upright(
    { rows, columns, photometric, encapsulated: false, lossy: false, bytes },
    exif ? orientationIn(exif) : 1,
  );
}
