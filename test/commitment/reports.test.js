import { expect } from 'chai';
import { allCommitted, askAndRelease, askCommitment, COMMITMENT, outcomeOf } from '../devices/dialogue.js';
import { referencesTo, reportAt, sendAction } from '../devices/dialogue.js';
import { startArchive } from '../support/archive.js';
import { BIG_ENDIAN, CT, EXPLICIT, IMPLICIT, makeInstance, uid } from '../support/instances.js';
import { pdu, startReceiver } from '../support/peer.js';
import { until } from '../support/wait.js';

describe('commitment reports', () => {
  const image = makeInstance();
  const committed = allCommitted([image]);
  const devices = [];
  let archive;

  /** Each test has a node of its own, so that none waits for another's reports. */
  async function device(fields = {}, behaviour = {}, from = behaviour.host) {
    const receiver = await startReceiver(behaviour);
    const calling = `DEVICE${devices.push(receiver)}`;
    const node = await archive.parts.nodes.add({ aeTitle: calling, host: '127.0.0.1', port: receiver.port, ...fields });
    const open = (syntax = IMPLICIT) => archive.associate([[COMMITMENT, syntax]], { calling, from });
    // The worker's copy of the node table is a moment behind.
    await until(() =>
      open()
        .then((peer) => peer.release().then(() => true))
        .catch(() => false),
    );
    return Object.assign(receiver, {
      node,
      open,
      ask: (options) => askAndRelease(archive, [image], { calling, from, ...options }),
      jobs: async () => (await archive.parts.jobs.list()).filter(({ target }) => target === calling),
    });
  }
  const allJobs = (at, test) => until(async () => (await at.jobs()).every(test), `jobs like ${test}`);

  before(async () => {
    const prepare = async ({ nodes }) => {
      for (const { id } of await nodes.withTitle('*')) await nodes.remove(id);
    };
    archive = await startArchive({ extraAeTitles: 'SECOND', prepare });
    await archive.store(image);
  });
  after(() => Promise.all([archive, ...devices].map((each) => each.close())));

  it('refuses a malformed request, and records nothing', async () => {
    const good = { TransactionUID: uid(), ReferencedSOPSequence: referencesTo([image]) };
    const cases = [
      [0x115, undefined],
      [0x115, { ...good, TransactionUID: '' }],
      [0x115, { ...good, ReferencedSOPSequence: [] }],
      [0x115, { ...good, ReferencedSOPSequence: [{ ReferencedSOPClassUID: CT }] }],
      [0x123, good, { ActionTypeID: 2 }],
      [0x112, good, { RequestedSOPInstanceUID: '1.2.3' }],
    ];
    await archive.session([[COMMITMENT, IMPLICIT]], async (peer) => {
      for (const [status, ...request] of cases) expect((await sendAction(peer, ...request)).status).to.equal(status);
    });
    expect(await archive.parts.jobs.list()).to.eql([]);
  });

  it('reports on 10,000 instances on the same association, and audits that', async () => {
    const absent = Array.from({ length: 9999 }, () => ({ sopClass: CT, sop: uid() }));
    await archive.session([[COMMITMENT, BIG_ENDIAN]], async (peer) => {
      await askCommitment(peer, [image, ...absent]);
      const report = await peer.receive();
      peer.answer(report);
      const failed = Object.fromEntries(absent.map(({ sop }) => [sop, 0x112]));
      expect(outcomeOf(report)).to.eql({ event: 2, committed: [image.sop], failed });
    });
    const entries = await until(async () => {
      const found = await archive.parts.audit.list({ action: 'commit' });
      return found.length === 2 && found;
    });
    expect(entries[0].detail).to.contain('1 instance committed, 9,999 failed');
    expect(entries[1].studyUids).to.eql([image.study]);
    expect((await archive.parts.jobs.list())[0].state).to.equal('done');
    expect(archive.viewer.peers).to.eql([]);
  });

  // They run side by side, since most of their time is the protocol's own waiting.
  describe('on a new association', () => {
    const scenarios = {
      async 'calls from the title that was called, to the address that called, as SCP'() {
        const at = await device({ aeTitle: '*', host: '127.0.1.0/24' }, { host: '127.0.1.7' });
        expect(await reportAt(at, await at.ask({ called: 'SECOND', calling: 'ROAMER' }))).to.eql(committed);
        expect(at.peers[0]).to.deep.include({ calling: 'SECOND', called: 'ROAMER', roles: { [COMMITMENT]: [0, 1] } });
      },

      async 'calls the call host of a device behind a gateway'() {
        const at = await device({ host: '127.0.2.1', callHost: '127.0.2.2' }, { host: '127.0.2.2' }, '127.0.2.1');
        expect(await reportAt(at, await at.ask())).to.eql(committed);
      },

      async 'follows an abort'() {
        const at = await device();
        const peer = await at.open();
        const transaction = await askCommitment(peer, [image]);
        await peer.receive();
        peer.socket.end(pdu(7, Buffer.alloc(4)));
        expect(await reportAt(at, transaction)).to.eql(committed);
      },

      async 'follows silence, and leaves the first association open'() {
        const at = await device();
        const peer = await at.open();
        const transaction = await askCommitment(peer, [image]);
        await peer.receive();
        expect(await reportAt(at, transaction)).to.eql(committed);
        expect(await reportAt(at, await askCommitment(peer, [image]))).to.eql(committed);
        await peer.release();
      },

      async 'follows a failure status, on either association'() {
        const statuses = [0x110, 0];
        const at = await device({}, { onMessage: () => statuses.shift() });
        const peer = await at.open(EXPLICIT);
        await askCommitment(peer, [image]);
        peer.answer(await peer.receive(), 0x110);
        await peer.release();
        await allJobs(at, ({ state }) => state === 'done');
        expect([at.messages.length, (await at.jobs())[0].attempts]).to.eql([2, 2]);
      },

      async 'is always used for a node with commitmentNewAssociation'() {
        const at = await device({ commitmentNewAssociation: true });
        const peer = await at.open();
        expect(await reportAt(at, await askCommitment(peer, [image]))).to.eql(committed);
        expect((await sendAction(peer)).command.CommandField, 'no report came in between').to.equal(0x8130);
        await peer.release();
      },

      async 'waits for a port, with a warning, and then sends all reports on one association'() {
        const at = await device({ port: null });
        const transactions = [await at.ask(), await at.ask(), await at.ask()];
        await archive.logged(/has no port/, { callingTitle: at.node.aeTitle });
        await allJobs(at, ({ error }) => /has no port/.test(error));
        await archive.parts.nodes.update(at.node.id, { ...at.node, port: at.port });
        for (const transaction of transactions) expect(await reportAt(at, transaction)).to.eql(committed);
        expect(at.peers).to.have.length(1);
      },

      async 'does without role selection for a device that refuses it'() {
        const at = await device();
        at.accepts = () => !at.peers.at(-1).roles[COMMITMENT];
        expect(await reportAt(at, await at.ask())).to.eql(committed);
      },

      async 'is not held up by a report that makes the device abort'() {
        const at = await device({}, { rejectWith: [2, 1, 1] });
        const [bad, good] = [await at.ask(), await at.ask()];
        at.onMessage = ({ data }, peer) => (data.includes(bad) ? (peer.socket.end(pdu(7, Buffer.alloc(4))), null) : 0);
        at.rejectWith = undefined;
        expect(await reportAt(at, good)).to.eql(committed);
      },
    };
    let runs;
    before(() => {
      runs = Object.entries(scenarios).map(([name, play]) => [name, play()]);
      return Promise.allSettled(runs.map(([, run]) => run));
    });
    for (const name of Object.keys(scenarios)) it(name, () => new Map(runs).get(name));
  });

  describe('after a crash', () => {
    it('takes over from the dead worker', async () => {
      const peer = await archive.associate([[COMMITMENT, IMPLICIT]]);
      const transaction = await askCommitment(peer, [image]);
      process.kill((await archive.logged(/^Association released$/)).pid, 'SIGKILL');
      expect(await reportAt(archive.viewer, transaction)).to.eql(committed);
    });

    it('gives up after its attempts, and checks the instances again when it is retried @slow', async () => {
      const { viewer, parts } = archive;
      viewer.rejectWith = [1, 1, 1];
      const transaction = await askAndRelease(archive, [image]);
      await archive.kill();
      archive.settings.commitmentAttempts = 1;
      await archive.start();
      const [{ id }] = await parts.jobs.list();
      await until(async () => (await parts.jobs.list({ id }))[0].state === 'failed');
      await parts.trash.add([(await parts.index.current([image.sop])).get(image.sop).id]);
      viewer.rejectWith = undefined;
      await parts.jobs.retry(id);
      expect(await reportAt(viewer, transaction)).to.eql({ event: 2, committed: [], failed: { [image.sop]: 0x112 } });
    });

    it('waits commitmentRetrySeconds after a failure on either association @slow', async () => {
      await archive.kill();
      Object.assign(archive.settings, { commitmentAttempts: 200, commitmentRetrySeconds: 7200 });
      await archive.start();
      const [refusing, away] = [await device(), await device({}, { rejectWith: [2, 1, 1] })];
      const askedAt = Date.now();
      const peer = await refusing.open();
      await askCommitment(peer, [image]);
      peer.answer(await peer.receive(), 0x110);
      await peer.release();
      await away.ask();
      for (const at of [refusing, away]) {
        await allJobs(at, ({ attempts }) => attempts === 1);
        expect((await at.jobs())[0].dueAt).to.be.within(askedAt + 7_200_000, Date.now() + 7_200_000);
      }
    });
  });
});
