/** Tells a data set's transfer syntax from its content, for a file whose label cannot be trusted. */

import { KiB } from '../base/limits.js';
import { ITEM, PIXEL_DATA } from './dictionary.js';
import type { Header } from './header.js';
import { codecBySignature, segments } from './streams.js';
import { DEFLATED, EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE, isNative } from './syntaxes.js';
import type { Container, Visitor } from './walker.js';

/** Enough for the markers before a frame's first scan, a colour profile among them. */
const STREAM_START_BYTES = 256 * KiB;
const RLE = '1.2.840.10008.1.2.5';
const compressed = (suffix: number) => `1.2.840.10008.1.2.4.${suffix}`;
const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** A stream does not tell the syntaxes of one family apart for certain, so a label in the right family stands. */
const FAMILIES = [
  [...range(50, 56), ...range(59, 64)],
  [57, 58, 65, 66, 70],
  [80, 81],
  [...range(90, 93), ...range(201, 203)],
  range(100, 108),
  range(110, 112),
].map((suffixes) => suffixes.map(compressed));

const familyOf = (syntax: string) => FAMILIES.find((family) => family.includes(syntax.replace(/\.1$/, ''))) ?? syntax;
const has = (stream: Buffer, hex: string) => stream.includes(hex, 0, 'hex');

/** The marker segments of a JPEG or JPEG-LS stream, up to the first scan's header. */
function segmentsOf(stream: Buffer): Map<number, Buffer> {
  const found = new Map<number, Buffer>();
  for (const { marker, body } of segments(stream, 2)) if (found.set(marker, body).has(0xda)) break;
  return found;
}

/** By the kind of frame, and by the predictor or the allowed error in the scan's header (T.81 B.2, T.87 C.2). */
function jpegSyntax(stream: Buffer): number | undefined {
  const found = segmentsOf(stream);
  const parameter = found.get(0xda)?.at(-3);
  if (found.has(0xf7)) return parameter === 0 ? 80 : 81;
  if (found.has(0xc3)) return parameter === 1 ? 70 : 57;
  return found.has(0xc0) ? 50 : found.has(0xc1) ? 51 : found.has(0xc2) ? 55 : undefined;
}

/** By the capabilities in SIZ (T.814 A.2). No marker shows that nothing was lost, so it is the syntax that allows loss. */
function jpeg2000Syntax(stream: Buffer): number {
  return (stream[stream.indexOf('ff4fff51', 0, 'hex') + 6] ?? 0) & 0x40 ? 203 : 91;
}

/** By the sample entry of an MP4 file, or else by the start code of a parameter set or sequence header. */
function videoSyntax(stream: Buffer): number | undefined {
  if (stream.toString('latin1', 4, 8) === 'ftyp')
    return stream.includes('hvc1') || stream.includes('hev1') ? 107 : stream.includes('avc1') ? 102 : undefined;
  // A transport stream, or else a program or elementary stream.
  if (!/^(47|(00)?000001)/.test(stream.toString('hex', 0, 4))) return undefined;
  const sequence = stream.indexOf('000001b3', 0, 'hex');
  if (sequence >= 0) return 16 * (stream[sequence + 4] ?? 0) > 720 ? 101 : 100;
  return has(stream, '00000140010c') ? 107 : has(stream, '00000167') ? 102 : undefined;
}

/** The syntax that a first fragment is in, if it shows one. */
export function syntaxOfStream(stream: Buffer): string | undefined {
  const codec = codecBySignature(stream);
  let suffix: number | undefined;
  if (codec === 'rle') return RLE;
  if (codec === 'jpeg') suffix = jpegSyntax(stream);
  else if (codec === 'jpeg-2000') suffix = jpeg2000Syntax(stream);
  // The one JPEG XL syntax that allows any stream.
  else if (codec === 'jpeg-xl') suffix = 112;
  else suffix = videoSyntax(stream);
  return suffix === undefined ? undefined : compressed(suffix);
}

/** Notes how the top level of a data set is encoded, as a Walker passes through. */
export class SyntaxEvidence implements Visitor {
  private readonly explicit = new Set<boolean>();
  private pixels?: 'native' | 'encapsulated';
  private inPixels = false;
  private items = 0;
  private stream?: string;

  element(header: Header): number {
    // The first item is the offset table.
    if (header.tag === ITEM) return this.inPixels && ++this.items === 2 ? STREAM_START_BYTES : 0;
    this.note(header, 'native');
    return 0;
  }

  value(_header: Header, bytes: Buffer): void {
    this.stream = syntaxOfStream(bytes);
  }

  open(kind: Container, header: Header): void {
    if (kind !== 'item') this.note(header, 'encapsulated');
  }

  /** The label, unless the content rules it out and shows another syntax. */
  syntax(label: string): string {
    const { explicit, pixels, stream } = this;
    // A data set with one of these labels parses only if the label is right.
    if (label === DEFLATED || label === EXPLICIT_BIG) return label;
    if (pixels === 'encapsulated') {
      const judged = isNative(label) || label === RLE || familyOf(label) !== label;
      return judged && stream && familyOf(stream) !== familyOf(label) ? stream : label;
    }
    if (explicit.size !== 1) return label;
    if (explicit.has(false)) return IMPLICIT_LITTLE;
    return pixels || isNative(label) ? EXPLICIT_LITTLE : label;
  }

  private note({ tag, depth, explicit }: Header, pixels: 'native' | 'encapsulated'): void {
    this.inPixels = depth === 0 && tag === PIXEL_DATA;
    if (this.inPixels) this.pixels ??= pixels;
    if (depth === 0 && tag >>> 16 > 2) this.explicit.add(explicit);
  }
}
