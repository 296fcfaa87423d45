/** The environment and V8 flags of the child processes. docs/performance.md gives what each of them gains. */

/** What the administrator's environment sets wins over these. */
export const CHILD_ENVIRONMENT = {
  // Each storage area may hold a quarter of these. libuv's four would be used up by a few syncs, or by one stuck disk.
  UV_THREADPOOL_SIZE: '32',
  // glibc would give each of those threads a heap of its own.
  MALLOC_ARENA_MAX: '2',
};

/** A small young generation takes less memory, and frees the socket's buffers early. */
export const CHILD_FLAGS = ['--max-semi-space-size=2'];

/** Threads that help the collector only compete with the senders. Node.js does not promise this flag of V8's. */
export const WORKER_FLAGS = parseInt(process.versions.node) <= 22 ? ['--single-threaded-gc'] : [];
