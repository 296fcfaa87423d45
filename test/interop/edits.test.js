import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { run } from '../support/archive.js';
import { ACTOR, partsOpener } from '../support/held.js';
import { BIG_ENDIAN, DEFLATED, EXPLICIT, IMPLICIT, makeInstance } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';

const WRONG = {
  SpecificCharacterSet: 'ISO_IR 100',
  PatientName: Buffer.from('Müller^Jörg', 'latin1'),
  PatientBirthDate: '19700101',
  PatientSex: 'M',
  StudyDescription: Buffer.from('Schädel', 'latin1'),
  StudyID: '1',
  AccessionNumber: 'A1',
  ReferringPhysicianName: '',
  OtherPatientIDsSequence: [{ PatientID: 'OTHER', TypeOfPatientID: 'TEXT' }],
  ClinicalTrialSponsorName: 'A sponsor',
  ClinicalTrialProtocolID: 'P1',
  ClinicalTrialProtocolName: '',
  ClinicalTrialSiteID: '',
  ClinicalTrialSiteName: '',
  ClinicalTrialSubjectID: 'S1',
};

describe('an edited instance, as other programs read it', () => {
  const open = partsOpener();

  async function written(parts, { sop }) {
    const stored = (await parts.index.current([sop])).get(sop);
    const path = join(scratchFolder(), 'instance.dcm');
    const read = async (_, opened) => Buffer.concat(await collect((await opened.asFile()).chunks));
    writeFileSync(path, await parts.reader.use(stored, 'whole', read));
    return path;
  }

  /** dciodvfy does not inflate. */
  async function errorsIn(path, syntax) {
    if (syntax === DEFLATED) expect(await run('dcmconv', ['+te', path, path])).to.include({ code: 0, stderr: '' });
    const lines = (await run('dciodvfy', [path])).stderr.split('\n');
    expect(lines).to.include('CTImage');
    return lines.filter((line) => line.startsWith('Error'));
  }

  const idOf = async (parts, level, keys) => (await collect(parts.index.search({ level, keys })))[0].id;

  for (const syntax of [IMPLICIT, EXPLICIT, BIG_ENDIAN, DEFLATED]) {
    it(`has no new error for dciodvfy, and DCMTK finds both names, in ${syntax}`, async () => {
      const parts = await open();
      const image = makeInstance(WRONG, syntax);
      const target = makeInstance({ SpecificCharacterSet: 'ISO_IR 192', PatientName: 'Νίκου^Άννα', PatientWeight: 60 });
      await parts.store(syntax === DEFLATED ? { ...image, data: deflateRawSync(image.data) } : image);
      await parts.store(target);
      const known = await errorsIn(await written(parts, image), syntax);
      const study = ({ study }) => idOf(parts, 'STUDY', { StudyInstanceUID: study });
      const patient = ({ fields }) => idOf(parts, 'PATIENT', { PatientID: fields.PatientID });
      const values = { PatientName: 'Größe^Jürg', IssuerOfPatientID: 'HERE', PatientSex: '', StudyDescription: '' };
      const edits = [
        ['Größe^Jürg', async () => ({ kind: 'study', studyId: await study(image), values })],
        ['Νίκου^Άννα', async () => ({ kind: 'merge', from: await patient(image), into: await patient(target) })],
        [
          'Νίκου^Άννα',
          async () => ({
            kind: 'move',
            studyId: await study(image),
            series: [image.series],
            toStudy: await study(target),
          }),
        ],
      ];
      for (const [name, request] of edits) {
        const { edit } = await parts.edits.make({ ...(await request()), reason: 'A test' }, ACTOR);
        const path = await written(parts, image);
        const { stdout, stderr } = await run('dcmdump', ['--convert-to-utf8', '+p', '+P', 'PatientName', path]);
        expect(stderr).to.equal('');
        expect(stdout).to.include(`(0010,0010) PN [${name}]`);
        expect(stdout).to.include('(0400,0561).(0400,0550).(0010,0010) PN [Müller^Jörg]');
        expect(known).to.include.members(await errorsIn(path, syntax));
        await parts.edits.undo(edit.id, ACTOR);
      }
    });
  }
});
