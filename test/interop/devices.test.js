import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { makeCertificate } from '../devices/certificates.js';
import { run, startArchive } from '../support/archive.js';
import { bodyOf, decode, makeInstance, part10 } from '../support/instances.js';
import { startOrthanc } from '../support/orthanc.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

describe('device workflow with DCMTK and Orthanc', () => {
  let archive, orthanc, certificate;
  before(async () => {
    certificate = makeCertificate('127.0.0.1');
    const { certFile, keyFile } = certificate;
    orthanc = await startOrthanc({ DicomModalitiesInDatabase: true });
    const nodes = [{ aeTitle: 'ORTHANC', port: orthanc.port }];
    archive = await startArchive({ nodes, tlsPort: 0, tlsCert: certFile, tlsKey: keyFile, tlsCa: certFile });
  });
  after(() => Promise.all([archive?.close(), orthanc?.close()]));

  async function dcmtk(program, ...args) {
    const { code, stderr } = await run(program, args);
    expect(code, stderr).to.equal(0);
  }
  const TITLES = ['-aet', 'CLIENT', '-aec', 'FILMROOM'];

  it('answers the commitment request of Orthanc', async () => {
    const [held, absent] = [makeInstance(), makeInstance()];
    await archive.store(held);
    await orthanc.api('/modalities/filmroom', { AET: 'FILMROOM', Host: '127.0.0.1', Port: archive.port }, 'PUT');
    const DicomInstances = [held, absent].map(({ sopClass, sop }) => [sopClass, sop]);
    const { Path } = await orthanc.api('/modalities/filmroom/storage-commitment', { DicomInstances });
    const report = await until(async () => {
      const state = await orthanc.api(Path);
      return state.Status !== 'Pending' && state;
    });
    expect(report.Success.map((each) => each.SOPInstanceUID)).to.eql([held.sop]);
    expect(report.Failures.map((each) => [each.SOPInstanceUID, each.FailureReason])).to.eql([[absent.sop, 0x112]]);
  });

  it('gives findscu the item of a file that dump2dcm wrote', async () => {
    const [folder, answers] = [scratchFolder(), scratchFolder()];
    const [dump, item] = [join(folder, 'item.dump'), join(folder, 'item.wl')];
    const step = ['(0040,0100) SQ', '(fffe,e000) -', '(0008,0060) CS [US]', '(fffe,e00d) -', '(fffe,e0dd) -'];
    writeFileSync(dump, ['(0010,0010) PN [SAMPLE^ONE]', ...step, ''].join('\n'));
    await dcmtk('dump2dcm', '-g', dump, item);
    expect((await archive.cli('worklist', 'add', item)).code).to.equal(0);
    const keys = ['-k', 'PatientName', '-k', 'ScheduledProcedureStepSequence[0].Modality=US'];
    await dcmtk('findscu', '-W', '-X', '-od', answers, ...TITLES, ...keys, '127.0.0.1', archive.port);
    const [answer] = readdirSync(answers);
    await dcmtk('dcmconv', '+te', '+e', join(answers, answer), item);
    expect(decode(bodyOf(readFileSync(item)))).to.eql({
      PatientName: 'SAMPLE^ONE',
      ScheduledProcedureStepSequence: [{ Modality: 'US' }],
    });
  });

  it('stores what storescu sends over TLS with a certificate', async () => {
    const [image, path] = [makeInstance(), join(scratchFolder(), 'image.dcm')];
    writeFileSync(path, part10(image));
    const tls = ['+tls', certificate.keyFile, certificate.certFile, '+cf', certificate.certFile];
    await dcmtk('storescu', ...tls, ...TITLES, '127.0.0.1', archive.tlsPort, path);
    expect(await archive.fetch(image)).to.eql(image.data);
  });
});
