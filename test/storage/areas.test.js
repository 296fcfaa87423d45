import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect } from 'chai';
import { MARKER_FILE } from '../../dist/storage/files/marker.js';
import { MaintenanceState } from '../../dist/storage/index/maintenance.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { verify } from '../../dist/upkeep/verify.js';
import { fileOf, heldUids, partsOpener, storeAll, trash, uidsOf } from '../support/held.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';
import { filesBelow, imagesBelow, scratchDatabase, scratchFolder } from '../support/scratch.js';
import { failureOf, until } from '../support/wait.js';

describe('storage areas', () => {
  const open = partsOpener();
  let parts, files;
  beforeEach(async () => {
    parts = await open();
    files = join(parts.settings.dataDir, 'files');
  });

  const again = () => open({ dataDir: parts.settings.dataDir, databaseUrl: parts.settings.databaseUrl });
  const refusal = async (promise) => (await failureOf(promise)).message;
  const elsewhere = (name = 'disk') => join(scratchFolder(), name);
  const addFar = () => parts.areas.add({ name: 'far', path: elsewhere() });

  /** As format 1 left an area. */
  async function unmark(path) {
    rmSync(join(path, MARKER_FILE));
    await parts.db.write((trx) => trx('areas').update({ marked: 0 }));
  }

  /** Leaves a bare mount point, and returns a function that mounts the disk again. */
  function unmount(path) {
    renameSync(path, `${path}.away`);
    mkdirSync(path);
    return () => (rmSync(path, { recursive: true }), renameSync(`${path}.away`, path));
  }

  it('refuses a second name of an area, a folder inside or around one, a copy, and an area of another archive', async () => {
    await storeAll(parts, [makeInstance()]);
    const [moved, copy, other] = [elsewhere(), elsewhere(), await open()];
    await storeAll(other, [makeInstance()]);
    renameSync(files, moved);
    symlinkSync(moved, files);
    cpSync(moved, copy, { recursive: true });
    const adding = (path) => refusal(parts.areas.add({ name: 'second', path }));
    for (const path of [moved, join(moved, 'current/more'), join(files, 'more'), dirname(moved)])
      expect(await adding(path)).to.match(/overlaps the area default/);
    expect(await adding(copy)).to.match(/is the area default, or a copy/);
    expect(await adding(join(other.settings.dataDir, 'files'))).to.match(/another archive/);
    expect(await parts.areas.list()).to.have.length(1);
  });

  it('deletes and moves nothing through a second name that format 1 accepted', async () => {
    const images = await storeAll(parts, makeSeries(3));
    const link = elsewhere();
    symlinkSync(files, link);
    await unmark(files);
    await parts.db.write((trx) => trx('areas').insert({ name: 'second', path: link }));
    for (const path of parts.filesIn('current')) utimesSync(path, 0, 0);

    parts = await again();
    await parts.sweeper.run();
    await reindex(parts).catch(() => {});
    expect([await heldUids(parts), parts.filesIn('current').length]).to.eql([uidsOf(images), 3]);
    await parts.areas.remove('second');
    expect(await verify(parts, { as: 'verify' })).to.include({ files: 3, problems: 0 });
    await parts.store(makeInstance());
  });

  for (const format of ['marked', 'of format 1']) {
    it(`writes nothing on the bare mount point of an area ${format}, and goes on once it is mounted`, async () => {
      await storeAll(parts, makeSeries(2));
      if (format !== 'marked') await unmark(files);
      const mount = unmount(files);
      parts = await again();
      await parts.sweeper.run();
      expect(await refusal(parts.store(makeInstance()))).to.match(/area default is missing; is its disk mounted/);
      expect(await refusal(reindex(parts))).to.match(/should hold 2 files/);
      expect(readdirSync(files)).to.eql([]);

      mount();
      await parts.store(makeInstance());
      expect(JSON.parse(readFileSync(join(files, MARKER_FILE)))).to.include({ area: 1, name: 'default' });
    });
  }

  it('refuses a store whose disk is swapped in the middle of the transfer', async () => {
    const { sopClass, sop, syntax, data } = makeInstance();
    const far = await addFar();
    async function* chunks() {
      yield data.subarray(0, 100);
      await until(() => imagesBelow(far.path).length > 0);
      rmSync(join(far.path, MARKER_FILE));
      writeFileSync(join(far.path, MARKER_FILE), JSON.stringify({ archive: 'another', area: far.id, name: 'far' }));
      yield data.subarray(100);
    }
    const delivery = { syntax, sopClassUid: sopClass, sopInstanceUid: sop, areaId: far.id };
    const sender = { via: 'dimse', title: 'CT1', host: '' };
    expect(await refusal(parts.ingest.store(chunks(), { ...delivery, sender }))).to.match(/another archive/);
    expect([await heldUids(parts), imagesBelow(far.path)]).to.eql([[], []]);
  });

  for (const markers of ['kept', 'lost too']) {
    it(`is reindexed after a lost index, with the markers ${markers}`, async () => {
      const far = await addFar();
      const images = [
        ...(await storeAll(parts, makeSeries(2))),
        ...(await storeAll(parts, makeSeries(1), { areaId: far.id })),
      ];
      const archiveId = await new MaintenanceState(parts.db).archiveId();
      await parts.close();
      for (const name of readdirSync(parts.settings.dataDir)) if (name !== 'files') rmSync(join(files, '..', name));
      if (markers !== 'kept') for (const path of [files, far.path]) rmSync(join(path, MARKER_FILE));

      parts = await open({ dataDir: parts.settings.dataDir, databaseUrl: await scratchDatabase() });
      expect(await refusal(parts.store(makeInstance()))).to.match(/filmroom reindex/);
      const { id: areaId } = await parts.areas.add({ name: 'far', path: far.path });
      expect(await reindex(parts)).to.include({ instances: 3, problems: 0 });
      expect(await heldUids(parts)).to.have.members(uidsOf(images));
      expect((await new MaintenanceState(parts.db).archiveId()) === archiveId).to.equal(markers === 'kept');
      await storeAll(parts, makeSeries(1), { areaId });
    });
  }

  it('lets no copy of the data folder change an outside area, until it is handed over, and follows a move', async () => {
    const [dataDir, copy, moved] = [elsewhere('data'), elsewhere('copy'), elsewhere('moved')];
    parts = await open({ dataDir });
    const { id: areaId, path } = await addFar();
    const images = await storeAll(parts, makeSeries(2), { areaId });
    await storeAll(parts, makeSeries(1));
    await parts.close();
    cpSync(dataDir, copy, { recursive: true });

    const other = await open({ dataDir: copy });
    await storeAll(other, makeSeries(1));
    await trash(other, images[0]);
    expect(await other.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 0, left: 1 });
    expect(await refusal(other.store(makeInstance(), { areaId }))).to.include(`in use by the archive in ${dataDir}`);

    renameSync(dataDir, moved);
    parts = await open({ dataDir: moved });
    await storeAll(parts, makeSeries(1), { areaId });
    expect(await verify(parts, { as: 'verify' })).to.include({ files: 4, problems: 0 });
    await other.areas.setDirectory('far', path);
    await storeAll(other, makeSeries(1), { areaId });
    expect(await refusal(parts.store(makeInstance(), { areaId }))).to.include(`in use by the archive in ${copy}`);
  });

  it('refuses a new directory in which a deleted file is still current, and does not undelete it', async () => {
    const copy = elsewhere();
    const [kept, deleted] = await storeAll(parts, makeSeries(2));
    cpSync(files, copy, { recursive: true });
    await trash(parts, deleted);
    cpSync(files, copy, { recursive: true });
    expect(await refusal(parts.areas.setDirectory('default', copy))).to.match(/has 1 file .* --delete/);
    await parts.areas.setDirectory('default', copy, true);
    expect(await verify(parts, { as: 'verify' })).to.include({ problems: 1 });
    await reindex(parts);
    expect(await heldUids(parts)).to.eql([kept.sop]);
  });

  it('neither stores in nor deletes from a year that is linked to a bare mount point', async () => {
    const [kept, deleted] = await storeAll(parts, makeSeries(2));
    const disk = linkYear();
    const mount = unmount(disk);
    expect(await refusal(parts.store(makeInstance()))).to.match(/linked folder is empty/);
    await trash(parts, deleted);
    expect(await parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 0, left: 1 });
    expect(readdirSync(disk)).to.eql([]);
    mount();
    expect(await parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 1, left: 0 });
    expect(imagesBelow(disk)).to.eql([fileOf(disk, kept)]);
  });

  /** Moves the only year to another disk, and returns that. */
  function linkYear() {
    const [year, disk] = [join(files, 'current', readdirSync(join(files, 'current'))[0]), elsewhere()];
    renameSync(year, disk);
    symlinkSync(disk, year);
    return disk;
  }

  it('neither restores into nor reindexes a year that is linked to a bare mount point', async () => {
    const images = await storeAll(parts, [makeInstance(), makeInstance()]);
    const disk = linkYear();
    await trash(parts, images[1]);
    const mount = unmount(disk);
    await parts.trash.restore(images[1].study, images[1].fields.PatientID);
    expect(await refusal(reindex(parts))).to.match(/linked folder is empty/);
    expect([readdirSync(disk), await heldUids(parts)]).to.eql([[], uidsOf(images)]);
    mount();
    await parts.mover.retryAll();
    expect(imagesBelow(disk)).to.have.length(2);
  });

  it('restores into a linked year that is empty because all of it was deleted', async () => {
    const [image] = await storeAll(parts, [makeInstance()]);
    const disk = linkYear();
    await trash(parts, image);
    for (const name of readdirSync(disk)) rmSync(join(disk, name), { recursive: true });
    await parts.trash.restore(image.study, image.fields.PatientID);
    expect(imagesBelow(disk)).to.have.length(1);
  });

  it('restores no version as current while the current file cannot be read', async () => {
    const far = await addFar();
    const [image] = await storeAll(parts, [makeInstance()], { areaId: far.id });
    await parts.store(changed(image, { PatientID: 'OTHER' }), { title: 'OTHER' });
    await trash(parts, image);
    const restore = () => parts.trash.restore(image.study, image.fields.PatientID);
    const mount = unmount(far.path);
    expect(await restore()).to.eql({ restored: 1, unreadable: 1 });
    expect([await heldUids(parts), (await parts.conflicts.list()).length]).to.eql([[], 1]);
    mount();
    await restore();
    expect(await parts.search('STUDY', { PatientID: '' })).to.eql([{ PatientID: image.fields.PatientID }]);
    expect(await parts.versions.of(image.sop)).to.have.length(2);
  });

  it('keeps a resend of an instance that a restored database lists, although its file is in the trash', async () => {
    const [image] = await storeAll(parts, [makeInstance()]);
    const path = fileOf(files, image);
    const trashed = path.replace('/current/', '/trash/');
    mkdirSync(dirname(trashed), { recursive: true });
    renameSync(path, trashed);
    expect((await parts.store(image)).result).to.equal('duplicate');
    expect(await reindex(parts)).to.include({ instances: 1, trash: 0 });
    expect(imagesBelow(files)).to.eql([path]);
  });

  it('removes only an area that holds no file and that no node uses', async () => {
    const far = await addFar();
    const node = await parts.nodes.add({ aeTitle: 'CT1', host: '127.0.0.1', area: 'far' });
    const images = await storeAll(parts, makeSeries(1), { areaId: far.id });
    expect(await refusal(parts.areas.remove('default'))).to.match(/cannot be removed/);
    expect(await refusal(parts.areas.remove('far'))).to.match(/area of CT1/);
    await parts.nodes.remove(node.id);
    await trash(parts, ...images);
    expect(await refusal(parts.areas.remove('far'))).to.match(/holds 1 file/);
    await parts.trash.empty(Number.MAX_SAFE_INTEGER);
    writeFileSync(join(far.path, 'current/stray.dcm'), '');
    expect(await refusal(parts.areas.remove('far'))).to.match(/files that the index lacks/);
    rmSync(join(far.path, 'current/stray.dcm'));
    await parts.areas.remove('far');
    expect(await parts.areas.list()).to.have.length(1);
    expect(filesBelow(far.path)).to.eql([]);
  });

  it('takes another directory only if all files are there, and another process follows at once', async () => {
    const [copy, server] = [elsewhere(), await again()];
    await storeAll(server, makeSeries(2));
    cpSync(files, copy, { recursive: true });
    await storeAll(server, makeSeries(1));
    expect(await refusal(parts.areas.setDirectory('default', copy))).to.match(/does not have 1 file/);
    await storeAll(server, makeSeries(1));

    cpSync(files, copy, { recursive: true });
    await parts.areas.setDirectory('default', copy);
    await storeAll(server, makeSeries(1));
    expect([imagesBelow(files).length, imagesBelow(copy).length]).to.eql([4, 5]);
    rmSync(files, { recursive: true });
    expect(await verify(parts, { as: 'verify' })).to.include({ files: 5, problems: 0 });
  });

  it('moves every file that it can, reports the one that it cannot, and moves that one later', async () => {
    const [blocked, free] = await storeAll(parts, makeSeries(2));
    const obstacle = fileOf(files, blocked).replace('/current/', '/trash/');
    mkdirSync(obstacle, { recursive: true });
    await trash(parts, blocked, free);
    expect([fileOf(files, blocked), fileOf(files, free)].map((path) => relative(files, path).split(sep)[0])).to.eql([
      'current',
      'trash',
    ]);
    expect(await parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 1, left: 1 });
    rmSync(obstacle, { recursive: true });
    expect(await parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 1, left: 0 });
    expect(parts.filesIn()).to.eql([]);
  });

  it('removes the hour folders that it empties, and those that format 1 left', async () => {
    const [image] = await storeAll(parts, [makeInstance()]);
    await trash(parts, image);
    await parts.trash.empty(Number.MAX_SAFE_INTEGER);
    expect(readdirSync(join(files, 'trash'))).to.eql([]);
    mkdirSync(join(files, 'current/2020/01/01/00'), { recursive: true });
    await parts.areas.removeEmptyFolders();
    expect(readdirSync(join(files, 'current'))).not.to.include('2020');
  });
});
