import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { queueSend } from '../../dist/forwarding/jobs.js';
import { SendJobHandler } from '../../dist/forwarding/send-job.js';
import { JobRunner } from '../../dist/jobs/runner.js';
import { ACTOR, DAY_MS, storeAll, trash, uidsOf } from '../support/held.js';
import { changed, CT, makeInstance, makeSeries, STORAGE } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { freePort, startReceiver } from '../support/peer.js';
import { failureOf, until } from '../support/wait.js';

describe('forwarding', () => {
  let parts, receiver, node, runner;
  beforeEach(async () => {
    [parts, receiver] = [await openParts(), await startReceiver()];
    node = await parts.nodes.add({ aeTitle: 'TARGET', host: '127.0.0.1', port: receiver.port });
    runner = new JobRunner(
      parts.jobs,
      [new SendJobHandler('forward', parts), new SendJobHandler('send', parts)],
      1,
      parts.log,
    );
  });
  afterEach(async () => {
    await runner.stop();
    await receiver.close();
    await parts.close();
  });

  const arrived = () => receiver.messages.map(({ sop }) => sop);
  const jobs = async () => (await parts.jobs.list()).reverse();
  const settled = () => until(async () => (await jobs()).every(({ finishedAt }) => finishedAt) && jobs());
  const forwardAll = () => parts.routes.add({ node: 'TARGET' });

  it('names the field of a rule that is wrong', async () => {
    await parts.nodes.add({ aeTitle: 'DEAF', host: '127.0.0.1' });
    await forwardAll();
    const wrong = [
      [{ node: 'NOBODY' }, 'node'],
      [{ node: 'DEAF' }, 'node'],
      [{ node: 'TARGET', keys: { PixelData: '1' } }, 'keys'],
      [{ node: 'TARGET', keys: { StudyDate: 'May' } }, 'keys'],
      [{ node: 'TARGET', source: 'TARGET' }, 'source'],
      [{ node: 'TARGET', source: 'target' }, 'source'],
      [{ node: node.id }, 'keys'],
    ];
    for (const [input, field] of wrong) expect((await failureOf(parts.routes.add(input))).fields).to.have.keys(field);
  });

  it('queues by source and key, once per node, corrections too, and never back to the sender', async () => {
    await parts.routes.add({ node: 'TARGET', keys: { Modality: 'MR' } });
    const bySource = await parts.routes.add({ node: 'TARGET', source: 'US1' });
    const [mr, both, us] = [makeInstance({ Modality: 'MR' }), makeInstance({ Modality: 'MR' }), makeInstance()];
    await storeAll(parts, [makeInstance(), mr, mr, changed(mr, { InstanceNumber: 2 })]);
    await storeAll(parts, [both, us], { title: 'US1' });
    await parts.store(makeInstance({ Modality: 'MR' }), { title: 'TARGET' });
    await parts.routes.remove(bySource.id);
    await parts.store(makeInstance(), { title: 'US1' });
    expect((await jobs()).map(({ studyUid }) => studyUid)).to.eql([mr, mr, both, us].map(({ study }) => study));
    runner.start();
    await settled();
    expect(arrived()).to.eql(uidsOf([mr, both, us]));
    expect(receiver.messages[0].dataset.InstanceNumber).to.equal('2');
  });

  it('routes a late image by the values that an edit gives it', async () => {
    const [first, late] = makeSeries(2, { ReferringPhysicianName: 'SMITH' });
    await parts.store(first);
    const [{ id: studyId }] = await collect(parts.index.search({ level: 'STUDY', keys: {} }));
    const values = { ReferringPhysicianName: 'JONES' };
    await parts.edits.make({ kind: 'study', studyId, values, reason: 'A test' }, ACTOR);
    await parts.nodes.add({ aeTitle: 'SMITH', host: '127.0.0.1', port: receiver.port });
    await parts.routes.add({ node: 'SMITH', keys: { ReferringPhysicianName: 'SMITH' } });
    await parts.routes.add({ node: 'TARGET', keys: values });
    await parts.store(late);
    expect((await jobs()).map(({ target }) => target)).to.eql(['TARGET']);
  });

  it('sends a series that is still arriving on one association', async () => {
    await forwardAll();
    runner.start();
    for (const image of makeSeries(3)) {
      await parts.store(image);
      await until(() => arrived().includes(image.sop));
    }
    expect(receiver.peers).to.have.length(1);
  });

  it('retries through an outage, follows an edit of the node, and skips what was deleted', async () => {
    await forwardAll();
    await parts.nodes.update(node.id, { ...node, port: await freePort() });
    const [kept, deleted] = await storeAll(parts, makeSeries(2));
    await parts.db.write((trx) => trx('jobs').update({ attempts: 5000, created_at: Date.now() - 3 * DAY_MS }));
    runner.start();
    await until(async () => (await jobs()).every(({ error }) => /unreachable/.test(error)));
    await trash(parts, deleted);
    await parts.nodes.update(node.id, { ...node, aeTitle: 'RENAMED' });
    expect((await settled()).map(({ state }) => state)).to.eql(['done', 'done']);
    expect([arrived(), receiver.peers[0].called]).to.eql([[kept.sop], 'RENAMED']);
  });

  it("calls the call host, and sends under the data set's class", async () => {
    await parts.nodes.update(node.id, { ...node, host: '127.0.0.2', callHost: '127.0.0.1' });
    await forwardAll();
    await parts.store({ ...makeInstance({ SOPClassUID: `${STORAGE}4` }), sopClass: CT });
    runner.start();
    expect((await settled()).map(({ state }) => state)).to.eql(['done']);
    expect(receiver.messages.map(({ sopClass }) => sopClass)).to.eql([`${STORAGE}4`]);
  });

  it('gives up after forwardRetryDays, and at once when the node is removed', async () => {
    await forwardAll();
    receiver.rejectWith = [2, 3, 2];
    await storeAll(parts, makeSeries(2));
    const [{ id }] = await jobs();
    await parts.db.write((trx) =>
      trx('jobs')
        .where({ id })
        .update({ attempts: 99, created_at: Date.now() - 8 * DAY_MS }),
    );
    runner.start();
    await until(async () => (await parts.jobs.counts()).failed === 1);
    await parts.nodes.remove(node.id);
    const [old, orphaned] = await settled();
    expect(old.error).to.match(/rejected/);
    expect(orphaned.error).to.match(/no longer in the node table/);
    expect(await parts.routes.list()).to.eql([]);
  });

  it('fails a refused instance alone, and retries one that found no room or broke the association', async () => {
    await forwardAll();
    const [refused, full, poison, fine] = await storeAll(parts, makeSeries(4));
    await parts.store(makeInstance({ SOPClassUID: `${STORAGE}7` }));
    receiver.accepts = (sopClass) => sopClass === CT;
    receiver.onMessage = ({ sop }, peer) => {
      const first = arrived().filter((each) => each === sop).length === 1;
      if (sop === poison.sop && first) return (peer.socket.destroy(), null);
      return sop === refused.sop ? 0xc000 : sop === full.sop && first ? 0xa700 : 0;
    };
    runner.start();
    const done = await settled();
    expect(done.map(({ state }) => state)).to.eql(['failed', 'done', 'done', 'done', 'failed']);
    expect(done[0].error).to.match(/C000/);
    expect(arrived().filter((sop) => sop === fine.sop)).to.have.length(1);
  });

  it('sends what a person asked for as one job per study, and repeats only what failed', async () => {
    const images = await storeAll(parts, makeSeries(3), { title: 'TARGET' });
    receiver.onMessage = () => (receiver.messages.length === 2 ? 0xa700 : 0);
    expect(await queueSend(parts.db, node, parts.index.instances({}))).to.have.length(1);
    runner.start();
    await settled();
    await parts.db.flush();
    expect((await jobs())[0]).to.include({ state: 'done', progress: '3 of 3' });
    expect(arrived()).to.eql(uidsOf([...images, images[1]]));
  });
});
