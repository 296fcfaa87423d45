import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { Deidentifier } from '../../dist/deidentification/deidentifier.js';
import { ProjectKey } from '../../dist/deidentification/project-key.js';
import { lookUp } from '../../dist/deidentification/pseudonyms.js';
import { exportTo } from '../../dist/media/export.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { restore } from '../../dist/upkeep/backup/restore.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { OPTIONS, readExport } from '../support/deidentified.js';
import { ACTOR, partsOpener, storeAll, trash } from '../support/held.js';
import { makeInstance } from '../support/instances.js';
import { scratchDatabase, scratchFolder } from '../support/scratch.js';

describe('projects', () => {
  const open = partsOpener();
  let parts;
  beforeEach(async () => void (parts = await open()));

  async function exported({ sop }, project, from = parts) {
    const deidentifier = new Deidentifier(from.db, await from.projects.open(project), { ...OPTIONS, shiftDates: true });
    const folder = scratchFolder();
    await exportTo(from, folder, await collect(from.index.instances({ SOPInstanceUID: sop })), { deidentifier });
    const { datasets, everything } = readExport(folder);
    for (const secret of await from.db.read('projects').pluck('secret'))
      expect(everything).not.to.include(secret).and.not.to.include(Buffer.from(secret, 'hex').toString('latin1'));
    return datasets[0];
  }
  const pseudonymOf = async (image) => (await exported(image, 'trial')).PatientID;

  it('derive the same values from a key in every version', () => {
    const key = new ProjectKey('00'.repeat(32));
    expect([key.uid('1.2.3'), key.pseudonym(['4711', '']), key.shiftDays('A')]).to.eql([
      '2.25.72686953461395479821228775807870142392',
      'JB2A66N4CQGR7WHE',
      -234,
    ]);
  });

  it('give the same data set again, also after a restore and a reindex; without one it is new each time', async () => {
    const [image] = await storeAll(parts, [makeInstance()]);
    await parts.projects.open('trial');
    const folder = join(scratchFolder(), 'backup');
    await backup(parts, folder);
    const first = await exported(image, 'trial');
    expect(await exported(image, ' Trial')).to.eql(first);

    const target = { dataDir: join(scratchFolder(), 'data'), databaseUrl: await scratchDatabase() };
    await restore(target, folder, { actor: ACTOR, log: parts.log });
    const restored = await open(target);
    await reindex(restored);
    expect(await exported(image, 'trial', restored)).to.eql(first);

    const others = [await exported(image), await exported(image), await exported(image, 'other')];
    for (const keyword of ['PatientID', 'SOPInstanceUID', 'StudyInstanceUID'])
      expect(new Set([first, ...others].map((dataset) => dataset[keyword])).size).to.equal(4);
    expect(await parts.projects.list()).to.have.length(2);
  });

  it('never give two people one pseudonym', async () => {
    const people = await storeAll(parts, [
      makeInstance({ PatientID: 'SAME', PatientName: 'ONE^A' }),
      makeInstance({ PatientID: 'SAME', PatientName: 'TWO^B' }),
      makeInstance({ PatientID: 'SAME', PatientName: 'THREE^C', IssuerOfPatientID: 'ELSEWHERE' }),
      makeInstance({ PatientID: '' }),
      makeInstance({ PatientID: '' }),
    ]);
    const pseudonyms = new Set();
    for (const image of people.toReversed()) pseudonyms.add(await pseudonymOf(image));
    expect(pseudonyms.size).to.equal(people.length);
  });

  it('give the second person under an ID the same pseudonym after both have been deleted', async () => {
    const second = { PatientID: 'SAME', PatientName: 'TWO^B' };
    const images = await storeAll(parts, [makeInstance({ ...second, PatientName: 'ONE^A' }), makeInstance(second)]);
    const pseudonym = await pseudonymOf(images[1]);
    await trash(parts, ...images);
    expect(await pseudonymOf(...(await storeAll(parts, [makeInstance(second)])))).to.equal(pseudonym);
  });

  for (const count of [1, 2]) {
    it(`keep two people under one ID apart when 1 of ${count} exported studies was misfiled`, async () => {
      const [one, two] = ['ONE^A', 'TWO^B'].map((PatientName) => ({ PatientID: 'SAME', PatientName }));
      const images = await storeAll(
        parts,
        [one, one, two].map((person) => makeInstance(person)),
      );
      const [misfiled, ofOne, ofTwo] = images;
      for (const image of images.slice(0, count)) await pseudonymOf(image);
      const [{ id }] = await collect(
        parts.index.search({ level: 'STUDY', keys: { StudyInstanceUID: misfiled.study } }),
      );
      await parts.edits.make({ kind: 'study', studyId: id, values: two, reason: 'Misfiled' }, ACTOR);

      expect(await pseudonymOf(ofOne)).not.to.equal(await pseudonymOf(ofTwo));
      expect(await pseudonymOf(misfiled)).to.equal(await pseudonymOf(ofTwo));
    });
  }

  it('keep a pseudonym when a later study adds the issuer', async () => {
    const [first] = await storeAll(parts, [makeInstance({ PatientID: 'P' })]);
    const pseudonym = await pseudonymOf(first);
    const [later] = await storeAll(parts, [makeInstance({ PatientID: 'P', IssuerOfPatientID: 'CLINIC' })]);
    expect(await pseudonymOf(later)).to.equal(pseudonym);
    expect((await parts.projects.list())[0]).to.include({ patients: 1, studies: 2 });
  });

  it('say who is behind a Patient ID or a Study Instance UID, and audit the question', async () => {
    const [image] = await storeAll(parts, [makeInstance({ PatientID: 'WHO' })]);
    const { PatientID, StudyInstanceUID } = await exported(image);
    for (const value of [PatientID.toLowerCase(), StudyInstanceUID])
      expect((await lookUp(parts, ACTOR, value))[0]).to.include({
        patientId: 'WHO',
        studyUid: image.study,
        project: null,
      });
    expect((await parts.audit.list({ text: PatientID }))[0].patientIds).to.eql(['WHO']);
    expect(await lookUp(parts, ACTOR, 'NOBODY')).to.eql([]);
  });
});
