import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { dcmtk, writeInstances } from '../support/dcmtk.js';
import { heldUids, uidsOf } from '../support/held.js';
import { decode, makeInstance, makeSeries, part10, STORAGE, uid } from '../support/instances.js';
import { startOrthanc } from '../support/orthanc.js';
import { freePort } from '../support/peer.js';
import { REMOTES } from '../support/remotes.js';

for (const [name, start] of Object.entries(REMOTES)) {
  for (const flag of ['--move', '--get']) {
    describe(`a migration from ${name} with ${flag}`, function () {
      this.timeout(120_000);
      const first = makeSeries(3, { StudyDate: '20190101' });
      const { StudyInstanceUID, PatientID, StudyDate } = first[0].fields;
      const images = [
        ...first,
        makeInstance({ StudyInstanceUID, PatientID, StudyDate, SOPClassUID: `${STORAGE}7` }),
        ...makeSeries(2, { StudyDate: '20240101', SOPClassUID: `${STORAGE}4` }),
        makeInstance({ StudyDate: '' }),
      ];
      let archive, remote;
      before(async () => {
        const dicomPort = await freePort();
        remote = await start(dicomPort);
        archive = await startArchive({ dicomPort, nodes: [{ aeTitle: remote.title, port: remote.port }] });
        await dcmtk('storescu', remote, [], writeInstances(images));
      });
      after(() => Promise.all([archive.close(), remote.close()]));

      it('passes its trial, and brings every instance', async () => {
        const trial = JSON.parse((await archive.cli('migrate', remote.title, '--trial', '--json')).stdout);
        expect(trial.steps.filter(({ passed }) => !passed)).to.eql([]);
        const { code, stdout, stderr } = await archive.cli('migrate', remote.title, flag, '--json');
        expect(code, stdout + stderr).to.equal(0);
        expect(JSON.parse(stdout)).to.include({ state: 'complete', studies: 3, done: 3 });
        expect(await heldUids(archive.parts)).to.have.members(uidsOf(images));
        const [{ data, syntax }] = (await archive.move('IMAGE', { SOPInstanceUID: images[1].sop })).arrived;
        expect(decode(data, syntax).PixelData).to.eql(images[1].fields.PixelData);
      });
    });
  }
}

describe('a retrieve from an Orthanc that caps its answers', function () {
  this.timeout(120_000);
  let archive, orthanc;
  before(async () => {
    const us = { AET: 'FILMROOM', Host: '127.0.0.1', Port: 104 };
    orthanc = await startOrthanc({ LimitFindResults: 9, DicomModalities: { us } });
    archive = await startArchive({ nodes: [{ aeTitle: 'ORTHANC', port: orthanc.port }] });
  });
  after(() => Promise.all([archive.close(), orthanc.close()]));

  async function expectRetrieved(images, key) {
    for (const image of images) await orthanc.api('/instances', part10(image));
    const { code, stderr } = await archive.cli('retrieve', 'ORTHANC', '--get', key);
    expect(code, stderr).to.equal(0);
    expect(await heldUids(archive.parts)).to.include.members(uidsOf(images));
  }

  it('finds the studies of one day that only their Patient ID tells apart', () => {
    const study = (_, at) =>
      makeInstance({ StudyDate: '20200101', StudyTime: at % 3 ? '101010' : '', PatientID: `M${at}` });
    return expectRetrieved(Array.from({ length: 16 }, study), 'StudyDate=20200101');
  });

  it('gets a study of eight classes', () => {
    const shared = { StudyInstanceUID: uid(), PatientID: 'EIGHT', StudyDate: '20210101' };
    const images = ['1', '2', '4', '6.1', '7', '12.1', '20', '128'].map((end) =>
      makeInstance({ ...shared, SOPClassUID: STORAGE + end }),
    );
    return expectRetrieved(images, `StudyInstanceUID=${shared.StudyInstanceUID}`);
  });
});
