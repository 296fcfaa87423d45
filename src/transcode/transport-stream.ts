/** Repackages video from an MPEG-2 transport stream as segments of fragmented MP4, which browsers play. */

import type { EncodedPacket, InputAudioTrack, InputVideoTrack } from 'mediabunny';
import { Failure, isFailure, messageOf } from '../base/errors.js';
import { Limits, MiB } from '../base/limits.js';
import { bufferOf, readAll } from './reader.js';
import type { Video } from './video.js';

// Nothing is decoded or encoded. Times are in seconds from the first key frame.

export interface StreamInfo {
  /** For MediaSource: `video/mp4; codecs="…"`. */
  type: string;
  duration: number;
}

/** A whole MP4 file, which starts at a key frame. */
export interface Segment {
  bytes: Buffer;
  /** Where the next segment starts. Undefined for the last. */
  next?: number;
}

/** A segment ends at the first key frame after this. */
const SEGMENT_SECONDS = 3;
/** A player stalls where one track has a longer gap than this. */
const TRACK_GAP_SECONDS = 0.5;
/** Less than a tick of the stream's 90 kHz clock, and more than the error of a subtraction. */
const ROUNDING = 1e-6;

type Library = typeof import('mediabunny');

interface Stream {
  library: Library;
  picture: InputVideoTrack;
  /** Only AAC, which every browser decodes. */
  sound?: InputAudioTrack;
  first: EncodedPacket;
  end: number;
}

async function withStream<T>(video: Video, work: (stream: Stream) => Promise<T>): Promise<T> {
  if (video.mediaType !== 'video/mp2t') throw new Failure('unsupported', 'The video is not a transport stream');
  const library = await import('mediabunny');
  library.Logging.level = library.LogLevel.Silent;
  const source = new library.CustomSource({
    getSize: () => video.length,
    read: (start, end) => readAll(video.read(start, end - start)),
    prefetchProfile: 'fileSystem',
    // A read ahead may outlast the file, and nothing waits for it.
    handleUnhandledError: () => {},
  });
  const input = new library.Input({ source, formats: [library.MPEG_TS] });
  try {
    const picture = await input.getPrimaryVideoTrack();
    const first = picture && (await new library.EncodedPacketSink(picture).getFirstKeyPacket());
    if (!first) throw new Failure('unsupported', 'The transport stream holds no H.264 or HEVC video');
    const end = await picture.computeDuration();
    const sound = (await input.getAudioTracks()).find(({ codec }) => codec === 'aac');
    const coversPicture =
      sound &&
      (await sound.getFirstTimestamp()) < first.timestamp + TRACK_GAP_SECONDS &&
      (await sound.computeDuration()) > end - TRACK_GAP_SECONDS;
    return await work({ library, picture, sound: coversPicture ? sound : undefined, first, end });
  } catch (cause) {
    if (isFailure(cause)) throw cause;
    throw new Failure('unreadable', `The transport stream cannot be read: ${messageOf(cause)}`, { cause });
  } finally {
    input.dispose();
  }
}

export function describeStream(video: Video): Promise<StreamInfo> {
  return withStream(video, async ({ picture, sound, first, end }) => {
    const codecs = [await picture.getCodecParameterString(), await sound?.getCodecParameterString()];
    return { type: `video/mp4; codecs="${codecs.filter(Boolean).join()}"`, duration: end - first.timestamp };
  });
}

/** The pictures from a key frame up to the key frame that starts the next segment. */
async function picturesFrom({ library, picture, first }: Stream, time: number, seconds: number) {
  const sink = new library.EncodedPacketSink(picture);
  const start = (await sink.getKeyPacket(first.timestamp + time + ROUNDING)) ?? first;
  const packets: EncodedPacket[] = [];
  let bytes = 0;
  for await (const packet of sink.packets(start)) {
    const isLongEnough =
      packet.timestamp > start.timestamp + seconds - ROUNDING || bytes > Limits.videoSegmentBytes / 2;
    if (packet.type === 'key' && packets.length > 0 && isLongEnough)
      return { packets, start: start.timestamp, next: packet.timestamp };
    if ((bytes += packet.byteLength) > Limits.videoSegmentBytes)
      throw new Failure('limit', `The video has no key frame in ${Limits.videoSegmentBytes / MiB} MiB`);
    // What is shown before the first key frame refers to pictures that were not recorded.
    if (packet.timestamp >= first.timestamp) packets.push(packet);
  }
  return { packets, start: start.timestamp };
}

async function soundBetween(
  { library, sound, first, end }: Stream,
  start: number,
  next = end,
): Promise<EncodedPacket[]> {
  if (!sound) return [];
  const sink = new library.EncodedPacketSink(sound);
  const packets: EncodedPacket[] = [];
  for await (const packet of sink.packets((await sink.getPacket(start)) ?? undefined)) {
    // Each segment must have the same tracks, so there is always a packet.
    if (packet.timestamp >= next && packets.length > 0) break;
    if (packet.timestamp >= first.timestamp) packets.push(packet);
  }
  return packets;
}

/** The segment that holds the picture of that time. */
export function segmentAt(video: Video, time: number, seconds = SEGMENT_SECONDS): Promise<Segment> {
  return withStream(video, async (stream) => {
    const { library, picture, sound, first } = stream;
    const { packets, start, next } = await picturesFrom(stream, time, seconds);
    const shifted = (packet: EncodedPacket) => packet.clone({ timestamp: packet.timestamp - first.timestamp });
    const target = new library.BufferTarget();
    const output = new library.Output({ target, format: new library.Mp4OutputFormat({ fastStart: 'fragmented' }) });
    const pictures = new library.EncodedVideoPacketSource(picture.codec ?? 'avc');
    const sounds = new library.EncodedAudioPacketSource('aac');
    output.addVideoTrack(pictures);
    if (sound) output.addAudioTrack(sounds);
    await output.start();
    const decoderConfig = (await picture.getDecoderConfig()) ?? undefined;
    for (const packet of packets) await pictures.add(shifted(packet), { decoderConfig });
    const soundConfig = { decoderConfig: (await sound?.getDecoderConfig()) ?? undefined };
    for (const packet of await soundBetween(stream, start, next)) await sounds.add(shifted(packet), soundConfig);
    await output.finalize();
    return {
      bytes: bufferOf(new Uint8Array(target.buffer ?? [])),
      next: next === undefined ? undefined : next - first.timestamp,
    };
  });
}
