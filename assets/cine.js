// Plays a loop of frames by the clock.

/** Frames that are fetched ahead of the one on show. */
const AHEAD = 4;
/** Later than this, as in a tab that was hidden, the clock starts anew. */
const MOST_LATE_MS = 1000;

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * `times` has the milliseconds of each frame, and `at` is the one on show. The clock stops while a frame is awaited from
 * the server, so the first pass may be slower. A frame is skipped only if the browser cannot draw it in time.
 */
export async function playLoop({ times, at, load, show, signal }) {
  for (let due = performance.now(); !signal.aborted;) {
    due += times[at];
    at = (at + 1) % times.length;
    const asked = performance.now();
    const [loading] = Array.from({ length: AHEAD + 1 }, (_, ahead) => load((at + ahead) % times.length));
    await loading;
    const now = performance.now();
    due += Math.max(0, now - Math.max(asked, due));
    if (now - due > MOST_LATE_MS) due = now;
    if (now - due > times[at]) continue;
    await sleep(due - now);
    if (!signal.aborted) await show(at);
  }
}
