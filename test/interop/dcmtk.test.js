import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { run, startArchive } from '../support/archive.js';
import { dcmtk, keyFlags, startDcmtk, writeInstances } from '../support/dcmtk.js';
import {
  bodyOf,
  changed,
  decode,
  encapsulated,
  IMPLICIT,
  makeInstance,
  makeSeries,
  STORAGE,
  uid,
} from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';

describe("DCMTK's clients", () => {
  const images = makeSeries(3, {
    PatientID: 'D1',
    PatientName: 'DCMTK^TRIP',
    '00090010:LO': 'MAKER',
    '00091001:LO': 'private',
  });
  const study = { QueryRetrieveLevel: 'STUDY', PatientID: 'D1', StudyInstanceUID: images[0].study };
  let [archive, port] = [];
  before(async () => {
    port = await freePort();
    archive = await startArchive({ nodes: [{ aeTitle: 'MOVESCU', port }] });
    await dcmtk('echoscu', archive);
    await dcmtk('storescu', archive, [], writeInstances(images));
  });
  after(() => archive.close());

  async function retrieve(tool, flags, keys = study) {
    const folder = scratchFolder();
    const receiving = tool === 'movescu' ? ['-aem', 'MOVESCU', '--port', port] : [];
    await dcmtk(tool, archive, [...flags, ...receiving, '-od', folder, ...keyFlags(keys)]);
    return filesBelow(folder).map((path) => bodyOf(readFileSync(path)));
  }

  for (const model of ['--patient', '--study', '--psonly']) {
    it(`finds, moves and gets with ${model}`, async () => {
      for (const syntax of ['-xi', '-xe', '-xb']) {
        const log = await dcmtk('findscu', archive, [
          model,
          syntax,
          ...keyFlags({ ...study, PatientName: 'dcmtk*', NumberOfStudyRelatedInstances: '' }),
        ]);
        expect(log)
          .to.include('[DCMTK^TRIP]')
          .and.match(/\(0020,1208\) IS \[3 ?\]/);
      }
      for (const tool of ['movescu', 'getscu'])
        expect(await retrieve(tool, [model])).to.have.deep.members(images.map(({ data }) => data));
    });
  }

  it('stores files that dcmdump reads without a warning', async () => {
    const { code, stdout, stderr } = await run('dcmdump', [archive.parts.filesIn('current')[0]]);
    expect([code, stderr]).to.eql([0, '']);
    expect(stdout).to.include('[private]').and.include('AE [CLIENT]');
  });

  it('gets a video together with a still, and moves one whose data set names another class', async () => {
    const [still] = makeSeries(1);
    const fields = { ...still.fields, PixelData: encapsulated(Buffer.alloc(8)) };
    const videos = ['77.1.1.1', '7.4'].map((end) => ({
      ...makeInstance({ ...fields, SOPInstanceUID: uid(), SOPClassUID: STORAGE + end }, '1.2.840.10008.1.2.4.102'),
      sopClass: `${STORAGE}77.1.1.1`,
    }));
    await archive.store([still, ...videos]);
    const keys = { QueryRetrieveLevel: 'STUDY', StudyInstanceUID: still.study };
    const all = [still, ...videos].map(({ data }) => data);
    expect(await retrieve('getscu', ['--study', '+xn', '+B'], keys)).to.have.deep.members(all);
    expect(await retrieve('movescu', ['--study', '+xa'], keys)).to.have.deep.members(all);
  });

  it('gets the rest of a move to storescp, which aborts on an over-long UID', async () => {
    const [first, ...rest] = makeSeries(3);
    await archive.store([changed(first, { SOPInstanceUID: `2.25.${'7'.repeat(70)}` }), ...rest]);
    const folder = scratchFolder();
    const receiver = await startDcmtk('storescp', ['-od', folder, port], { title: 'MOVESCU', port });
    const { final } = await archive
      .move('STUDY', { StudyInstanceUID: first.study }, { destination: 'MOVESCU' })
      .finally(receiver.close);
    expect([final.status, filesBelow(folder).length]).to.eql([0xb000, 2]);
  });

  it('decompresses for a movescu that takes only implicit VR', async () => {
    const [image] = makeSeries(1, { '00090010:LO': 'MAKER' });
    const [plain] = writeInstances([image]);
    expect((await run('dcmcjpls', [plain, `${plain}.jls`])).code).to.equal(0);
    await dcmtk('storescu', archive, ['--propose-jls-lossless'], [`${plain}.jls`]);
    expect((await archive.parts.index.current([image.sop])).get(image.sop).syntax).to.equal('1.2.840.10008.1.2.4.80');
    const [got] = await retrieve('movescu', ['--study', '+xi'], {
      QueryRetrieveLevel: 'IMAGE',
      SOPInstanceUID: image.sop,
    });
    expect(decode(got, IMPLICIT)).to.deep.include({
      PixelData: image.fields.PixelData,
      '00090010:UN': Buffer.from('MAKER '),
    });
  });
});
