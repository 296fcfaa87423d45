import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { changed, CT, EXPLICIT, IMPLICIT, makeInstance, makeSeries, uid } from '../support/instances.js';
import { commandSet, Field, pdu, pdv, VERIFICATION } from '../support/peer.js';
import { imagesBelow, scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

const storeCommand = ({ sop }, MessageID = 1) =>
  commandSet({ CommandField: Field.store, MessageID, AffectedSOPClassUID: CT, AffectedSOPInstanceUID: sop }, true);

describe('C-STORE', () => {
  const area = scratchFolder();
  let archive;
  before(async () => {
    async function prepare({ areas, nodes }) {
      await areas.add({ name: 'scopes', path: area });
      await nodes.add({ aeTitle: 'SCOPE', host: '127.0.0.1', area: 'scopes', charset: 'windows-1251' });
    }
    archive = await startArchive({ prepare, maxInstanceMegabytes: 16 });
  });
  after(() => archive.close());

  it('returns a large data set byte for byte, private elements included', async () => {
    const image = makeInstance({ '00090010:LO': 'MAKER', '00091001:OB': randomBytes(5 << 20) }, IMPLICIT);
    await archive.store(image);
    expect((await archive.fetch(image)).equals(image.data)).to.equal(true);
    expect(archive.viewer.peers.at(-1).largestPdu).to.equal(archive.viewer.maxPdu);
  });

  it('refuses with the right status and a cause, and keeps the association', async () => {
    const whole = makeInstance();
    const images = [
      makeInstance({ SeriesInstanceUID: undefined }),
      { ...makeInstance(), sop: uid() },
      { ...whole, data: whole.data.subarray(0, -4) },
      makeInstance({ PixelData: Buffer.alloc(17 << 20) }),
      whole,
    ];
    const responses = await archive.offer(images);
    expect(responses.map(({ status }) => status)).to.eql([0xa900, 0xa900, 0xc000, 0xa700, 0]);
    for (const { command } of responses.slice(0, -1)) expect(command.ErrorComment).to.have.length.within(10, 64);
    expect(responses.map(({ sop }) => sop)).to.eql(images.map(({ sop }) => sop));
  });

  it('takes messages however they are packed into PDVs', async () => {
    const [first, second] = makeSeries(2);
    const echo = commandSet({ CommandField: Field.echo, MessageID: 7, AffectedSOPClassUID: VERIFICATION });
    const singly = (bytes, flags) =>
      [...bytes].map((byte) => pdv(1, flags, Buffer.from([byte]))).concat(pdv(1, flags | 2, Buffer.alloc(0)));
    await archive.session(
      [
        [CT, EXPLICIT],
        [VERIFICATION, IMPLICIT],
      ],
      async (peer) => {
        peer.socket.write(pdu(4, pdv(3, 3, echo), pdv(1, 3, storeCommand(first, 8)), pdv(1, 2, first.data)));
        peer.socket.write(pdu(4, ...singly(storeCommand(second, 9), 1), ...singly(second.data, 0)));
        for (const id of [7, 8, 9])
          expect((await peer.receive()).command).to.include({ MessageIDBeingRespondedTo: id, Status: 0 });
      },
    );
    expect([await archive.fetch(first), await archive.fetch(second)]).to.eql([first.data, second.data]);
  });

  for (const [name, leave] of Object.entries({
    aborts: (socket) => socket.end(pdu(7, [0, 0, 0, 0])),
    vanishes: (socket) => socket.destroy(),
    releases: (socket) => socket.write(pdu(5, [0, 0, 0, 0])),
  })) {
    it(`leaves nothing behind when the sender ${name} in mid-transfer`, async () => {
      const image = makeInstance();
      const peer = await archive.associate([[CT, EXPLICIT]]);
      peer.socket.write(pdu(4, pdv(1, 3, storeCommand(image)), pdv(1, 0, image.data)));
      await until(() => archive.parts.filesIn('incoming').length === 1);
      leave(peer.socket);
      await until(() => archive.parts.filesIn('incoming').length === 0);
      expect(await archive.find('IMAGE', { SOPInstanceUID: image.sop })).to.eql([]);
    });
  }

  it("uses the area and the character set of the sender's node", async () => {
    const image = makeInstance({ PatientName: Buffer.from([0xcf, 0xf0, 0xee, 0xe1, 0xe0]) });
    await archive.store(image, { calling: 'SCOPE' });
    expect(imagesBelow(area)).to.have.length(1);
    expect(await archive.find('STUDY', { StudyInstanceUID: image.study, PatientName: '' })).to.have.nested.property(
      '0.PatientName',
      'Проба',
    );
  });

  it('never takes a correction from a caller admitted by a * node', async () => {
    const image = makeInstance();
    await archive.store([image, changed(image, { PatientName: 'OTHER' })], { calling: 'ANYONE' });
    expect(await archive.fetch(image)).to.eql(image.data);
  });

  it('audits once per association, and keeps patients out of the log', async () => {
    const images = makeSeries(3, { PatientID: 'SECRET-ID', PatientName: 'SECRET^NAME' });
    await archive.store([...images, changed(images[0], { ImageComments: 'again' })]);
    await archive.find('STUDY', { PatientName: 'SECRET^NAME' });
    const entries = await until(
      async () =>
        (await archive.parts.audit.list({ text: 'secret' })).length === 2 &&
        archive.parts.audit.list({ text: 'secret' }),
    );
    expect(entries[1]).to.deep.include({
      actor: 'CLIENT',
      action: 'store',
      detail: '4 instances by C-STORE',
      patientIds: ['SECRET-ID'],
    });
    expect(JSON.stringify(archive.log)).not.to.include('SECRET');
  });
});
