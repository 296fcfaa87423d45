import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { createPool } from '../../dist/transcode/pool.js';
import { expectFailure } from './fixtures.js';

const SCRIPT = new URL('./pool-thread.js', import.meta.url);
const OPTIONS = { threads: 1, jobMs: 60_000, idleMs: 60_000 };

describe('the pool of pixel threads', () => {
  it('gives each job its own answer', async () => {
    const run = createPool(SCRIPT, { ...OPTIONS, threads: 2 });
    expect(await Promise.all([1, 2, 3, 4, 5].map(run))).to.deep.equal([2, 4, 6, 8, 10]);
    await expectFailure(run('refuse'), 'unsupported', /no/);
  });

  for (const job of ['throw', 'exit']) {
    it(`fails only the job whose thread dies by ${job}`, async () => {
      const run = createPool(SCRIPT, OPTIONS);
      const [bad, next] = [run(job), run(4)];
      await expectFailure(bad, 'unreadable', /crashed/);
      expect(await next).to.equal(8);
    });
  }

  it('replaces a thread that hangs', async () => {
    const options = { ...OPTIONS, jobMs: 20 };
    const run = createPool(SCRIPT, options);
    const hung = run('hang');
    options.jobMs = OPTIONS.jobMs;
    const next = run(4);
    await expectFailure(hung, 'unreadable', /no answer/);
    expect(await next).to.equal(8);
  });

  it('ends a job that hangs in a running thread, and does not count the wait against the next job', async () => {
    const options = { ...OPTIONS };
    const run = createPool(SCRIPT, options);
    const first = await run('thread');
    options.jobMs = 100;
    const hung = run('hang');
    options.jobMs = OPTIONS.jobMs;
    const slow = run('slow');
    options.jobMs = 500;
    const last = run('thread');
    await expectFailure(hung, 'unreadable', /no answer/);
    await slow;
    expect(await last).to.not.equal(first);
  });

  it('fails a job at once if the script cannot be loaded', async () => {
    const run = createPool(new URL('./absent.js', import.meta.url), OPTIONS);
    await expectFailure(run(1), 'unreadable', /crashed/);
  });

  it('keeps a process alive for a job, and no longer', async () => {
    const program = `
      import { createPool } from '${new URL('../../dist/transcode/pool.js', import.meta.url)}';
      const run = createPool(new URL(${JSON.stringify(SCRIPT)}), ${JSON.stringify(OPTIONS)});
      console.log(await run(1), await run(2));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program]);
    expect(stdout).to.equal('2 4\n');
  });
});
