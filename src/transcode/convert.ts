/** Converts a stored data set to another transfer syntax or character set, or de-identifies it, as a stream. */

import { pipeline, Readable } from 'node:stream';
import { createDeflateRaw } from 'node:zlib';
import { Failure } from '../base/errors.js';
import { KiB, Limits } from '../base/limits.js';
import { UTF8 } from '../charset/index.js';
import { PIXEL_DATA, SPECIFIC_CHARACTER_SET } from '../dicom/dictionary.js';
import { readInflated, readRange, walkFile, walkInSteps, type DicomFile } from '../dicom/file.js';
import { SHORT_HEADER } from '../dicom/header.js';
import { DEFLATED, isNative, layoutOf, syntaxName } from '../dicom/syntaxes.js';
import type { Visitor } from '../dicom/walker.js';
import { codecOf } from './codecs/catalogue.js';
import { Filter } from './deidentify/filter.js';
import { planDeidentified } from './deidentify/plan.js';
import type { InstanceProfile } from './deidentify/profile.js';
import { spanReader } from './reader.js';
import { decompress } from './rewrite/decompress.js';
import { Output } from './rewrite/output.js';
import { TOP, type Edits, type Plan, type TextTarget } from './rewrite/plan.js';
import { refragment } from './rewrite/refragment.js';
import { Rewriter } from './rewrite/rewriter.js';
import { scan, type ScanResult } from './rewrite/scan.js';

export interface Conversion {
  syntax: string;
  toUtf8?: boolean;
  /** As `toUtf8`, for any set. */
  toCharset?: TextTarget;
}

/** Whether a data set stored in `from` can be written in `to` (true when equal). Never compresses, except deflate. */
export function canConvert(from: string, to: string): boolean {
  return from === to || (isNative(to) && (isNative(from) || codecOf(from) !== undefined));
}

/**
 * The data set (no meta group) in the target syntax, streamed in bounded memory, with an even total length. In the same
 * syntax it is the stored bytes, except that odd lengths are padded. Any failure that can be detected in advance
 * rejects the promise; only a bad frame far into a large instance, or a failing disk, breaks the stream. Read the
 * result at most once, while the file is open. It needs no closing. With a `profile` it is de-identified.
 */
export async function convert(
  file: DicomFile,
  to: Conversion,
  profile?: InstanceProfile,
): Promise<AsyncIterable<Buffer>> {
  if (!canConvert(file.syntax, to.syntax)) {
    throw new Failure('unsupported', `Cannot convert ${syntaxName(file.syntax)} to ${syntaxName(to.syntax)}`);
  }
  const found = await scan(file);
  const isUnchanged = file.syntax === to.syntax && !to.toUtf8 && !to.toCharset && !found.odd && !profile;
  if (isUnchanged) return padded(readWhole(file));

  const plan = await planFor(file, to, found, profile);
  const visitorFor = (rewriter: Rewriter) => (profile ? new Filter(profile, rewriter) : rewriter);
  const measured = new Output('measure');
  const rewriter = new Rewriter(plan, measured);
  await walkFile(file, visitorFor(rewriter));
  rewriter.end();
  const chunks = rewrite(file, plan, new Output(measured.lengths), visitorFor);
  return to.syntax === DEFLATED ? padded(deflated(chunks)) : chunks;
}

/** The data set in its own syntax. */
export function readWhole(file: DicomFile): AsyncGenerator<Buffer> {
  return file.inflated ? padded(deflated(readInflated(file))) : readRange(file);
}

async function planFor(
  file: DicomFile,
  { syntax, toUtf8, toCharset }: Conversion,
  found: ScanResult,
  profile?: InstanceProfile,
): Promise<Plan> {
  const same = file.syntax === syntax;
  const edits = new Map<number, Edits>();
  const opaque = new Map(found.malformed);
  const budget = { bytes: Limits.decodeAheadBytes };
  if (profile) edits.set(TOP, await planDeidentified(file, syntax, profile, found));
  // In reverse, so that the main image, which comes last in the file, is the first to use the decode-ahead budget.
  for (const element of profile ? [] : found.encapsulated.toReversed()) {
    const { tag, owner, value } = element;
    if (same) {
      if (element.oddFragments && !isNative(syntax)) edits.set(owner, await refragment(file, element));
    } else if (tag === PIXEL_DATA) edits.set(owner, await decompress(file, element, budget));
    // Only pixel data may have fragments; a receiver of implicit VR would take any others for a sequence.
    else opaque.set(value.offset, Math.max(0, value.length - SHORT_HEADER));
  }
  const text = toCharset ?? (toUtf8 ? { charset: UTF8 } : undefined);
  if (text) {
    const { term } = text.charset;
    const top: Edits = edits.get(TOP) ?? (new Map() as Edits);
    edits.set(TOP, top.set(SPECIFIC_CHARACTER_SET, term ? { vr: 'CS', value: Buffer.from(term) } : null));
  }
  const layout = same && !profile ? undefined : layoutOf(syntax);
  return { layout, text, policy: file.policy, signedPixels: found.signedPixels, edits, opaque };
}

async function* rewrite(
  file: DicomFile,
  plan: Plan,
  out: Output,
  visitorFor: (rewriter: Rewriter) => Visitor,
): AsyncGenerator<Buffer> {
  const rewriter = new Rewriter(plan, out);
  const steps = walkInSteps(file, visitorFor(rewriter));
  const reader = spanReader(file);
  try {
    for (let done = false; !done;) {
      done = (await steps.next()).done ?? false;
      if (done) rewriter.end();
      for (const piece of out.take()) {
        if (Buffer.isBuffer(piece)) yield piece;
        else yield* piece.read(reader);
      }
    }
  } finally {
    await Promise.all([steps.return(undefined), reader.close()]);
  }
}

export async function* deflated(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const deflate = createDeflateRaw({ chunkSize: 64 * KiB });
  // An error reaches the reader, since the pipeline destroys `deflate` with it.
  pipeline(Readable.from(chunks, { objectMode: false }), deflate, () => {});
  yield* deflate as AsyncIterable<Buffer>;
}

/** Pads a stream to an even length. An odd one is deflated (PS3.5 A.5), or has zeros after its last element. */
export async function* padded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    yield chunk;
  }
  if (length % 2 === 1) yield Buffer.of(0);
}
