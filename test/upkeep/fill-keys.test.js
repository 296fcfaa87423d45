import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { addKeys } from '../../dist/db/migrations/add-keys.js';
import { fillKeysJobs } from '../../dist/upkeep/fill-keys.js';
import { startArchive } from '../support/archive.js';
import { fileOf, partsOpener, storeAll } from '../support/held.js';
import { changed, makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

describe('filling in new keys', () => {
  const open = partsOpener();
  const KEYS = [
    { keyword: 'PatientSex', tables: ['patients', 'studies'], columns: ['patient_sex'] },
    { keyword: 'BodyPartExamined', tables: ['series'], columns: ['body_part_examined'] },
    {
      keyword: 'PerformingPhysicianName',
      tables: ['series'],
      columns: ['', '_1', '_2', '_3'].map((end) => `performing_physician_name${end}`),
    },
    { keyword: 'SliceLocation', tables: ['instances'], columns: ['slice_location'] },
  ];
  const ASKED = Object.fromEntries(['SOPInstanceUID', ...KEYS.map(({ keyword }) => keyword)].map((key) => [key, '']));
  const series = (count) =>
    makeSeries(count, { PatientSex: 'F', BodyPartExamined: 'HEAD', PerformingPhysicianName: 'SAMPLE^ONE' }).map(
      (image, at) => changed(image, { SliceLocation: at + 1 }),
    );

  /** Takes the keys out of the index, and adds them again as a migration would. */
  const upgrade = ({ db }, keys = KEYS) =>
    db.write(async (trx) => {
      for (const { tables, columns } of keys)
        for (const table of tables)
          for (const column of columns) await trx.raw('alter table ?? drop column ??', [table, column]);
      await addKeys(trx, keys);
    });

  async function attempt(parts, signal = new AbortController().signal) {
    const [{ id }] = await parts.jobs.list();
    const job = await parts.jobs.claim(id);
    await collect(fillKeysJobs(parts).run([job], signal)).finally(() => parts.jobs.release([id]));
  }

  it('queues nothing in an empty archive', async () => {
    const parts = await open();
    await upgrade(parts);
    expect(await parts.jobs.list()).to.eql([]);
  });

  it('gives every row the value that a store would have, corrections included', async () => {
    const parts = await open();
    const [plain, corrected] = [series(3), series(3)];
    await storeAll(parts, [
      ...plain,
      ...corrected,
      changed(corrected[1], { BodyPartExamined: 'NECK', PatientSex: 'M' }),
    ]);
    const all = async () => [await parts.search('IMAGE', ASKED), await parts.search('PATIENT', { PatientSex: '' })];
    const before = await all();
    await upgrade(parts);
    expect(await parts.search('SERIES', { PerformingPhysicianName: 'sample^one' })).to.eql([]);
    await attempt(parts);
    expect(await all()).to.eql(before);
    expect(await parts.search('SERIES', { PerformingPhysicianName: 'sample^one' })).to.have.length(2);
  });

  it('gives a study a key that only a later instance has, and each image its own echo', async () => {
    const parts = await open();
    const images = series(3).map((image, at) =>
      changed(image, { EchoNumbers: at + 1, AccessionNumber: ['', 'A1', 'A2'][at] }),
    );
    await storeAll(parts, images);
    await parts.db.write((trx) => trx('studies').update({ accession_number: '' }));
    await upgrade(parts, [{ keyword: 'EchoNumbers', tables: ['instances'], columns: ['echo_numbers'] }]);
    expect(await parts.search('SERIES', { EchoNumbers: '1' }), 'meanwhile').to.have.length(1);
    await attempt(parts);
    expect(await parts.search('IMAGE', { AccessionNumber: '', EchoNumbers: '' })).to.eql(
      ['1', '2', '3'].map((EchoNumbers) => ({ AccessionNumber: 'A1', EchoNumbers })),
    );
  });

  it('begins with the newest study, waits for an area that is away, and goes on from there', async () => {
    const parts = await open();
    const far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    await storeAll(parts, series(1));
    await storeAll(parts, series(1), { areaId: far.id });
    const [damaged] = await storeAll(parts, series(2));
    await upgrade(parts, KEYS.slice(1, 2));
    rmSync(fileOf(parts.settings.dataDir, damaged));
    renameSync(far.path, `${far.path}.away`);
    const values = async () => (await parts.search('SERIES', { BodyPartExamined: '' })).map(Object.values).flat();

    expect((await failureOf(attempt(parts))).message).to.match(/area far is missing/);
    expect(await values()).to.eql(['', '', 'HEAD']);
    await parts.db.flush();
    expect((await parts.jobs.list())[0]).to.include({ done: 1, total: 3, progress: '1 of 3 studies' });

    renameSync(`${far.path}.away`, far.path);
    await attempt(parts);
    await parts.db.flush();
    expect(await values()).to.eql(['HEAD', 'HEAD', 'HEAD']);
    expect((await parts.jobs.list())[0]).to.include({ done: 3, total: 3 });
  });

  it('is run by the server, whose overview shows it until it is done @slow', async () => {
    let far;
    const archive = await startArchive({
      async prepare(parts) {
        far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
        await storeAll(parts, series(1), { areaId: far.id });
        await upgrade(parts);
        renameSync(far.path, `${far.path}.away`);
      },
    });
    try {
      const admin = await Visitor.loggedIn(archive);
      expect((await admin.get('/')).text).to.match(/Finishing the upgrade.*Fill in new search keys/);
      renameSync(`${far.path}.away`, far.path);
      await until(async () => (await archive.parts.jobs.counts()).done === 1);
      expect(await archive.find('SERIES', { BodyPartExamined: 'HEAD' })).to.have.length(1);
      expect((await admin.get('/')).text).not.to.include('Finishing the upgrade');
    } finally {
      await archive.close();
    }
  });
});
