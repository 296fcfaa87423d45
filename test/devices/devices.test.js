import { randomBytes } from 'node:crypto';
import { connect } from 'node:tls';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { BIG_ENDIAN, encapsulated, EXPLICIT, IMPLICIT, makeInstance, STORAGE, uid } from '../support/instances.js';
import { associate, startReceiver } from '../support/peer.js';
import { until } from '../support/wait.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { makeCertificate, OLD_TLS } from './certificates.js';
import { allCommitted, askAndRelease, createStep, queryWorklist, referencesTo, reportAt, setStep } from './dialogue.js';

const COMPRESSED = '1.2.840.10008.1.2.4.';
const [JPEG, LOSSLESS, H264, H264_BD] = ['50', '70', '102', '103'].map((suffix) => COMPRESSED + suffix);

describe('the four devices, as their conformance statements describe them', () => {
  let archive, worklist, certificate, scope, ultrasound;

  before(async () => {
    certificate = makeCertificate('127.0.0.1');
    [scope, ultrasound] = [await startReceiver(), await startReceiver({ maxPdu: 64234 })];
    const recorder = { rights: ['store', 'worklist'], charset: 'ISO_IR 100', restrictCharset: true };
    archive = await startArchive({
      ...{ tlsPort: 0, tlsCert: certificate.certFile, tlsKey: certificate.keyFile, tlsProfile: 'legacy' },
      nodes: [
        { aeTitle: 'EVO4K', ...recorder },
        { aeTitle: 'HDMD', ...recorder },
        { aeTitle: 'PENTAX', rights: ['store', 'worklist'], port: scope.port, commitmentNewAssociation: true },
        { aeTitle: 'EXACTVU', rights: ['store'], port: ultrasound.port, commitmentNewAssociation: true },
      ],
    });
    worklist = new Worklist(archive.parts.db);
  });
  after(() => Promise.all([archive.close(), scope.close(), ultrasound.close()]));

  const schedule = (station, values) =>
    worklist.add({
      ...{ PatientID: `${station}-1`, Modality: 'ES', ScheduledStationAETitle: station },
      ...{ ScheduledProcedureStepStartDate: '20260302', ...values },
    });

  function capture({ PatientID, StudyInstanceUID }, suffix, syntax, more) {
    const pixels = syntax.startsWith(COMPRESSED) && { PixelData: encapsulated(randomBytes(100_000)) };
    return makeInstance({ PatientID, StudyInstanceUID, SOPClassUID: STORAGE + suffix, ...pixels, ...more }, syntax);
  }

  /** Echoes, and then sends each instance on an association of its own. No status but 0000 will do. */
  async function echoAndSend(device, instances, options) {
    const echo = await device.session([['1.2.840.10008.1.1', IMPLICIT]], (peer) => peer.echo(), options);
    expect(echo.status).to.equal(0);
    for (const instance of instances) await device.store(instance, options);
    for (const instance of instances) expect((await archive.fetch(instance)).equals(instance.data)).to.equal(true);
  }

  /** The archive as a device sees it through TLS 1.0. */
  function overOldTls() {
    const socket = () => connect({ host: '127.0.0.1', port: archive.tlsPort, ca: certificate.cert, ...OLD_TLS });
    return Object.assign(Object.create(archive), {
      associate: (contexts, options) => associate(0, contexts, { ...options, socket: socket() }),
    });
  }

  it('Med X Change Evolution4K: worklist, stills and mislabelled video over TLS 1.0', async () => {
    const [device, options] = [overOldTls(), { calling: 'EVO4K', maxPdu: 16384 }];
    const order = { PatientID: 'E1', AccessionNumber: 'A77', AdmissionID: 'V5' };
    const surgeon = { ScheduledPerformingPhysicianName: 'SAMPLE^SURGEON' };
    const { values } = await schedule('EVO4K', { ...order, ...surgeon, PatientName: 'Šťastná^Žofie' });
    await schedule('EVO4K', { ...order, ...surgeon, ScheduledProcedureStepStartDate: '20260309' });
    const step = { Modality: 'ES', ScheduledStationAETitle: 'EVO4K', ScheduledPerformingPhysicianName: 'sample*' };
    for (const syntax of [EXPLICIT, BIG_ENDIAN, IMPLICIT]) {
      const keys = { ...order, SpecificCharacterSet: 'ISO_IR 100', PatientName: '', StudyInstanceUID: '' };
      const week = { ...step, ScheduledProcedureStepStartDate: '20260301-20260307' };
      const found = await queryWorklist(device, keys, week, { ...options, syntax });
      expect(found).to.have.length(1);
      expect(found[0]).to.include({ SpecificCharacterSet: 'ISO_IR 100', PatientName: 'Stastná^Zofie' });
      expect(found[0].StudyInstanceUID).to.equal(values.StudyInstanceUID);
    }
    const stills = ['7', '77.1.1'].flatMap((suffix) =>
      [JPEG, LOSSLESS, EXPLICIT, IMPLICIT].map((syntax) => capture(values, suffix, syntax)),
    );
    const videos = ['7.4', '77.1.1.1', '77.1.4.1'].map((suffix) => ({
      ...capture(values, '7.4', H264_BD),
      sopClass: STORAGE + suffix,
    }));
    await echoAndSend(device, [...stills, ...videos], options);
    const [found] = await archive.find('IMAGE', { SOPInstanceUID: videos[1].sop, SOPClassUID: '' });
    expect(found.SOPClassUID).to.equal(`${STORAGE}77.1.1.1`);
  });

  it('Med X Change HDMD PRO: worklist in Latin-1, a still and a video', async () => {
    const options = { calling: 'HDMD', maxPdu: 16384 };
    await schedule('HDMD', { PatientName: 'Müller^Jörg' });
    const step = { Modality: 'ES', ScheduledStationAETitle: 'HDMD', ScheduledProcedureStepStartDate: '20260302-' };
    const keys = { PatientID: 'HDMD-1', PatientName: '', StudyInstanceUID: '' };
    const [item] = await queryWorklist(archive, keys, step, options);
    expect(item).to.include({ SpecificCharacterSet: 'ISO_IR 100', PatientName: 'Müller^Jörg' });
    await echoAndSend(overOldTls(), [capture(item, '7', JPEG), capture(item, '7.4', H264_BD)], options);
  });

  it('PENTAX EPK-i5500c: worklist, MPPS, images, and commitment on a new association', async () => {
    const options = { calling: 'PENTAX' };
    const { id } = await schedule('PENTAX', { PatientName: 'Пример^Один' });
    const keys = { SpecificCharacterSet: 'ISO_IR 144', PatientName: '', PatientID: '', StudyInstanceUID: '' };
    const step = { ScheduledStationAETitle: 'PENTAX', ScheduledProcedureStepStartDate: '20260302' };
    const today = () => queryWorklist(archive, { ...keys, Modality: 'ES' }, step, options);
    const [item] = await today();
    expect(new TextDecoder('iso-8859-5').decode(Buffer.from(item.PatientName, 'latin1'))).to.equal('Пример^Один');

    const performed = uid();
    const scheduled = [{ StudyInstanceUID: item.StudyInstanceUID, ScheduledProcedureStepID: '' }];
    const begun = await createStep(archive, performed, { ScheduledStepAttributesSequence: scheduled }, options);
    expect([begun.status, (await worklist.get(id)).state]).to.eql([0, 'in-progress']);
    const images = [IMPLICIT, EXPLICIT, JPEG].flatMap((syntax) =>
      ['77.1.1', '7'].map((of) => capture(item, of, syntax)),
    );
    images.push(capture(item, '77.1.1.1', H264));
    await echoAndSend(archive, images, options);
    const series = [{ SeriesInstanceUID: uid(), ReferencedImageSequence: referencesTo(images) }];
    const ending = { PerformedProcedureStepStatus: 'COMPLETED', PerformedSeriesSequence: series };
    expect((await setStep(archive, performed, ending, options)).status).to.equal(0);
    expect(await reportAt(scope, await askAndRelease(archive, images, options))).to.eql(allCommitted(images));
    expect(await today()).to.eql([]);
  });

  it('ExactVu 2.0: raw data in big endian, and a report that it rejects at first', async () => {
    const options = { calling: 'EXACTVU', maxPdu: 64234 };
    const exam = { PatientID: 'U1', StudyInstanceUID: uid() };
    const name = { SpecificCharacterSet: 'ISO_IR 101', PatientName: Buffer.from('Dvo\xf8\xe1k^Ji\xf8\xed', 'latin1') };
    const payload = { '71710010:LO': 'RAW', '71711001:OB': randomBytes(64), '91910010:LO': 'RAW' };
    const images = [
      capture(exam, '6.1', IMPLICIT, name),
      capture(exam, '6.1', EXPLICIT, name),
      capture(exam, '66', BIG_ENDIAN, { ...name, ...payload, '91911001:OW': randomBytes(1e6), PixelData: undefined }),
    ];
    await echoAndSend(archive, images, options);
    ultrasound.rejectWith = [2, 3, 1];
    const transaction = await askAndRelease(archive, images, options);
    await until(() => ultrasound.peers.length > 0);
    ultrasound.rejectWith = undefined;
    expect(await reportAt(ultrasound, transaction)).to.eql(allCommitted(images));
    const [study] = await archive.parts.search('STUDY', { PatientID: 'U1', PatientName: '' });
    expect(study.PatientName).to.equal('Dvořák^Jiří');
  });
});
