import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { AssociationLimiter } from '../../dist/scp/association-limiter.js';
import { filmroom, startArchive } from '../support/archive.js';
import { heldUids } from '../support/held.js';
import { CT, EXPLICIT, IMPLICIT, makeInstance, uid } from '../support/instances.js';
import { commandSet, Ended, Field, pdu, pdv, VERIFICATION } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { failureOf, until } from '../support/wait.js';

const ECHO = [[VERIFICATION, IMPLICIT]];

describe('the supervisor and its workers @slow', () => {
  let archive;
  before(async () => (archive = await startArchive({ workers: 2, maxAssociations: 4 })));
  after(() => archive.close());

  /** The process that serves an association shows in the log line of a refusal. */
  async function workerOf(peer) {
    const image = { ...makeInstance(), sop: uid() };
    await peer.store(image);
    return (await archive.logged(/Refused/, { sopInstanceUid: image.sop })).pid;
  }

  /** Runs `work` while a process cannot accept, so that another must. */
  async function without(pid, work) {
    process.kill(pid, 'SIGSTOP');
    await until(() => /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'latin1')));
    return work().finally(() => process.kill(pid, 'SIGCONT'));
  }
  const connect = () => archive.associate([[CT, EXPLICIT]]);

  async function beginStore(image) {
    const peer = await archive.associate([[CT, EXPLICIT]]);
    const command = commandSet(
      { CommandField: Field.store, MessageID: 1, AffectedSOPClassUID: CT, AffectedSOPInstanceUID: image.sop },
      true,
    );
    peer.socket.write(pdu(4, pdv(1, 3, command), pdv(1, 0, image.data.subarray(0, 100))));
    await until(() => archive.parts.filesIn('incoming').length > 0);
    return peer;
  }

  it('says where it listens', async () => {
    await until(() => archive.stdout.includes('Data'));
    expect(archive.stdout).to.include(`FILMROOM on port ${archive.port} (127.0.0.1)`);
  });

  it('enforces the limit on associations across workers, and lets any one of them use all of it', async () => {
    const held = [await connect()];
    const first = await workerOf(held[0]);
    held.push(...(await without(first, () => Promise.all([connect(), connect(), connect()]))));
    const second = await workerOf(held[1]);
    expect((await failureOf(connect())).how).to.eql([2, 3, 2]);
    await Promise.all(held.splice(0).map((peer) => peer.release()));

    // The second worker still has an unused slot, and must give it back.
    const sockets = await without(second, async () => {
      const before = readdirSync(`/proc/${first}/fd`).length;
      const coming = [connect(), connect(), connect(), connect()];
      await until(() => readdirSync(`/proc/${first}/fd`).length >= before + 3);
      return coming;
    });
    held.push(...(await Promise.all(sockets)));
    expect((await failureOf(connect())).how).to.eql([2, 3, 2]);
    await Promise.all(held.map((peer) => peer.release()));
  });

  it('serves associations while the supervisor is stopped', async () => {
    const other = await startArchive();
    try {
      await other.store(makeInstance());
      await without(other.process.pid, () => other.store(makeInstance()));
      expect(await heldUids(other.parts)).to.have.length(2);
    } finally {
      await other.close();
    }
  });

  it('loses only its own associations with a worker, replaces it, and clears up after it', async () => {
    const peers = [await connect()];
    const pids = [await workerOf(peers[0])];
    peers.push(await without(pids[0], connect));
    pids.push(await workerOf(peers[1]));
    process.kill(pids[0], 'SIGKILL');
    expect(await failureOf(peers[0].receive())).to.be.instanceOf(Ended);
    expect((await peers[1].store(makeInstance())).status).to.equal(0);
    await peers[1].release();

    const replacement = await without(pids[1], () => archive.session([[CT, EXPLICIT]], workerOf));
    await beginStore(makeInstance());
    for (const pid of [pids[1], replacement]) process.kill(pid, 'SIGKILL');
    // This caller comes while no worker is there.
    await archive.store(makeInstance());
    await until(() => archive.parts.filesIn('incoming').length === 0);
  });

  it('explains a port in use and an unwritable folder in one line each', async () => {
    const file = join(scratchFolder(), 'file');
    writeFileSync(file, '');
    const taken = await filmroom(['serve'], { ...archive.settings, workers: 1, dicomPort: archive.port });
    const unwritable = await filmroom(['serve'], { ...archive.settings, dataDir: join(file, 'data') });
    expect([taken.code, unwritable.code]).to.eql([1, 1]);
    expect(taken.stderr).to.match(/^filmroom: Cannot listen on DICOM port \d+: .*FILMROOM_DICOM_PORT\.\n$/);
    expect(unwritable.stderr).to.match(/^filmroom: Cannot write to the data folder .*FILMROOM_DATA_DIR\.\n$/);
  });

  it('lets a running transfer finish on SIGTERM', async () => {
    const image = makeInstance();
    const peer = await beginStore(image);
    const exit = archive.stop();
    await until(
      () =>
        archive.associate(ECHO).then(
          (late) => late.release(),
          () => true,
        ),
      'the port to close',
    );
    peer.socket.write(pdu(4, pdv(1, 2, image.data.subarray(100))));
    expect((await peer.receive()).status).to.equal(0);
    await peer.release();
    expect(await exit).to.equal(0);
    await archive.start();
    expect(await archive.fetch(image)).to.eql(image.data);
  });

  it('loses nothing acknowledged when all its processes are killed under load', async () => {
    const shared = { StudyInstanceUID: uid(), SeriesInstanceUID: uid(), PatientID: 'KILLED' };
    const [sent, acknowledged] = [new Map(), []];
    async function push() {
      for (const peer = await archive.associate([[CT, EXPLICIT]]); ;) {
        const image = makeInstance({ ...shared, PixelData: randomBytes(20_000) });
        sent.set(image.sop, image.data);
        if ((await peer.store(image)).status === 0) acknowledged.push(image.sop);
      }
    }
    for (const target of [40, 100]) {
      const senders = [1, 2, 3].map(() => failureOf(push()));
      await until(() => acknowledged.length >= target);
      await archive.kill();
      await Promise.all(senders);
      await archive.start();
    }
    const { arrived } = await archive.move('STUDY', { StudyInstanceUID: shared.StudyInstanceUID });
    expect(arrived.map(({ sop }) => sop)).to.include.members(acknowledged);
    expect(arrived.filter(({ sop, data }) => !data.equals(sent.get(sop)))).to.eql([]);
    expect(archive.parts.filesIn()).to.have.length((await archive.parts.search('IMAGE', {})).length);
  });

  it('has no child that outlives the supervisor', async () => {
    const peer = await archive.associate(ECHO);
    archive.process.kill('SIGKILL');
    // The children share the supervisor's output, which closes with the last of them.
    await archive.exited;
    expect((await failureOf(peer.receive())).how).to.equal('closed');
  });
});

describe('AssociationLimiter', () => {
  it('slows a caller that opens too many on any worker, and nobody else, and does not count it while it waits', async () => {
    let free = 2;
    const told = [];
    const supervisor = { call: async () => free-- > 0, notify: (_method, caller) => told.push(caller) };
    const limiter = new AssociationLimiter({ maxAssociations: 2, slowDownAfter: 2 }, supervisor);
    limiter.noteCall('HASTY@127.0.0.1');
    const order = [];
    const enter = async (callingTitle, id) =>
      order.push([id, await limiter.enter({ id, callingTitle, host: '127.0.0.1' })]);
    await Promise.all(['HASTY', 'HASTY', 'CALM'].map(enter));
    expect(order).to.eql([
      [0, true],
      [2, true],
      [1, false],
    ]);
    expect(told).to.have.length(3);
  });
});
