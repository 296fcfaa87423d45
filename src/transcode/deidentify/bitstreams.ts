/** Keeps only the parts of a compressed frame that a decoder needs, so that comments, EXIF and thumbnails go. */

import { END_MARKER } from '../codecs/bitstream.js';
import type { Codec } from '../codecs/catalogue.js';
import { unparsed, type FrameBytes } from './frame-bytes.js';

const [APP0, APP8, APP14, APP15, COM] = [0xe0, 0xe8, 0xee, 0xef, 0xfe];
const [RST0, RST7, SOI, EOI, SOS, SOF55, LSE] = [0xd0, 0xd7, 0xd8, 0xd9, 0xda, 0xf7, 0xf8];
const [SOC, COMMENT, SOT, SOD] = [0xff4f, 0xff64, 0xff90, 0xff93];

/** The application segments that say how to read the colours, with the length of the part that does. */
const COLOUR_SEGMENTS: Partial<Record<number, [name: string, length: number]>> = {
  [APP0]: ['JFIF\0', 14],
  [APP8]: ['mrfx', 5],
  [APP14]: ['Adobe', 12],
};

function colourSegment(code: number, body: Buffer): Buffer | undefined {
  const [name, length = 0] = COLOUR_SEGMENTS[code] ?? [];
  if (!name || body.length < length || body.toString('latin1', 0, name.length) !== name) return undefined;
  const segment = Buffer.concat([Buffer.of(0xff, code, 0, length + 2), body.subarray(0, length)]);
  // The size of the thumbnail.
  return code === APP0 ? segment.fill(0, segment.length - 2) : segment;
}

/** In coded data, FF is followed by 00 in JPEG, by a byte below 80 in JPEG-LS, or by a restart marker. */
const endsCodedData = (code: number) => code >= 0x80 && code !== 0xff && (code < RST0 || code > RST7);

/** JPEG and JPEG-LS (T.81 B, T.87 C). Segments may also stand between scans, and more files after the end. */
async function cleanJpeg(frame: FrameBytes): Promise<void> {
  frame.keep(0, 2);
  let hasScan = false;
  for (let at = 2; (at = await frame.findMarker(at, endsCodedData)) < frame.length;) {
    const code = (await frame.exactly(at, 2)).readUInt8(1);
    if (code === EOI) break;
    const length = (await frame.exactly(at, 4)).readUInt16BE(2);
    let end = at + 2 + length;
    if (length < 2) throw unparsed('a segment has no length');
    if (code === COM || (code >= APP0 && code <= APP15)) {
      const segment = colourSegment(code, await frame.exactly(at + 4, length - 2));
      if (segment) frame.kept.push(segment);
    } else if ((code >= 0xc0 && code < APP0 && code !== SOI) || code === SOF55 || code === LSE) {
      if (code === SOS) end = Math.max(end, await frame.findMarker(end, endsCodedData));
      hasScan ||= code === SOS;
      frame.keep(at, end);
    } else throw unparsed(`it has the marker FF${code.toString(16).toUpperCase()}`);
    at = end;
  }
  if (!hasScan) throw unparsed('it has no scan');
  frame.kept.push(END_MARKER);
}

/** The boxes of a JP2 or JPEG XL file, up to its padding. */
async function* boxesOf(frame: FrameBytes) {
  for (let at = 0; at + 8 <= frame.length;) {
    const head = await frame.exactly(at, 8);
    const short = head.readUInt32BE(0);
    const body = at + (short === 1 ? 16 : 8);
    const size = short === 1 ? Number((await frame.exactly(at + 8, 8)).readBigUInt64BE()) : short || frame.length - at;
    if (at + size < body) throw unparsed('a box has no length');
    yield { type: head.toString('latin1', 4), start: at, body, end: at + size };
    at += size;
  }
}

/** Copies the marker segments of a JPEG 2000 header, up to the marker `until`. Returns where that is. */
async function cleanHeader(frame: FrameBytes, start: number, until: number): Promise<number> {
  for (let at = start; ;) {
    const marker = (await frame.exactly(at, 2)).readUInt16BE();
    if (marker === until) return at;
    if (marker < 0xff50 || marker > 0xff7f) throw unparsed('a header has no end');
    const head = await frame.exactly(at, 4);
    const end = at + 2 + head.readUInt16BE(2);
    if (marker !== COMMENT) frame.keep(at, end);
    // A tile-part's length is also stated elsewhere, so its comment keeps its size: Latin text, all spaces.
    else if (until === SOD)
      frame.kept.push(Buffer.concat([head, Buffer.of(0, 1), Buffer.alloc(end - at, ' ')], end - at));
    at = end;
  }
}

/** JPEG 2000 and HTJ2K (T.800 A). Of a JP2 file only the codestream stays, which is all that PS3.5 A.4.4 allows. */
async function cleanJpeg2000(frame: FrameBytes): Promise<void> {
  const markerAt = async (at: number) => (at + 2 > frame.length ? 0 : (await frame.exactly(at, 2)).readUInt16BE());
  let at = 0;
  if ((await markerAt(0)) !== SOC) {
    for await (const { type, body } of boxesOf(frame)) {
      at = body;
      if (type === 'jp2c') break;
    }
    if ((await markerAt(at)) !== SOC) throw unparsed('it has no codestream');
  }
  frame.keep(at, at + 2);
  at = await cleanHeader(frame, at + 2, SOT);
  while ((await markerAt(at)) === SOT) {
    const length = (await frame.exactly(at, 12)).readUInt32BE(6);
    frame.keep(at, at + 12);
    const data = await cleanHeader(frame, at + 12, SOD);
    at = length > 0 ? at + length : await frame.findMarker(data, (code) => code === EOI);
    if (at < data) throw unparsed('a tile-part ends in its header');
    frame.keep(data, at);
  }
  if (at + 2 <= frame.length && (await markerAt(at)) !== END_MARKER.readUInt16BE())
    throw unparsed('a tile-part has a wrong length');
  frame.kept.push(END_MARKER);
}

/** JPEG XL (ISO/IEC 18181-2). The box for rebuilding a JPEG goes too, since it holds that file's comments. */
async function cleanJpegXl(frame: FrameBytes): Promise<void> {
  if ((await frame.exactly(0, 1))[0] === 0xff) return frame.keep(0, frame.length);
  for await (const { type, start, end } of boxesOf(frame))
    if (['JXL ', 'ftyp', 'jxll', 'jxlc', 'jxlp'].includes(type)) frame.keep(start, end);
}

/** The other codecs have no place for anything but pixels. */
export const CLEANERS: Partial<Record<Codec, (frame: FrameBytes) => Promise<void>>> = {
  jpeg: cleanJpeg,
  'jpeg-2000': cleanJpeg2000,
  'jpeg-xl': cleanJpegXl,
};
