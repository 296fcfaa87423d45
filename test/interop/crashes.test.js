import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { findDamage } from '../../dist/storage/archive/integrity.js';
import { storedFileOf } from '../../dist/storage/index/stored-file.js';
import { run } from '../support/archive.js';
import { bodyOf } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';
import { first, second } from './crash-script.js';

const SCRIPT = join(import.meta.dirname, 'crash-script.js');

/** After each number of finished steps: the files that must be there, and what may be served. */
const EXPECTED = [
  { kept: [], served: [undefined, first] },
  { kept: [first], served: [first, second] },
  { kept: [first, second], served: [second, undefined] },
  { kept: [first, second], served: [undefined, second] },
  { kept: [first, second], served: [second, undefined] },
  { kept: [], served: [undefined] },
  { kept: [], served: [undefined] },
];

describe('a kill at any step of ingest, replacement and deletion', function () {
  this.timeout(600_000);

  /** Kills the script as it enters that system call for the nth time. Returns the number of steps it had finished. */
  async function crash(call, nth) {
    const dataDir = join(scratchFolder(), 'data');
    await (await openParts({ dataDir })).close();
    // Not with --seccomp-bpf, under which strace injects only at a thread's first call.
    const strace = ['-f', '-o', '/dev/null', '-e', `trace=${call}`, '-e', `inject=${call}:signal=KILL:when=${nth}`];
    const env = { ...process.env, UV_THREADPOOL_SIZE: '1' };
    const { stdout, stderr } = await run('strace', [...strace, process.execPath, SCRIPT, dataDir], { env });
    expect(stderr).to.equal('');
    const steps = stdout.split('\n').length - 1;

    const parts = await openParts({ dataDir });
    await parts.sweeper.run();
    const [current, noncurrent] = await Promise.all(['instances', 'shelf'].map((table) => parts.db.read(table)));
    const where = `${call} ${nth}, after ${steps} steps`;
    for (const row of [...current, ...noncurrent]) {
      expect(existsSync(await parts.pathOf(storedFileOf(row), row.place ?? 'current')), where).to.equal(true);
      expect(await findDamage(parts.files, storedFileOf(row)), where).to.equal(undefined);
    }
    const bodies = (place) => parts.filesIn(place).map((path) => bodyOf(readFileSync(path)));
    expect(bodies(), where).to.have.length(current.length + noncurrent.length);
    expect(bodies(), where).to.include.deep.members(EXPECTED[steps].kept.map(({ data }) => data));
    expect(
      EXPECTED[steps].served.map((version) => version?.data),
      where,
    ).to.deep.include(bodies('current')[0]);
    await parts.close();
    return steps;
  }

  for (const call of ['/^rename', '/^unlink', 'fsync', 'fdatasync']) {
    it(`leaves files and index whole and in agreement (${call})`, async () => {
      let nth = 1;
      while ((await crash(call, nth)) < EXPECTED.length - 1) nth++;
      expect(nth).to.be.above(2);
    });
  }
});
