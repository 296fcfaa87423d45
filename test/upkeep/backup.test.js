import { readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { MaintenanceState } from '../../dist/storage/index/maintenance.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { verify } from '../../dist/upkeep/verify.js';
import { startArchive } from '../support/archive.js';
import { fileOf, heldUids, partsOpener, rot, storeAll, trash, uidsOf } from '../support/held.js';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { failureOf, until } from '../support/wait.js';

describe('backup', () => {
  const open = partsOpener();
  let folder;
  beforeEach(() => (folder = join(scratchFolder(), 'backup')));

  /** What a server on the backup would hold. Its files must all check out. */
  async function restored() {
    const parts = await open({ dataDir: folder });
    expect(await verify(parts, { as: 'verify' })).to.include({ problems: 0 });
    return heldUids(parts).finally(() => parts.close());
  }

  it('taken under load, serves everything that was acknowledged before it began @slow', async () => {
    const servers = [await startArchive()];
    try {
      const [archive] = servers;
      const study = { StudyInstanceUID: uid(), PatientID: 'LOAD' };
      const acknowledged = [];
      let busy = true;
      const load = [1, 2].map(async () => {
        while (busy) {
          const images = makeSeries(2, study);
          await archive.store(images);
          acknowledged.push(...images);
        }
      });
      await until(() => acknowledged.length >= 20);
      const before = acknowledged.map(({ data }) => data.toString('hex'));
      await backup(archive.parts, folder).finally(() => (busy = false));
      await Promise.all(load);
      await archive.kill();
      rmSync(join(archive.settings.dataDir, 'files'), { recursive: true });

      servers.push(await startArchive({ dataDir: folder }));
      const { arrived, final } = await servers[1].move('STUDY', study);
      expect(final.status).to.equal(0);
      expect(arrived.map(({ data }) => data.toString('hex'))).to.include.members(before);
    } finally {
      for (const server of servers) await server.close();
    }
  });

  it('covers every area, copies only what is new, and follows moves and deletions', async () => {
    const parts = await open();
    const far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    const [corrected, deleted] = await storeAll(parts, makeSeries(2));
    const [distant] = await storeAll(parts, [makeInstance()], { areaId: far.id });
    await parts.jobs.claim(await parts.jobs.add({ kind: 'any', lane: '', target: '', summary: '', payload: 0 }));
    await parts.db.write((trx) => trx('schedules').insert({ name: 'empty-trash', tick: 1 }));
    expect(await backup(parts, folder)).to.include({ copied: 3 });
    await parts.store(changed(corrected, { InstanceNumber: 9 }));
    await trash(parts, deleted);
    expect(await backup(parts, folder)).to.include({ copied: 1, files: 4 });
    expect(fileOf(folder, deleted)).to.contain('/trash/');
    await parts.trash.empty(Date.now() + 1);
    expect(await backup(parts, folder)).to.include({ copied: 0, files: 3, setAside: 0 });
    expect(fileOf(folder, deleted)).to.equal(undefined);

    rmSync(far.path, { recursive: true });
    expect(await restored()).to.have.members(uidsOf([corrected, distant]));
    const copy = await open({ dataDir: folder });
    expect(await copy.jobs.counts()).to.include({ waiting: 1, running: 0 });
    expect(await copy.db.read('schedules').pluck('name')).to.eql([]);
    expect(await new MaintenanceState(parts.db).read('backup'))
      .to.include({ folder, files: 3 })
      .and.not.have.property('error');
  });

  it('never trades a good copy for a rotten or a lost one', async () => {
    const parts = await open();
    const { dataDir } = parts.settings;
    const [rotten, lost] = await storeAll(parts, makeSeries(2));
    await backup(parts, folder);
    const [late] = await storeAll(parts, [makeInstance()]);
    for (const image of [rotten, late]) rot(fileOf(dataDir, image));
    rmSync(fileOf(dataDir, lost));
    await reindex(parts);
    const { problems, setAside } = await backup(parts, folder, { check: true });
    expect([problems.map((each) => each.sopInstanceUid), setAside]).to.eql([[late.sop], 1]);
    expect(fileOf(folder, rotten)).to.contain('/files/current/');
    expect(fileOf(folder, lost)).to.contain('/dropped/');
    expect((await new MaintenanceState(parts.db).read('backup')).error).to.match(/1 file damaged/);
  });

  it('replaces its own rotten copies when asked to check', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance()]);
    await backup(parts, folder);
    rot(fileOf(folder, image));
    expect(await backup(parts, folder, { check: true })).to.include({ copied: 1 });
    expect(await restored()).to.eql([image.sop]);
  });

  it('starts again if a file is replaced under it', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance()]);
    rot(fileOf(parts.settings.dataDir, image));
    let repaired;
    const files = Object.create(parts.files);
    files.open = async (address) => {
      await (repaired ??= parts.store(image));
      return parts.files.open(address);
    };
    expect((await backup({ ...parts, files }, folder)).problems).to.eql([]);
    expect(await restored()).to.eql([image.sop]);
  });

  it('leaves the last backup good when interrupted', async () => {
    const parts = await open();
    const early = await storeAll(parts, makeSeries(1));
    await backup(parts, folder);
    const late = await storeAll(parts, makeSeries(8));
    const stop = new AbortController();
    const error = await failureOf(
      backup(parts, folder, { signal: stop.signal, onProgress: (done) => done === 6 && stop.abort() }),
    );
    expect(error.kind).to.equal('aborted');
    const copy = await open({ dataDir: folder });
    expect(await heldUids(copy).finally(() => copy.close())).to.eql(uidsOf(early));
    await backup(parts, folder);
    expect(await restored()).to.eql(uidsOf([...early, ...late]));
  });

  it("refuses a folder inside the archive, a foreign one, another archive's, and a vanished one", async () => {
    const [parts, other] = [await open(), await open()];
    const refusal = async (path, options) => (await failureOf(backup(parts, path, options))).message;
    const foreign = scratchFolder();
    await parts.areas.requireUsable(1);
    symlinkSync(parts.settings.dataDir, join(foreign, 'link'));
    writeFileSync(join(foreign, 'notes.txt'), '');
    expect(await refusal(join(foreign, 'link/backup'))).to.match(/inside the archive/);
    expect(await refusal(foreign)).to.match(/not a backup/);
    expect(await refusal(join(foreign, 'notes.txt'))).to.match(/Cannot back up/);
    expect(readdirSync(foreign)).to.have.members(['link', 'notes.txt']);
    await backup(other, folder);
    expect(await refusal(folder)).to.match(/another archive/);
    rmSync(folder, { recursive: true });
    await backup(parts, folder);
    rmSync(folder, { recursive: true });
    expect(await refusal(folder, { scheduled: true })).to.match(/has gone/);
  });
});
