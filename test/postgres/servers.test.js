import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { startArchive } from '../support/archive.js';
import { ACTOR } from '../support/held.js';
import { changed, CT, EXPLICIT, makeInstance, makeSeries, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { commandSet, Field, pdu, pdv } from '../support/peer.js';
import { failureOf, until } from '../support/wait.js';

async function sharedPlace() {
  const parts = await openParts();
  await parts.close();
  const { dataDir, databaseUrl } = parts.settings;
  expect(databaseUrl, 'run this through test/support/with-postgres').to.be.a('string');
  return { dataDir, databaseUrl };
}

describe('two servers on one PostgreSQL', () => {
  let [one, two] = [];
  before(async () => {
    const place = await sharedPlace();
    one = await startArchive({ ...place, workers: 2 });
    two = await startArchive(place);
  });
  after(() => Promise.all([one.close(), two.close()]));

  it('index a new study once when both receive it at the same time', async () => {
    for (let round = 0; round < 5; round++) {
      const images = makeSeries(4);
      await Promise.all([one, two].flatMap((server) => images.map((image) => server.store(image))));
      const studies = await one.find('STUDY', {
        PatientID: images[0].fields.PatientID,
        NumberOfStudyRelatedInstances: '',
      });
      expect(studies.map((study) => study.NumberOfStudyRelatedInstances)).to.eql(['4']);
    }
  });

  it('leave no image out of an edit that is made while both receive its series', async () => {
    const [first] = makeSeries(1, { PatientID: 'WRONG' });
    await one.store(first);
    const studyId = (
      await collect(one.parts.index.search({ level: 'STUDY', keys: { StudyInstanceUID: first.study } }))
    )[0].id;
    let [running, count] = [true, 1];
    async function push(server) {
      for (const peer = await server.associate([[CT, EXPLICIT]]); running; count++)
        expect((await peer.store(changed(first, { SOPInstanceUID: uid() }))).status).to.equal(0);
    }
    const senders = Promise.all([one, two, one, two].map(push));
    const held = () => collect(two.parts.index.instances({ StudyInstanceUID: first.study }));
    for (let round = 0; round < 5; round++) {
      const { edit } = await one.parts.edits.make(
        { kind: 'study', studyId, values: { PatientID: 'RIGHT' }, reason: 'A test' },
        ACTOR,
      );
      const before = count;
      await until(() => count > before + 8);
      expect((await held()).filter(({ edits, patientId }) => !edits || patientId !== 'RIGHT')).to.eql([]);
      await two.parts.edits.undo(edit.id, ACTOR);
      const undone = count;
      await until(() => count > undone + 8);
    }
    running = false;
    await senders;
    expect((await held()).filter(({ edits, patientId }) => !edits && patientId === 'WRONG')).to.have.length(count);
  });

  it('lose nothing acknowledged when one is killed under load', async () => {
    const shared = { StudyInstanceUID: uid(), SeriesInstanceUID: uid(), PatientID: 'SHARED' };
    const acknowledged = new Map();
    let running = true;
    async function push(server) {
      for (const peer = await server.associate([[CT, EXPLICIT]]); running;) {
        const image = makeInstance({ ...shared, PixelData: randomBytes(20_000) });
        expect((await peer.store(image)).status).to.equal(0);
        acknowledged.set(image.sop, image.data);
      }
    }
    const [doomed, survivor] = [[1, 2, 3].map(() => failureOf(push(one))), push(two)];
    await until(() => acknowledged.size > 150);
    await one.kill();
    expect((await Promise.all(doomed)).map(({ how }) => how)).to.eql(['closed', 'closed', 'closed']);
    running = false;
    await survivor;
    const { arrived, final } = await two.move('STUDY', { StudyInstanceUID: shared.StudyInstanceUID });
    const got = new Map(arrived.map(({ sop, data }) => [sop, data]));
    expect([final.status, [...acknowledged].filter(([sop, data]) => !got.get(sop)?.equals(data))]).to.eql([0, []]);
  });

  it("leave each other's transfers alone when they start", async () => {
    const image = makeInstance();
    const leftovers = two.parts.filesIn('incoming');
    const peer = await two.associate([[CT, EXPLICIT]]);
    const command = commandSet(
      { CommandField: Field.store, MessageID: 1, AffectedSOPClassUID: CT, AffectedSOPInstanceUID: image.sop },
      true,
    );
    peer.socket.write(pdu(4, pdv(1, 3, command), pdv(1, 0, image.data.subarray(0, 100))));
    await until(() => two.parts.filesIn('incoming').some((path) => !leftovers.includes(path)));
    await one.start();
    await until(() => two.parts.filesIn('incoming').length === 1);
    peer.socket.write(pdu(4, pdv(1, 2, image.data.subarray(100))));
    expect((await peer.receive()).status).to.equal(0);
    expect(await two.fetch(image)).to.eql(image.data);
  });
});

describe('a server whose PostgreSQL is down', () => {
  it('refuses stores with A700, keeps running, and resumes', async () => {
    const { dataDir, databaseUrl } = await sharedPlace();
    const url = new URL(databaseUrl);
    const sockets = new Set();
    const relay = createServer((near) => {
      const far = connect(new URL(databaseUrl).port, '127.0.0.1');
      for (const socket of [near, far]) sockets.add(socket.on('error', () => {}));
      near.pipe(far).pipe(near);
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    url.port = relay.address().port;
    const archive = await startArchive({ dataDir, databaseUrl: url.href });
    try {
      const [before, ...during] = makeSeries(2).concat(makeInstance());
      await archive.store(before);
      relay.close();
      for (const socket of sockets) socket.destroy();
      await archive.logged(/cannot use the database/);
      expect((await archive.offer(during)).map(({ status }) => status)).to.eql([0xa700, 0xa700]);
      expect(archive.parts.filesIn()).to.have.length(1);
      expect((await fetch(`${archive.url}/healthz`)).status).to.equal(503);

      await once(relay.listen(url.port, '127.0.0.1'), 'listening');
      await archive.store(during);
      expect(await archive.find('IMAGE', {})).to.have.length(3);
      expect(archive.log.filter(({ msg }) => /ended|Unhandled/.test(msg))).to.eql([]);
    } finally {
      await archive.close();
      relay.close();
    }
  });
});
