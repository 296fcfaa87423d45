/** The entry point of every process that the supervisor forks. Its argument is the role. */

import { runChild } from '../../scp/child.js';

await runChild(() => (process.argv[2] === 'worker' ? import('./worker.js') : import('./background.js')));
