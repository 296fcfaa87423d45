import { expect } from 'chai';
import { ArchiveClock } from '../../dist/storage/archive/clock.js';
import { Retention } from '../../dist/upkeep/retention.js';
import { ACTOR, DAY_MS, heldUids, partsOpener, storeAll, uidsOf } from '../support/held.js';
import { makeInstance, makeSeries } from '../support/instances.js';

describe("the archive's clock", () => {
  const open = partsOpener();
  const realNow = Date.now;
  const setClock = (days) => (Date.now = () => realNow() + days * DAY_MS);
  afterEach(() => (Date.now = realNow));

  async function withRetention() {
    const parts = await open();
    await parts.areas.setRetention('default', 30);
    return parts;
  }

  it('keeps retention from taking what arrived while the system clock was years behind', async () => {
    const parts = await withRetention();
    setClock(-9000);
    const images = await storeAll(parts, makeSeries(1));
    parts.audit.record(ACTOR, 'store', 'Under a wrong clock');
    expect(await parts.clock.problem()).to.match(/New images get the later time/);
    setClock(0);
    expect([await new Retention(parts).run(ACTOR), await heldUids(parts)]).to.eql([[], uidsOf(images)]);
    await parts.db.flush();
    expect(await parts.audit.removeBefore(Date.now() - DAY_MS)).to.equal(0);
  });

  it('keeps retention from taking anything when the system clock jumps ahead', async () => {
    const parts = await withRetention();
    await storeAll(parts, makeSeries(1));
    setClock(9000);
    await parts.clock.tick();
    expect(await new Retention(parts).run(ACTOR)).to.eql([]);
  });

  it('believes a clock that is far ahead once the server has run with it for three days', async () => {
    const { db } = await open();
    let uptime = 0;
    const clock = new ArchiveClock(db, () => uptime);
    const believed = [];
    for (const day of [0, 2, 4]) {
      setClock(100 + day);
      uptime = day * DAY_MS;
      await clock.tick();
      believed.push((await clock.problem()) === undefined);
    }
    expect(believed).to.eql([false, false, true]);
  });

  it('spares a study of this week that format 1 recorded as arriving years ago', async () => {
    const parts = await withRetention();
    const StudyDate = new Date(Date.now() - 2 * DAY_MS).toISOString().slice(0, 10).replaceAll('-', '');
    const [recent] = await storeAll(parts, [makeInstance({ StudyDate }), makeInstance({ StudyDate: '29990101' })]);
    await parts.db.write((trx) => trx('instances').update({ received_at: 1000 }));
    await new Retention(parts).run(ACTOR);
    expect(await heldUids(parts)).to.eql([recent.sop]);
  });
});
