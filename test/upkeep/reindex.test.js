import { cpSync, renameSync, rmSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { announceServer } from '../../dist/jobs/presence.js';
import { indexProblem } from '../../dist/storage/archive/inspection.js';
import { MARKER_FILE } from '../../dist/storage/files/marker.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { reindex, withoutReindex } from '../../dist/upkeep/reindex.js';
import { verify } from '../../dist/upkeep/verify.js';
import { fileOf, heldUids, partsOpener, rot, storeAll, trash, uidsOf } from '../support/held.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';
import { scratchDatabase, scratchFolder } from '../support/scratch.js';
import { failureOf, until } from '../support/wait.js';

describe('reindex', () => {
  const open = partsOpener();

  /** All that the index says, without row IDs and the times of shelving. */
  async function contents({ search, db }) {
    const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();
    const person = { PatientID: '', PatientName: '', PatientBirthDate: '' };
    return {
      patients: sorted(await search('PATIENT', { ...person, NumberOfPatientRelatedInstances: '' })),
      images: sorted(
        await search('IMAGE', {
          ...person,
          StudyDescription: '',
          SeriesDescription: '',
          SOPInstanceUID: '',
          InstanceNumber: '',
        }),
      ),
      files: sorted(await db.read('instances').select('file', 'sha256', 'data_length', 'received_at', 'sender_title')),
      shelf: sorted(await db.read('shelf').select('file', 'place', 'was_current')),
      conflicts: sorted(await db.read('conflicts').select('kind', 'subject')),
    };
  }

  async function withoutDatabase(parts) {
    const { dataDir } = parts.settings;
    await parts.close();
    for (const suffix of ['', '-wal', '-shm']) rmSync(join(dataDir, `index.sqlite${suffix}`), { force: true });
    return open({ dataDir, databaseUrl: await scratchDatabase() });
  }

  async function reported(parts, options) {
    const found = [];
    await reindex(parts, { onFinding: (each) => found.push([each.sopInstanceUid, each.kind]), ...options });
    return found;
  }

  async function promoteLastShelved(parts, { sop }) {
    const { versionId, receivedAt } = (await parts.versions.of(sop)).at(-1);
    // A file's times come from a coarser clock than Date.now().
    const arrived = Math.max(receivedAt, Date.now());
    await until(() => Date.now() > arrived + 15);
    await parts.versions.promote(versionId);
  }

  it('gives what the live index said, with or without the old database', async () => {
    const parts = await open();
    const renamed = (image, PatientName = 'SAMPLE^TWO') =>
      changed(image, { PatientName, SeriesDescription: PatientName });
    const [first, middle, twice, undone, chosen, ignored, deleted] = Array.from({ length: 7 }, () => makeSeries(3));
    await storeAll(parts, [first, middle, twice, undone, chosen, ignored, deleted].flat());
    await storeAll(parts, [
      renamed(first[0]),
      renamed(middle[1]),
      renamed(twice[2]),
      renamed(twice[1], 'SAMPLE^THREE'),
    ]);
    await parts.store(changed(middle[0], { SOPInstanceUID: '2.25.99' }));
    await storeAll(
      parts,
      undone.map((image) => renamed(image)),
    );
    await promoteLastShelved(parts, undone[0]);
    await storeAll(parts, [renamed(chosen[1]), renamed(ignored[1])], { title: 'OTHER' });
    await promoteLastShelved(parts, chosen[1]);
    await parts.store(changed(first[1], { SOPInstanceUID: '2.25.98', PatientID: 'SOMEONE ELSE' }));
    await parts.store(changed(deleted[2], { InstanceNumber: 7 }));
    await trash(parts, deleted[2]);
    const live = await contents(parts);
    const kept = (from) => Promise.all(['conflicts', 'nodes', 'deliveries'].map((table) => from.db.read(table)));
    const before = [await kept(parts), await parts.trash.studies()];

    expect(await reported(parts)).to.eql([]);
    expect(await contents(parts)).to.eql(live);
    expect([await kept(parts), await parts.trash.studies()]).to.eql(before);

    const bare = await withoutDatabase(parts);
    expect(await indexProblem(bare)).to.match(/older than the index/);
    expect((await failureOf(backup(bare, scratchFolder()))).message).to.match(/filmroom reindex/);
    expect(await reported(bare)).to.eql([]);
    expect(await contents(bare)).to.eql({
      ...live,
      conflicts: live.conflicts.filter((each) => !each.includes(deleted[2].sop)),
    });
    expect(await indexProblem(bare)).to.equal(undefined);
  });

  it('applies a changed character set, also to versions and the trash, and keeps it once the node is gone', async () => {
    const parts = await open();
    const [, deleted] = await storeAll(parts, makeSeries(2, { PatientName: Buffer.from('d2e5f1f2', 'hex') }), {
      host: '127.0.0.2',
    });
    await trash(parts, deleted);
    const node = await parts.nodes.add({ aeTitle: 'CLIENT', host: '127.0.0.2', charset: 'windows-1251' });
    const names = async () => [
      (await parts.search('STUDY', { PatientName: '' }))[0].PatientName,
      (await parts.trash.studies())[0].patientName,
    ];
    await reindex(parts);
    expect(await names()).to.eql(['Тест', 'Тест']);
    await parts.nodes.remove(node.id);
    await reindex(parts);
    expect(await names()).to.eql(['Тест', 'Тест']);
  });

  for (const lost of [false, true]) {
    it(`reports damaged files and indexes them, so that a resend repairs them (database ${lost ? 'lost' : 'kept'})`, async () => {
      let parts = await open();
      const images = await storeAll(parts, makeSeries(3));
      const [rotten, cut] = images.map((image) => fileOf(parts.settings.dataDir, image));
      rot(rotten);
      truncateSync(cut, statSync(cut).size - 10);
      if (lost) parts = await withoutDatabase(parts);
      expect(await reported(parts)).to.have.deep.members([
        [images[0].sop, 'damaged'],
        [images[1].sop, 'damaged'],
      ]);
      expect(await heldUids(parts)).to.have.members(uidsOf(images));
      for (const image of images.slice(0, 2)) expect((await parts.store(image)).result).to.equal('repaired');
      expect(await verify(parts, { as: 'verify' })).to.include({ files: 3, problems: 0 });
    });
  }

  it('names an instance whose file is gone', async () => {
    const parts = await open();
    const [gone, kept] = await storeAll(parts, makeSeries(2));
    rmSync(fileOf(parts.settings.dataDir, gone));
    expect(await reported(parts)).to.eql([[gone.sop, 'missing']]);
    expect(await heldUids(parts)).to.eql([kept.sop]);
  });

  it('lists a conflict for a version whose current file is lost, and follows links', async () => {
    const parts = await open();
    const [lost, linked] = await storeAll(parts, makeSeries(2));
    await parts.store(changed(lost, { InstanceNumber: 9 }), { title: 'OTHER' });
    rmSync(fileOf(parts.settings.dataDir, lost));
    const [hour, elsewhere] = [dirname(fileOf(parts.settings.dataDir, linked)), join(scratchFolder(), 'old')];
    renameSync(hour, elsewhere);
    symlinkSync(elsewhere, hour);
    const bare = await withoutDatabase(parts);
    await reindex(bare);
    expect([await heldUids(bare), (await bare.conflicts.list()).map(({ subject }) => subject)]).to.eql([
      [linked.sop],
      [lost.sop],
    ]);
  });

  it('is named as the remedy for a corrupt index', async () => {
    const dataDir = scratchFolder();
    writeFileSync(join(dataDir, 'index.sqlite'), Buffer.alloc(4096, 'rot'));
    expect((await failureOf(open({ dataDir }))).message).to.match(/not a database.*filmroom reindex/);
  });

  it('keeps both of two current files for one UID', async () => {
    const [parts, other] = [await open(), await open()];
    const images = makeSeries(2);
    await storeAll(other, [changed(images[0], { InstanceNumber: 9 }), images[1]]);
    await storeAll(parts, images);
    cpSync(join(other.settings.dataDir, 'files'), join(parts.settings.dataDir, 'files'), { recursive: true });
    expect((await failureOf(reindex(parts))).message).to.match(/another archive.*delete that marker/);
    rmSync(join(parts.settings.dataDir, 'files', MARKER_FILE));
    expect(await reindex(parts)).to.eql({ instances: 2, versions: 1, trash: 1, problems: 0 });
    expect(await parts.search('IMAGE', { InstanceNumber: '' })).to.eql([
      { InstanceNumber: '1' },
      { InstanceNumber: '2' },
    ]);
    expect((await parts.conflicts.list()).map(({ subject }) => subject)).to.eql([images[0].sop]);
    expect(await verify(parts, { as: 'verify' })).to.include({ files: 4, problems: 0 });
  });

  it('drops the rows of an unreachable area only when told to', async () => {
    const parts = await open();
    const area = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    const [image] = await storeAll(parts, [makeInstance()], { areaId: area.id });
    renameSync(join(area.path, 'current'), join(area.path, '../away'));
    expect((await failureOf(reindex(parts))).message).to.match(/far should hold 1 file/);
    expect(await heldUids(parts)).to.eql([image.sop]);
    expect(await reported(parts, { forget: ['far'] })).to.eql([[image.sop, 'missing']]);
  });

  it('can be interrupted in either half, says so, and finishes the next time', async () => {
    const parts = await open();
    await storeAll(parts, makeSeries(4));
    const live = await contents(parts);
    const stopAt = (when) => {
      const stop = new AbortController();
      return failureOf(reindex(parts, { signal: stop.signal, onProgress: (step) => step === when && stop.abort() }));
    };
    await stopAt('Reading');
    expect([await contents(parts), await indexProblem(parts)]).to.eql([live, undefined]);
    await stopAt('Indexing');
    expect(await indexProblem(parts)).to.match(/not finished/);
    await reindex(parts);
    expect([await contents(parts), await indexProblem(parts)]).to.eql([live, undefined]);
  });

  it('does not run beside an import, whichever came first', async () => {
    const parts = await open();
    await parts.store(makeInstance());
    const refused = await withoutReindex(parts, () => failureOf(reindex(parts)));
    expect(refused.message).to.match(/import or a retrieve is running/);
    let attempt;
    await reindex(parts, { onProgress: () => (attempt ??= failureOf(withoutReindex(parts, async () => {}))) });
    expect((await attempt).message).to.match(/reindex is running/);
  });

  it('refuses while a server runs', async () => {
    const parts = await open();
    const withdraw = await announceServer(parts.db);
    expect((await failureOf(reindex(parts))).message).to.match(/server is running/);
    await withdraw();
  });
});
