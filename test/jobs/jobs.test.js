import { expect } from 'chai';
import { deferred } from '../../dist/base/async.js';
import { Failure } from '../../dist/base/errors.js';
import { OWNER } from '../../dist/base/owner.js';
import { JobRunner, retryDelay } from '../../dist/jobs/runner.js';
import { Scheduler } from '../../dist/jobs/scheduler.js';
import { filmroom } from '../support/archive.js';
import { openParts } from '../support/parts.js';
import { failureOf, until } from '../support/wait.js';

describe('the job queue', () => {
  let parts, jobs, runners;
  before(async () => ({ jobs } = parts = await openParts()));
  beforeEach(() => (runners = []));
  afterEach(async () => {
    await Promise.all(runners.map((runner) => runner.stop()));
    await parts.db.write((trx) => trx('jobs').delete());
  });
  after(() => parts.close());

  const job = (more) => ({ kind: 'test', lane: 'A', target: 'A', summary: 'A test', payload: { n: 1 }, ...more });
  const get = async (id) => (await jobs.list({ id }))[0];
  const reaches = (id, state) => until(async () => (await get(id)).state === state, `job ${id} to be ${state}`);
  const claimIds = async (lane) => (await jobs.claimLane('test', lane, 10)).map(({ id }) => id);
  function startRunner(run, attempts = 3) {
    const runner = new JobRunner(jobs, [{ kind: 'test', attempts, batchSize: 10, run }], 1, parts.log);
    runners.push(runner);
    runner.start();
    return runner;
  }

  it('retries every 2 s for 30 s, and then at growing intervals up to the longest', () => {
    const delays = [1, 15, 16, 17, 40, 5000].map((failures) => retryDelay(failures, 600_000));
    expect(delays).to.eql([2000, 2000, 4000, 8000, 600_000, 600_000]);
  });

  it('keeps to another first wait for the same 30 s', () => {
    const delays = (firstMs) => [1, 4, 5, 31].map((failures) => retryDelay(failures, 600_000, firstMs) / 1000);
    expect([1000, 8000, 60_000].map(delays)).to.eql([
      [1, 1, 1, 2],
      [8, 8, 16, 600],
      [60, 480, 600, 600],
    ]);
  });

  it('gives a lane to one claimant at a time, with the jobs that wait for another attempt', async () => {
    const [first, other] = [await jobs.addClaimed(job()), await jobs.add(job({ lane: 'B' }))];
    const second = await jobs.add(job());
    expect([await claimIds('A'), await claimIds('B')]).to.eql([[], [other]]);
    await jobs.fail([first], { kind: 'aborted', message: 'No answer' }, Date.now() + 60_000);
    expect((await Promise.all([claimIds('A'), claimIds('A')])).flat()).to.eql([second, first]);
  });

  it("frees the claims of the dead and the silent, and nobody else's", async () => {
    const ids = [await jobs.addClaimed(job()), await jobs.addClaimed(job()), await jobs.addClaimed(job())];
    const alter = (id, change) => parts.db.write((trx) => trx('jobs').where({ id }).update(change));
    await alter(ids[0], { claimed_by: OWNER.replace(/\d+$/, 2 ** 30) });
    await alter(ids[1], { claimed_by: 'elsewhere_1', claimed_until: Date.now() - 1 });
    await jobs.releaseAbandoned();
    await jobs.complete([ids[0]]);
    expect((await Promise.all(ids.map(get))).map(({ state }) => state)).to.eql(['waiting', 'waiting', 'running']);
  });

  it('fails a job after its attempts, with the cause, and starts it afresh on a retry', async () => {
    const id = await jobs.add(job({ dueAt: Date.now() + 3_600_000 }));
    let reachable = false;
    startRunner(async function* ([only]) {
      if (!reachable) throw new Failure('unreachable', 'Switched off');
      yield { job: only };
    });
    await reaches(id, 'failed');
    expect(await get(id)).to.include({ attempts: 3, error: 'Switched off', errorKind: 'unreachable' });
    reachable = true;
    await jobs.retry(id);
    await reaches(id, 'done');
    expect((await failureOf(jobs.retry(id))).kind).to.equal('not-found');
  });

  it('hands a running job back uncounted when it stops', async () => {
    const id = await jobs.add(job());
    const running = deferred();
    const runner = startRunner(async function* (_batch, signal) {
      running.resolve();
      yield* await new Promise((resolve) => signal.addEventListener('abort', () => resolve([])));
    });
    await running.promise;
    await runner.stop();
    expect(await get(id)).to.include({ state: 'waiting', attempts: 0 });
  });

  it('runs a scheduled task once per tick, however many servers there are', async () => {
    const ticks = [];
    const tickOf = async () => (await parts.db.read('schedules').first()).tick;
    const task = { name: 'count', when: '* * * * * *', run: async () => ticks.push(await tickOf()) };
    runners = [1, 2].map(() => new Scheduler(parts.db, [task, { name: 'never', when: 'off' }], parts.log));
    await until(() => ticks.length >= 2);
    expect(ticks[1]).to.be.above(ticks[0]);
  });

  it('is listed, retried and emptied from the command line @slow', async () => {
    const { dataDir, databaseUrl } = parts.settings;
    const cli = (...args) => filmroom(['jobs', ...args], { dataDir, databaseUrl });
    const id = await jobs.addClaimed(job());
    await jobs.fail([id], { kind: 'unreachable', message: 'Switched off' });
    expect((await cli()).stdout).to.match(/failed .* A test +Switched off/);
    expect((await cli('retry')).stdout).to.contain('1 job will be tried again when the server starts');
    expect((await cli('remove', id)).code).to.equal(0);
    expect(await jobs.list()).to.eql([]);
  });
});
