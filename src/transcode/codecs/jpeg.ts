/** Decodes JPEG (ITU-T T.81) and JPEG-LS (T.87), and finds the colour space of lossy JPEG. */

import { Failure } from '../../base/errors.js';
import { segments } from '../../dicom/streams.js';
import { checkStream, END_MARKER, rasterOf, sampleBytesOf, type Bitstream, type Raster } from './bitstream.js';
import { interleave } from './samples.js';
import { decodeWith } from './wasm.js';

const SOF_PROGRESSIVE = 0xc2;
const SOF_LOSSLESS = 0xc3;
const SOF_JPEG_LS = 0xf7;
const SOS = 0xda;
const APP_JFIF = 0xe0;
const APP_ADOBE = 0xee;
const ADOBE_TRANSFORMS = ['RGB', 'YBR_FULL'] as const;

const startsFrame = (marker: number) =>
  marker === SOF_JPEG_LS || (marker >> 4 === 0xc && marker !== 0xc4 && marker !== 0xc8 && marker !== 0xcc);

const cutShort = () => new Failure('unreadable', 'A JPEG frame is cut short');

/** The segments up to the first scan (T.81 B.2, T.87 C.2). */
export function headerOf(bytes: Buffer) {
  let start: { process: number; frame: Buffer } | undefined;
  let adobe: Raster['colour'];
  let jfif = false;
  for (const { marker, body, end } of segments(bytes, 2)) {
    const name = body.toString('latin1', 0, 5);
    if (startsFrame(marker)) start ??= { process: marker, frame: body };
    if (marker === APP_ADOBE && name === 'Adobe') adobe = ADOBE_TRANSFORMS[body[11] ?? -1];
    jfif ||= marker === APP_JFIF && name === 'JFIF\0';
    if (marker === SOS && start && start.frame.length >= 9) {
      return { ...start, scan: body, adobe, jfif, ends: bytes.lastIndexOf(END_MARKER) >= end };
    }
  }
  throw cutShort();
}

/** The colour space of lossy JPEG by its own markers, which are right more often than the data set. */
function colourOf({ frame, scan, adobe, jfif }: ReturnType<typeof headerOf>): Raster['colour'] {
  if (String.fromCharCode(frame[6] ?? 0, frame[9] ?? 0, frame[12] ?? 0).toUpperCase() === 'RGB') return 'RGB';
  if (adobe) return adobe;
  const subsampled = frame[7] !== frame[10];
  // JFIF means YCbCr, but some encoders write it for RGB too. Only chrominance gets tables of its own.
  const ownTables = frame[8] !== frame[11] || (scan[0] === 3 && scan[2] !== scan[4]);
  return subsampled || (jfif && ownTables) ? 'YBR_FULL' : undefined;
}

/** Some encoders pad with a zero before the end marker, which CharLS refuses. Only decoding tells it from data. */
function decodeJpegLs(stream: Bitstream, bytes: Buffer): Promise<Uint8Array> {
  return decodeWith('decodeJpegLs', stream, bytes).catch((error: unknown) => {
    const last = bytes.lastIndexOf(END_MARKER) - 1;
    if (bytes[last] !== 0) throw error;
    return decodeWith('decodeJpegLs', stream, Buffer.concat([bytes.subarray(0, last), END_MARKER]));
  });
}

export async function decodeJpeg(stored: Buffer): Promise<Raster & { isJpegLs?: boolean }> {
  const header = headerOf(stored);
  const { process, frame, scan, ends } = header;
  const size = {
    precision: frame.readUInt8(0),
    rows: frame.readUInt16BE(1),
    columns: frame.readUInt16BE(3),
    components: frame.readUInt8(5),
  };
  // Some devices leave out the end marker. That is safe only where one scan holds everything, and it proves whole.
  if (!ends && (process === SOF_PROGRESSIVE || scan[0] !== size.components)) throw cutShort();
  const bytes = ends ? stored : Buffer.concat([stored, END_MARKER]);
  const pointTransform = (scan.at(-1) ?? 0) & 0xf;
  const lossy = process === SOF_JPEG_LS ? scan.at(-3) !== 0 : process !== SOF_LOSSLESS || pointTransform !== 0;
  const stream = { ...size, lossy };
  checkStream(stream);

  if (process === SOF_JPEG_LS) {
    const raster = rasterOf(stream, await decodeJpegLs(stream, bytes));
    const planar = scan.at(-2) === 0 && size.components > 1;
    if (planar) raster.bytes = interleave(raster.bytes, sampleBytesOf(stream), size.components);
    return { ...raster, isJpegLs: true };
  }
  // libjpeg fills in whatever is missing, and only its messages tell.
  let messages = '';
  const listen = ends ? undefined : (message: string) => void (messages += message);
  const raster = rasterOf(stream, await decodeWith('decodeJpeg', stream, bytes, listen));
  if (!ends && (!messages.includes('End Of Image') || /premature|instead of RST/i.test(messages))) throw cutShort();
  if (process === SOF_LOSSLESS) return raster;
  return { ...raster, colour: colourOf(header), preferRgb: true };
}
