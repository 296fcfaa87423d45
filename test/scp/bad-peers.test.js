import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'chai';
import fc from 'fast-check';
import { startArchive } from '../support/archive.js';
import { CT, EXPLICIT, header, IMPLICIT, makeInstance } from '../support/instances.js';
import { associateRequest, commandSet, Field, pdu, pdv, STUDY_ROOT, VERIFICATION } from '../support/peer.js';
import { failureOf } from '../support/wait.js';

const CONTEXTS = [
  [CT, EXPLICIT],
  [STUDY_ROOT.find, EXPLICIT],
  [VERIFICATION, IMPLICIT],
];
const STORE = commandSet(
  { CommandField: Field.store, MessageID: 1, AffectedSOPClassUID: CT, AffectedSOPInstanceUID: '1.2' },
  true,
);

describe('bad peers', () => {
  let archive;
  before(async () => (archive = await startArchive({ idleTimeoutSeconds: 5, pendingIntervalSeconds: 1 })));
  after(() => archive.close());
  afterEach('the archive is unharmed', async () => {
    await archive.store(makeInstance());
    expect(archive.log.filter(({ level }) => level !== 'info' && level !== 'warn')).to.eql([]);
  });

  const open = () =>
    connect(archive.port, '127.0.0.1')
      .on('error', () => {})
      .resume();
  const closed = (socket) => new Promise((resolve) => socket.on('close', resolve));

  const BEFORE_ASSOCIATION = {
    HTTP: Buffer.from('GET / HTTP/1.1\r\n\r\n'),
    'a request of 4 GB': Buffer.from('0100fffffff0', 'hex'),
    'data before an association': pdu(4, pdv(1, 3, STORE)).subarray(0, 8),
    'a request too short for its titles': pdu(1, Buffer.alloc(20)),
    'an item longer than its request': pdu(1, Buffer.alloc(68), [0x20, 0, 0xff, 0xff]),
    'two contexts with one ID': associateRequest(CONTEXTS, { ids: [1, 1, 3] }),
  };
  for (const [name, bytes] of Object.entries(BEFORE_ASSOCIATION)) {
    it(`drops a connection that sends ${name}, and logs why`, async () => {
      const logged = archive.log.length;
      const socket = open();
      socket.write(bytes);
      await closed(socket);
      await archive.store(makeInstance());
      expect(archive.log.slice(logged).find(({ msg }) => msg === 'Connection dropped').cause).to.have.length.above(10);
    });
  }

  const DURING_ASSOCIATION = {
    'a PDU of 4 GB': Buffer.from('0400fffffff0', 'hex'),
    'a PDV longer than its PDU': pdu(4, [0, 0, 16, 0, 1, 3, 0, 0]),
    'a context that was never accepted': pdu(4, pdv(9, 3, STORE)),
    'data with no command': pdu(4, pdv(1, 2, Buffer.alloc(8))),
    'data on another context than its command': pdu(4, pdv(1, 3, STORE), pdv(3, 2, Buffer.alloc(8))),
    'a command inside a data set': pdu(4, pdv(1, 3, STORE), pdv(1, 3, STORE)),
    'a command that is garbage': pdu(4, pdv(1, 3, Buffer.alloc(30, 0xff))),
    'a command without end': pdu(4, pdv(1, 1, Buffer.alloc(70_000))),
    'a second association request': associateRequest(CONTEXTS),
  };
  for (const [name, bytes] of Object.entries(DURING_ASSOCIATION)) {
    it(`aborts an association that sends ${name}`, async () => {
      const peer = await archive.associate(CONTEXTS);
      peer.socket.write(bytes);
      expect((await failureOf(peer.receive())).how).to.equal('aborted');
      peer.socket.destroy();
    });
  }

  it('aborts associations that fall silent: idle, inside an instance, and during a C-GET', async () => {
    const image = makeInstance();
    await archive.store(image);
    const peers = await Promise.all([1, 2, 3].map(() => archive.associate([...CONTEXTS, [STUDY_ROOT.get, EXPLICIT]])));
    peers[1].socket.write(pdu(4, pdv(1, 3, STORE), pdv(1, 0, Buffer.alloc(8))));
    peers[2].request(7, { CommandField: Field.get }, { QueryRetrieveLevel: 'IMAGE', SOPInstanceUID: image.sop });
    async function listen(peer) {
      for (;;) await peer.receive();
    }
    const endings = await Promise.all(peers.map((peer) => failureOf(listen(peer))));
    expect(endings.map(({ how }) => how)).to.eql(['aborted', 'aborted', 'aborted']);
  });

  it('refuses deep nesting and an oversized query, naming the limit', async () => {
    const opening = Buffer.concat([header(0x0040a730, 'SQ', 0xffffffff), header(0xfffee000, '', 0xffffffff)]);
    const nested = { ContentSequence: { raw: Buffer.concat(Array(5000).fill(opening)) } };
    await archive.session(CONTEXTS, async (peer) => {
      const query = async (keys) =>
        (await peer.ask(STUDY_ROOT.find, Field.find, { QueryRetrieveLevel: 'STUDY', ...keys })).final.command;
      expect((await peer.store(makeInstance(nested))).command.ErrorComment).to.include('limit of 128');
      expect((await query(nested)).ErrorComment).to.include('limit of 128');
      expect(await query({ PixelData: Buffer.alloc(33 << 20) })).to.include({
        Status: 0xa700,
        ErrorComment: 'Data set is past the limit of 32 MiB',
      });
      expect((await peer.echo()).status).to.equal(0);
    });
  });

  it('serves others while silent connections wait', async () => {
    const silent = Array.from({ length: 50 }, open);
    await Promise.all(silent.map((socket) => once(socket, 'connect')));
    await archive.store(makeInstance());
    expect(silent.filter((socket) => socket.destroyed)).to.eql([]);
    for (const socket of silent) socket.destroy();
  });

  it('survives association requests that are damaged at random', async () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
    for (const changes of fc.sample(damage, { seed: 11, numRuns: 200 })) {
      const bytes = associateRequest(CONTEXTS);
      for (const [at, byte] of changes) bytes[6 + (at % (bytes.length - 6))] = byte;
      const socket = open().once('data', () => socket.destroy());
      socket.write(bytes);
      await closed(socket);
    }
    expect((await archive.session(CONTEXTS, (peer) => peer.echo())).status).to.equal(0);
  });
});
