import { setTimeout as pause } from 'node:timers/promises';

/** Waits for a state that announces itself by no event, such as a row written by another process. */
export async function until(condition, what = String(condition), milliseconds = 20_000) {
  for (const deadline = Date.now() + milliseconds; ; await pause(20)) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
  }
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a failure, and it succeeded')),
    (error) => error,
  );
}
