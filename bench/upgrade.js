import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { environmentFor, FILMROOM } from '../test/support/archive.js';
import { dcmtk } from '../test/support/dcmtk.js';
import { freePort } from '../test/support/peer.js';
import { scratchDatabase, scratchFolder } from '../test/support/scratch.js';
import { until } from '../test/support/wait.js';
import { buildRelease, RELEASES } from '../test/upgrade/release.js';
import { timed } from './measure.js';

/** On PostgreSQL where TEST_POSTGRES_URL names a server. */
export async function upgrade() {
  const load = buildRelease(RELEASES[0]);
  const [{ openParts }, { fillIndex }] = await Promise.all([
    load('test/support/parts.js'),
    load('test/support/fill.js'),
  ]);
  const settings = { dataDir: scratchFolder(), databaseUrl: await scratchDatabase() };
  const parts = await openParts(settings);
  await fillIndex(parts.db, { studies: 100_000, instancesPerStudy: 10, scatter: true }).finally(() => parts.close());

  const port = await freePort();
  const env = environmentFor({ ...settings, dicomHost: '127.0.0.1', dicomPort: port, httpPort: 0 });
  let server;
  try {
    const seconds = await timed(() => {
      server = spawn(process.execPath, [FILMROOM, 'serve'], { env, stdio: 'ignore' });
      return until(
        () =>
          dcmtk('echoscu', { title: 'FILMROOM', port })
            .catch(() => false)
            .then((log) => log !== false),
        'an echo',
        600_000,
      );
    });
    const label = 'Upgrade a million instances, to the first answered echo';
    return [{ label, figure: `${seconds.toFixed(1)} s`, goal: '60 s', met: seconds <= 60 }];
  } finally {
    if (server?.kill('SIGTERM')) await once(server, 'close');
  }
}
