import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import { OWNER } from '../../dist/base/owner.js';
import { Scheduler } from '../../dist/jobs/scheduler.js';
import { DAY_MS, partsOpener } from '../support/held.js';
import { until } from '../support/wait.js';

describe('a scheduled task', () => {
  const YEARLY = '0 0 1 1 *';
  const open = partsOpener();
  let parts, schedulers, runs;
  beforeEach(async () => ([parts, schedulers, runs] = [await open(), [], []]));

  const row = () => parts.db.read('schedules').first();
  const change = (values) => parts.db.write((trx) => trx('schedules').update(values));
  const stopAll = () => Promise.all(schedulers.splice(0).map((scheduler) => scheduler.stop()));
  const ended = (count) => until(async () => runs.length >= count && (await row()).running_in === null);
  async function start(work = () => {}) {
    const task = { name: 'test', when: YEARLY, run: async (signal) => (runs.push(signal), work(signal)) };
    schedulers.push(new Scheduler(parts.db, [task], parts.log));
    await until(row);
  }
  const scenario = (title, steps) => it(title, () => steps().finally(stopAll));

  scenario('runs late, once, on one of two servers, if its time passed while none ran', async () => {
    await start();
    await stopAll();
    expect(runs).to.have.length(0);
    await change({ due_at: Date.now() - 400 * DAY_MS });
    await Promise.all([start(), start()]);
    await ended(1);
    await stopAll();
    expect([runs.length, (await row()).due_at > Date.now()]).to.eql([1, true]);
  });

  scenario('runs again at the next start if a stop cut it short', async () => {
    await start((signal) => once(signal, 'abort'));
    await change({ due_at: Date.now() });
    await until(() => runs.length === 1);
    await stopAll();
    await start();
    await ended(2);
    expect(runs[1].aborted).to.equal(false);
  });

  scenario('runs again if its process died', async () => {
    await start();
    await change({ running_in: OWNER.replace(/\d+$/, spawnSync('true').pid) });
    await ended(1);
    expect(runs).to.have.length(1);
  });

  scenario('does not wait for years after a clock that was ahead is put right', async () => {
    await start();
    const { due_at } = await row();
    await change({ due_at: due_at + 9000 * DAY_MS });
    await until(async () => (await row()).due_at === due_at);
    expect(runs).to.have.length(0);
  });
});
