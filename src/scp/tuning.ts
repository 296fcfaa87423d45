/** The environment and V8 flags of the child processes. `npm run bench` shows the effect of a change here. */

/** What the administrator's environment sets wins over these. */
export const CHILD_ENVIRONMENT = {
  // Each storage area may hold a quarter of these. libuv's four would be used up by a few syncs, or by one stuck disk.
  UV_THREADPOOL_SIZE: '32',
  // glibc would hand the socket's buffers back to the kernel after each image, and fault them in again for the next.
  MALLOC_TRIM_THRESHOLD_: String(32 << 20),
  MALLOC_MMAP_THRESHOLD_: String(4 << 20),
};

/** Node.js does not promise V8's own flags, and one that it lacks would stop the start. */
const V8_FLAGS = parseInt(process.versions.node) <= 22 ? ['--single-threaded-gc', '--always-sparkplug'] : [];

/** A small young generation frees the socket's buffers early, before their size triggers a full collection. */
export const WORKER_FLAGS = ['--max-semi-space-size=2', ...V8_FLAGS];
