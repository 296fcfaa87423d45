import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { BIG_ENDIAN, CT, EXPLICIT, IMPLICIT, makeInstance, STORAGE } from '../support/instances.js';
import { extendedItem, Field, roleItem, STUDY_ROOT, subItem, VERIFICATION } from '../support/peer.js';
import { failureOf, until } from '../support/wait.js';

const ECHO = [[VERIFICATION, IMPLICIT]];
const JPEG = '1.2.840.10008.1.2.4.50';
const PRIVATE_CLASS = '1.3.12.2.1107.5.9.1';

describe('admission', () => {
  let archive;
  before(async () => {
    const nodes = [
      { aeTitle: 'WRITER', rights: ['store'] },
      { aeTitle: 'VIEWER', rights: ['query', 'retrieve'] },
      { aeTitle: 'NOTHING', rights: [] },
      { aeTitle: 'OFF', enabled: false },
    ];
    archive = await startArchive({
      nodes,
      extraAeTitles: 'OLDNAME',
      privateStorageClasses: PRIVATE_CLASS,
      maxPduKilobytes: 64,
    });
  });
  after(() => archive.close());

  const negotiate = (contexts, options) => archive.session(contexts, (peer) => peer, options);

  const REJECTED = {
    'called-title': [ECHO, { called: 'ELSEWHERE' }, [1, 1, 7], 'extraAeTitles'],
    'unknown-title': [
      [[CT, EXPLICIT]],
      { calling: "NEW'CT", from: '127.0.0.2' },
      [1, 1, 3],
      "node add 'NEW'\\''CT' --host 127.0.0.2 --rights store",
    ],
    'wrong-host': [ECHO, { calling: 'WRITER', from: '127.0.0.2' }, [1, 1, 3], 'node add WRITER --host 127.0.0.2'],
    disabled: [ECHO, { calling: 'OFF' }, [1, 1, 3], '--enabled'],
    'no-context': [[[STUDY_ROOT.find, IMPLICIT]], { calling: 'WRITER' }, [1, 1, 1], '--rights store,query'],
    protocol: [ECHO, { calling: 'ALIEN', applicationContext: '1.2.3' }, [1, 1, 2], 'DICOM'],
  };
  for (const [cause, [contexts, options, code, remedy]] of Object.entries(REJECTED)) {
    it(`rejects for ${cause} with ${code}, and logs and lists the remedy`, async () => {
      expect((await failureOf(archive.associate(contexts, options))).how).to.eql(code);
      const listed = await until(async () =>
        (await archive.parts.rejections.list()).find((each) => each.cause === cause),
      );
      expect(listed.remedy).to.include(remedy);
      await archive.logged(/rejected/, { remedy: listed.remedy });
    });
  }

  it('rejects another protocol version', async () => {
    expect((await failureOf(archive.associate(ECHO, { version: 2 }))).how).to.eql([1, 2, 2]);
  });

  it('lets any admitted node echo, by any of our titles, however they are padded', async () => {
    const { status } = await archive.session(ECHO, (peer) => peer.echo(), {
      calling: ' NOTHING\0\0',
      called: 'OLDNAME\0',
    });
    expect(status).to.equal(0);
  });

  it('names itself, and advertises its own maximum PDU', async () => {
    const peer = await negotiate(ECHO, { maxPdu: 0, userItems: [subItem(0x53, [0, 8, 0, 8])] });
    expect(peer.maxPdu).to.equal(65536);
    expect(peer.implementationClass).to.match(/^2\.25\.\d+$/);
    expect(peer.implementationVersion).to.match(/^FILMROOM_.{1,7}$/);
  });

  it('takes the first syntax proposed that it knows, and says why it refuses a context', async () => {
    const contexts = [
      [CT, '1.2.3', JPEG, EXPLICIT],
      [`${STORAGE}5\0`, BIG_ENDIAN, EXPLICIT],
      [PRIVATE_CLASS, `${IMPLICIT}\0`],
      [CT, '1.2.840.10008.1.2.4.94'],
      ['1.2.840.10008.5.1.4.38.1', EXPLICIT],
      [STUDY_ROOT.find, EXPLICIT],
    ];
    const peer = await negotiate(contexts, { calling: 'WRITER' });
    expect([...peer.results.values()]).to.eql([0, 0, 0, 4, 3, 1]);
    expect([...peer.contexts.values()].map(({ syntax }) => syntax)).to.eql([JPEG, BIG_ENDIAN, IMPLICIT]);
  });

  it('skips an item that it does not know, and what follows the NUL in a title', async () => {
    const options = { items: [subItem(0x15, 'more')], calling: 'CLIENT\0junk', called: 'FILMROOM \0junk' };
    expect((await negotiate([[STUDY_ROOT.find, IMPLICIT]], options)).contexts.size).to.equal(1);
  });

  it('keeps context IDs that do not ascend', async () => {
    const peer = await negotiate([[CT, JPEG], ...ECHO], { ids: [9, 3] });
    expect(Object.fromEntries(peer.contexts)).to.eql({
      9: { sopClass: CT, syntax: JPEG },
      3: { sopClass: VERIFICATION, syntax: IMPLICIT },
    });
  });

  it('acknowledges relational queries, and no option that it lacks', async () => {
    const peer = await negotiate(
      [
        [STUDY_ROOT.find, IMPLICIT],
        [CT, EXPLICIT],
      ],
      { userItems: [extendedItem(STUDY_ROOT.find, 1, 1, 1, 1), extendedItem(CT, 2)] },
    );
    expect(peer.extended).to.eql({ [STUDY_ROOT.find]: [1, 1, 1, 0] });
  });

  it('gives a viewer storage contexts for C-GET, in explicit VR, and no right to store with them', async () => {
    const contexts = [
      [STUDY_ROOT.get, IMPLICIT],
      [CT, JPEG, IMPLICIT, EXPLICIT],
    ];
    const store = async (peer) => [
      peer.contexts.get(3).syntax,
      peer.roles[CT],
      (await peer.store(makeInstance())).status,
    ];
    expect(await archive.session(contexts, store, { calling: 'VIEWER', userItems: [roleItem(CT, 1, 1)] })).to.eql([
      EXPLICIT,
      [0, 1],
      0x124,
    ]);
    expect(await archive.parts.search('IMAGE', {})).to.eql([]);
  });

  it('takes video that a viewer offers first, for the classes that can hold it', async () => {
    const H264 = '1.2.840.10008.1.2.4.102';
    const cases = [
      [H264, `${STORAGE}77.1.1.1`, H264, EXPLICIT, IMPLICIT],
      [H264, `${STORAGE}7.4`, H264, EXPLICIT],
      [H264, `${STORAGE}3.1`, H264, EXPLICIT],
      [EXPLICIT, `${STORAGE}77.1.4.1`, IMPLICIT, H264, EXPLICIT],
      [EXPLICIT, CT, H264, EXPLICIT, IMPLICIT],
      [IMPLICIT, `${STORAGE}7`, H264, IMPLICIT],
      [H264, `${STORAGE}77.1.1`, H264],
    ];
    const proposed = [...cases.map((each) => each.slice(1)), [STUDY_ROOT.get, IMPLICIT]];
    const taken = await archive.session(proposed, ({ contexts }) => [...contexts.values()].slice(0, -1));
    expect(taken.map(({ syntax }) => syntax)).to.eql(cases.map(([syntax]) => syntax));
  });

  it('offers no storage of what belongs to no patient, but of a class that a later edition may add', async () => {
    const ends = ['200.1', '200.4', '201.1', '201.1.1', '201.2', '201.3', '201.4', '201.5', '201.6', '200.2', '999'];
    const proposed = ends.map((end) => [STORAGE + end, IMPLICIT]);
    const taken = await archive.session(proposed, ({ contexts }) => [...contexts.values()]);
    expect(taken.map(({ sopClass }) => sopClass)).to.eql([`${STORAGE}200.2`, `${STORAGE}999`]);
  });

  it('refuses a command that does not fit its context, and keeps the association', async () => {
    await archive.session([[CT, EXPLICIT], ...ECHO], async (peer) => {
      for (const [AffectedSOPClassUID, status] of [
        [STUDY_ROOT.find, 0x122],
        [CT, 0x211],
      ]) {
        peer.request(1, { CommandField: Field.find, AffectedSOPClassUID }, { QueryRetrieveLevel: 'STUDY' });
        expect((await peer.receive()).status).to.equal(status);
      }
      expect((await peer.echo()).status).to.equal(0);
    });
  });

  it('follows an edit that another process makes, and notes when a node was seen', async () => {
    const admitted = () => negotiate(ECHO, { calling: 'LATE', from: '127.0.0.3' }).catch(() => false);
    const { id } = await archive.parts.nodes.add({ aeTitle: 'LATE', host: '127.0.0.3' });
    await until(admitted);
    expect(await until(async () => (await archive.parts.nodes.get(id)).lastSeenAt)).to.be.at.most(Date.now());
    await archive.parts.nodes.remove(id);
    await until(async () => !(await admitted()));
  });
});
