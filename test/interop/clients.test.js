import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { dcmtk, keyFlags, writeInstances } from '../support/dcmtk.js';
import { decode, makeSeries } from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { REMOTES } from '../support/remotes.js';

for (const [name, start] of Object.entries(REMOTES)) {
  describe(`our client commands against ${name}`, () => {
    const images = makeSeries(3, { PatientName: 'REMOTE^ONE', PatientID: 'R1' });
    let [archive, remote] = [];
    before(async () => {
      const dicomPort = await freePort();
      remote = await start(dicomPort);
      archive = await startArchive({
        dicomPort,
        nodes: [remote.title, 'MISNAMED'].map((aeTitle) => ({ aeTitle, port: remote.port })),
      });
      await dcmtk('storescu', remote, [], writeInstances(images));
    });
    after(() => Promise.all([archive.close(), remote.close()]));

    async function cli(command, ...words) {
      const { code, stdout, stderr } = await archive.cli(command, remote.title, ...words, '--json');
      expect(code, stderr).to.equal(0);
      return JSON.parse(stdout);
    }

    it('echoes, and reports a rejected title', async () => {
      expect((await cli('echo')).node).to.equal(remote.title);
      expect((await archive.cli('echo', 'MISNAMED')).stderr).to.include(
        'does not answer to the called AE title MISNAMED',
      );
    });

    it('finds in both root models', async () => {
      expect((await cli('find', 'PatientName=REMOTE*')).map((study) => study.StudyInstanceUID)).to.eql([
        images[0].study,
      ]);
      expect((await cli('find', '--level', 'patient')).map((patient) => patient.PatientID)).to.eql(['R1']);
      expect(
        await cli(
          'find',
          '--level',
          'image',
          `StudyInstanceUID=${images[0].study}`,
          `SeriesInstanceUID=${images[0].series}`,
        ),
      ).to.have.length(3);
    });

    it('retrieves by UID and by name', async () => {
      expect(await cli('retrieve', `StudyInstanceUID=${images[0].study}`)).to.include({ completed: 3, failed: 0 });
      expect(await cli('retrieve', 'PatientName=REMOTE*', '--model', 'patient')).to.include({
        completed: 3,
        failed: 0,
      });
      expect(decode(await archive.fetch(images[2])).PixelData).to.eql(images[2].fields.PixelData);
    });

    it('sends', async () => {
      const local = makeSeries(2, { PatientID: 'LOCAL' });
      await archive.store(local);
      expect(await cli('send', 'PatientID=LOCAL')).to.eql({ sent: 2, failed: [], notTried: 0 });
      const keys = {
        QueryRetrieveLevel: 'IMAGE',
        StudyInstanceUID: local[0].study,
        SeriesInstanceUID: local[0].series,
        SOPInstanceUID: '',
      };
      expect(await dcmtk('findscu', remote, ['--study', ...keyFlags(keys)]))
        .to.include(local[0].sop)
        .and.include(local[1].sop);
    });
  });
}
