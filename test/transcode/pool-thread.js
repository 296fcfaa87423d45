/** The thread script of pool.test.js. It doubles a number, or behaves as the job's name says. */
import { setTimeout } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';

export default async function runJob(job) {
  // Thrown outside the job's promise, so that it ends the thread.
  if (job === 'throw') {
    await new Promise(() =>
      setImmediate(() => {
        throw new Error('out of bounds');
      }),
    );
  }
  if (job === 'exit') process.exit(1);
  while (job === 'hang');
  if (job === 'slow') return { result: await setTimeout(500) };
  if (job === 'thread') return { result: threadId };
  return job === 'refuse' ? { kind: 'unsupported', message: 'no' } : { result: job * 2 };
}
