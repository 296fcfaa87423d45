import { statSync } from 'node:fs';
import { expect } from 'chai';
import { UsageCounter } from '../../dist/storage/index/usage.js';
import { clientOf } from '../dicomweb/client.js';
import { startArchive } from '../support/archive.js';
import { changed, CT, EXPLICIT, makeSeries } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { failureOf, until } from '../support/wait.js';

describe('/metrics @slow', () => {
  let archive, client;
  before(async () => {
    archive = await startArchive();
    client = clientOf(archive, '');
  });
  after(() => archive.close());

  async function scrape() {
    const lines = String((await client.get('/metrics')).body).matchAll(/^filmroom_(\S+) (\S+)$/gm);
    return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
  }

  it('needs a login, and uses the Prometheus text format', async () => {
    expect((await client.ask('/metrics', { Authorization: undefined })).status).to.equal(401);
    expect((await client.get('/metrics')).type).to.match(/^text\/plain; version=0\.0\.4/);
  });

  it('reflects changes in the archive', async () => {
    expect(await scrape()).to.include({
      workers: 1,
      associations: 0,
      'instances{area="default"}': 0,
      'jobs{state="failed"}': 0,
    });
    const series = makeSeries(2);
    await archive.store(series);
    const bytes = archive.parts.filesIn('current').reduce((sum, file) => sum + statSync(file).size, 0);
    await archive.parts.store(changed(series[0], { InstanceNumber: 9 }), { mayCorrect: false });
    await failureOf(archive.associate([[CT, EXPLICIT]], { called: 'WRONG' }));
    await until(async () => {
      const { rejected_callers, associations } = await scrape();
      return rejected_callers === 1 && associations === 0;
    });
    const figures = await archive.session([[CT, EXPLICIT]], scrape);
    expect(figures).to.include({
      associations: 1,
      studies: 1,
      open_conflicts: 1,
      'instances{area="default"}': 2,
      'stored_bytes{area="default"}': bytes,
    });
    expect(figures['area_free_bytes{area="default"}']).to.be.within(1, figures['area_size_bytes{area="default"}']);
  });

  it('counts only a few blocks of rows each time, and catches up with deletions', async () => {
    const parts = await openParts();
    let statements = 0;
    const counter = new UsageCounter({ select: (...args) => ++statements && parts.db.select(...args) }, 2, 1);
    const count = async () => (await counter.take()).reduce((sum, { instances }) => sum + instances, 0);
    for (const image of makeSeries(8)) await parts.store(image);
    expect(await count()).to.equal(8);

    await parts.db.write((trx) => trx('instances').where('id', 4).delete());
    statements = 0;
    expect([await count(), statements]).to.eql([8, 3]);
    expect([await count(), await count()]).to.eql([8, 7]);
    await parts.close();
  });
});
