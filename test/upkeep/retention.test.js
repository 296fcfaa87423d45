import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { Retention } from '../../dist/upkeep/retention.js';
import { filmroom } from '../support/archive.js';
import { DAY_MS, heldUids, partsOpener, storeAll, uidsOf } from '../support/held.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';

describe('retention and the trash', () => {
  const open = partsOpener();
  let parts;
  beforeEach(async () => (parts = await open()));

  const run = (from = parts) => new Retention(from).run({ name: 'test', address: '' });
  async function age(days) {
    for (const table of ['instances', 'shelf']) {
      await parts.db.write((trx) => trx(table).update({ received_at: Date.now() - days * DAY_MS }));
    }
  }

  it('is off by default, has a dry run, counts from the last arrival, and is audited', async () => {
    const [old, growing] = [makeSeries(2), makeSeries(2)];
    await storeAll(parts, [...old, growing[0]]);
    await age(40);
    await parts.store(growing[1]);
    expect(await run()).to.eql([]);
    await parts.areas.setRetention('default', 30);
    const planned = await collect(new Retention(parts).expired());
    expect(planned.map(({ studyUid, instances }) => [studyUid, instances])).to.eql([[old[0].study, 2]]);
    expect(await heldUids(parts)).to.have.length(4);
    expect(await run()).to.eql(planned);
    expect([await heldUids(parts), parts.filesIn('trash').length]).to.eql([uidsOf(growing), 2]);
    expect((await parts.audit.list({ action: 'delete' }))[0].studyUids).to.eql([old[0].study]);
  });

  it('spares studies with an open job or conflict, even one that opens at the last moment', async () => {
    const [queued, versioned, twoPeople, late] = await storeAll(
      parts,
      Array.from({ length: 4 }, () => makeInstance()),
    );
    const job = ({ study }) =>
      parts.jobs.add({ kind: 'any', lane: '', target: '', summary: '', payload: 0, studyUid: study });
    await job(queued);
    await parts.store(changed(versioned, { InstanceNumber: 2 }));
    await parts.store(makeInstance({ PatientID: twoPeople.fields.PatientID, PatientName: 'SAMPLE^TWO' }));
    await age(40);
    await parts.areas.setRetention('default', 30);
    const trash = { add: async (...args) => (await job(late), parts.trash.add(...args)) };
    expect((await run({ ...parts, trash })).map(({ spared }) => spared)).to.eql([
      'open job',
      ...Array(3).fill('open conflict'),
    ]);
    expect(await heldUids(parts)).to.have.length(5);
  });

  it('keeps a study that spans areas for as long as any of them would, and one that was restored', async () => {
    const far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    const [near, distant] = makeSeries(2);
    await parts.store(near);
    await parts.store(distant, { areaId: far.id });
    await age(40);
    await parts.areas.setRetention('default', 30);
    for (const [days, studies] of [
      [null, 0],
      [50, 0],
      [35, 1],
    ]) {
      await parts.areas.setRetention('far', days);
      expect(await run()).to.have.length(studies);
    }
    await parts.trash.restore(near.study, near.fields.PatientID);
    expect([await run(), await heldUids(parts)]).to.eql([[], uidsOf([near, distant])]);
  });

  it('deletes by keys and restores from the command line, but not everything by a slip @slow', async () => {
    const [image, other] = await storeAll(parts, [makeInstance(), makeInstance()]);
    const { dataDir, databaseUrl } = parts.settings;
    const exitOf = async (...args) => (await filmroom(['trash', ...args], { dataDir, databaseUrl })).code;
    expect(
      await Promise.all([exitOf('delete', 'PatientName=*'), exitOf('delete', `StudyInstanceUID=${image.study}`)]),
    ).to.eql([2, 0]);
    expect(await heldUids(parts)).to.eql([other.sop]);
    expect(await exitOf('restore', image.study)).to.equal(0);
    expect(await heldUids(parts)).to.eql([other.sop, image.sop]);
  });
});
