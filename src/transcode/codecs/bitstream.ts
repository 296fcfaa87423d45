/** Parses JPEG, JPEG-LS and JPEG 2000 headers, since decoders allocate by those and not by the data set. */

import { Failure } from '../../base/errors.js';

export interface Bitstream {
  rows: number;
  columns: number;
  components: number;
  precision: number;
  lossy: boolean;
  /** JPEG 2000 only. */
  signed?: boolean;
  /** JPEG-LS only: the components come one after another. */
  planar?: boolean;
  /** JPEG only: the colour space, if markers or sampling show it. JFIF does not: encoders also write it for RGB. */
  colour?: 'RGB' | 'YBR';
}

const SOF_LOSSLESS = 0xc3;
const SOF_JPEG_LS = 0xf7;
const SOS = 0xda;
const APP_ADOBE = 0xee;
const ADOBE_TRANSFORMS = ['RGB', 'YBR'] as const;
const END_OF_IMAGE = Buffer.from([0xff, 0xd9]);

const startsFrame = (marker: number) =>
  marker === SOF_JPEG_LS || (marker >> 4 === 0xc && marker !== 0xc4 && marker !== 0xc8 && marker !== 0xcc);

/** The marker segments from `start` on. They have one form in the whole JPEG family. */
function* segments(bytes: Buffer, start: number): Generator<{ marker: number; body: Buffer; end: number }> {
  for (let at = bytes.indexOf(0xff, start); at >= 0 && at + 4 <= bytes.length; at = bytes.indexOf(0xff, at)) {
    const marker = bytes.readUInt8(++at);
    if (marker === 0xff) continue;
    const end = at + 1 + bytes.readUInt16BE(at + 1);
    yield { marker, body: bytes.subarray(at + 3, end), end };
    at = end;
  }
}

/** JPEG (ITU-T T.81 B.2) and JPEG-LS (T.87 C.2). */
export function inspectJpeg(bytes: Buffer): Bitstream {
  if (bytes[0] !== 0xff || bytes[1] !== 0xd8) throw new Failure('unreadable', 'A frame is not JPEG');
  let frame: { marker: number; body: Buffer } | undefined;
  let adobe: Bitstream['colour'];
  for (const { marker, body, end } of segments(bytes, 2)) {
    if (startsFrame(marker)) frame ??= { marker, body };
    if (marker === APP_ADOBE && body.toString('latin1', 0, 5) === 'Adobe') adobe = ADOBE_TRANSFORMS[body[11] ?? -1];
    if (marker !== SOS || !frame || frame.body.length < 9) continue;
    // Refuse a truncated frame here, since libjpeg silently fills in whatever is missing.
    if (bytes.lastIndexOf(END_OF_IMAGE) < end) break;
    const header = frame.body;
    const size = {
      precision: header.readUInt8(0),
      rows: header.readUInt16BE(1),
      columns: header.readUInt16BE(3),
      components: header.readUInt8(5),
    };
    if (frame.marker === SOF_JPEG_LS) return { ...size, lossy: body.at(-3) !== 0, planar: body.at(-2) === 0 };
    const pointTransform = (body.at(-1) ?? 0) & 0xf;
    if (frame.marker === SOF_LOSSLESS) return { ...size, lossy: pointTransform !== 0 };
    const named = String.fromCharCode(header[6] ?? 0, header[9] ?? 0, header[12] ?? 0).toUpperCase() === 'RGB';
    const subsampled = header[7] !== header[10];
    return { ...size, lossy: true, colour: named ? 'RGB' : (adobe ?? (subsampled ? 'YBR' : undefined)) };
  }
  throw new Failure('unreadable', 'A JPEG frame is cut short');
}

const CODESTREAM_START = Buffer.from('ff4fff51', 'hex');
const COD = 0x52;
const SOT = 0x90;

/** JPEG 2000 and HTJ2K (ITU-T T.800 A.5, A.6): a bare codestream, or one in a JP2 box, which PS3.5 A.4.4 forbids. */
export function inspectJpeg2000(bytes: Buffer): Bitstream {
  const start = bytes.indexOf(CODESTREAM_START);
  const [first, ...rest] = start < 0 ? [] : mainHeader(bytes, start + 2);
  if (!first || first.body.length < 39) throw new Failure('unreadable', 'A frame is not JPEG 2000');
  const siz = first.body;
  const components = siz.readUInt16BE(34);
  for (let at = 36; at < 36 + 3 * components; at += 3) {
    if (siz[at] !== siz[36] || siz[at + 1] !== 1 || siz[at + 2] !== 1) {
      throw new Failure('unsupported', 'Cannot decode JPEG 2000 whose components differ in size or depth');
    }
  }
  return {
    columns: siz.readUInt32BE(2) - siz.readUInt32BE(10),
    rows: siz.readUInt32BE(6) - siz.readUInt32BE(14),
    components,
    precision: (siz.readUInt8(36) & 0x7f) + 1,
    signed: siz.readUInt8(36) >= 0x80,
    // The 9-7 wavelet is irreversible.
    lossy: rest.find(({ marker }) => marker === COD)?.body[9] === 0,
  };
}

function* mainHeader(bytes: Buffer, start: number) {
  for (const segment of segments(bytes, start)) {
    if (segment.marker === SOT) return;
    yield segment;
    if (segment.marker === COD) return;
  }
}
