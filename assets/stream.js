// Plays a transport stream from the MP4 segments that the server makes of it, fetching those near the playing position.

import { request } from './request.js';

/** Seconds. A browser buffers about 100 MB, which is 20 s at the highest bit rates, and drops what has been played. */
const AHEAD = 6;
/** The sound may start or end this much apart from the picture. */
const SLACK = 0.5;
/** An error within this long of the position that was sought is put down to the seek. */
const SEEK_SPAN = 3;

/** Resolves at the first of these events. */
function next(target, ...types) {
  const heard = new AbortController();
  return new Promise((resolve) => {
    for (const type of types) target.addEventListener(type, resolve, { signal: heard.signal });
  }).finally(() => heard.abort());
}

function holds({ buffered }, time) {
  return Array.from(buffered, (_, at) => buffered.start(at) - SLACK <= time && time <= buffered.end(at)).includes(true);
}

/** Without the boxes that describe the tracks. After those, a browser would wait for a key frame of its own choice. */
function fragmentsOf(segment) {
  const view = new DataView(segment);
  let at = 0;
  while (new TextDecoder().decode(segment.slice(at + 4, at + 8)) !== 'moof') at += view.getUint32(at);
  return segment.slice(at);
}

/** Keeps the buffer filled from the playing position on. Returns if the video reports an error. */
async function feed(video, source, buffer, base) {
  const update = (change) => (change(), next(buffer, 'updateend'));
  /** What was fetched since the last seek. `until` is Infinity once that includes the last segment. */
  let run;
  let sought = true;
  video.addEventListener('seeking', () => (sought = true));

  async function startAt(from) {
    if (run) await update(() => buffer.remove(0, Infinity));
    run = { from, until: from };
  }

  while (!video.error) {
    const now = video.currentTime;
    const isElsewhere = !run || (sought && (now < run.from || !holds(buffer, now)));
    sought = false;
    if (isElsewhere) await startAt(now);
    else if (run.until > now + SLACK && now < video.duration - SLACK && !holds(buffer, now)) {
      // The browser did not take the recorder's key frame for one, so it needs an earlier one.
      if (run.from === 0) throw new Error('The recording has a gap here.');
      await startAt(Math.max(0, 2 * run.from - now - AHEAD));
    } else if (run.until > now + AHEAD) await next(video, 'timeupdate', 'seeking', 'waiting', 'error');
    else {
      const response = await request(`${base}/segment?at=${run.until.toFixed(7)}`);
      const segment = await response.arrayBuffer();
      if (video.error) return;
      await update(() => buffer.appendBuffer(run.until === run.from ? segment : fragmentsOf(segment)));
      const following = Number(response.headers.get('X-Next') ?? Infinity);
      if (following <= run.until) throw new Error('The times in the recording jump back.');
      run.until = following;
      if (following === Infinity && source.readyState === 'open') source.endOfStream();
    }
  }
}

/** Runs for as long as the page is open, or until it throws the reason why the video cannot be played. */
export async function playStream(video, base) {
  const { type, duration } = await (await request(`${base}/stream`)).json();
  // An iPhone has only the managed kind, which needs remote playback to be off.
  const Source = window.MediaSource ?? window.ManagedMediaSource;
  if (!Source?.isTypeSupported(type)) throw new Error(`It has no decoder for ${type}.`);
  let [soughtTime, isPlaying] = [0, false];
  video.addEventListener('seeking', () => (soughtTime = video.currentTime));
  for (const type of ['play', 'pause']) video.addEventListener(type, () => video.error || (isPlaying = !video.paused));

  for (let start = 0; ;) {
    const source = new Source();
    Object.assign(video, { disableRemotePlayback: true, src: URL.createObjectURL(source), currentTime: start });
    await next(source, 'sourceopen');
    source.duration = duration;
    if (isPlaying) video.play().catch(() => {});
    await feed(video, source, source.addSourceBuffer(type), base);
    // Chromium cannot start at some key frames of open groups of pictures, but plays through them from an earlier one.
    if (soughtTime === 0 || video.currentTime > soughtTime + SEEK_SPAN) throw new Error(video.error.message);
    soughtTime = start = Math.max(0, soughtTime - SEEK_SPAN);
  }
}
