import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { copyToSqlite, installSqlite } from '../../dist/db/copy.js';
import { Findings } from '../../dist/storage/index/findings.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { restore } from '../../dist/upkeep/backup/restore.js';
import { isRestoreUnfinished } from '../../dist/upkeep/backup/unfinished-restore.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { checkIntegrity, verify } from '../../dist/upkeep/verify.js';
import { filmroom } from '../support/archive.js';
import { ACTOR, fileOf, heldUids, partsOpener, rot, storeAll, trash, uidsOf } from '../support/held.js';
import { changed, makeSeries } from '../support/instances.js';
import { filesBelow, scratchDatabase, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

describe('a backup', () => {
  const open = partsOpener();
  let parts, far, images, folder, target;

  beforeEach(async () => {
    parts = await open();
    far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    await parts.nodes.add({ aeTitle: 'CT1', host: '127.0.0.1' });
    images = [...(await storeAll(parts, makeSeries(3))), ...(await storeAll(parts, makeSeries(1), { areaId: far.id }))];
    await backup(parts, (folder = join(scratchFolder(), 'backup')));
    target = { dataDir: join(scratchFolder(), 'data'), databaseUrl: await scratchDatabase() };
  });

  const restoring = (to = target, more) => restore(to, folder, { actor: ACTOR, log: parts.log, ...more });
  const refusal = async (promise) => (await failureOf(promise)).message;
  const contentsOf = (path) => filesBelow(path).map((file) => [file, readFileSync(file)]);
  const repair = (from = parts) => verify(from, { as: 'verify', repairAs: ACTOR });

  it('is restored whole, by the command, and is not changed by that', async () => {
    const before = contentsOf(folder);
    expect(await filmroom(['restore', folder], target)).to.include({ code: 0, stderr: '' });
    expect(contentsOf(folder)).to.eql(before);
    expect(statSync(target.dataDir).mode & 0o777).to.equal(0o700);
    const restored = await open(target);
    expect(await heldUids(restored)).to.eql(uidsOf(images));
    expect(await restored.nodes.withTitle('CT1')).to.have.length(1);
    await storeAll(restored, makeSeries(1), { areaId: far.id });

    rot(fileOf(target.dataDir, images[3]));
    expect(await repair(restored)).to.include({ files: 5, repaired: 1, problems: 0 });
    expect(await backup(restored, folder)).to.include({ copied: 1, setAside: 0 });
  });

  it('is not restored over an archive, over its images, or into itself', async () => {
    const { dataDir, databaseUrl } = parts.settings;
    const before = contentsOf(join(dataDir, 'files'));
    expect(await refusal(restoring({ dataDir, databaseUrl }))).to.match(/There is an archive .* already/);
    expect(await refusal(restoring({ ...target, dataDir: join(folder, 'data') }))).to.match(/inside it/);
    cpSync(join(dataDir, 'files'), join(target.dataDir, 'files'), { recursive: true });
    expect(await refusal(restoring())).to.match(/holds the images of an archive/);
    expect([contentsOf(join(dataDir, 'files')), readdirSync(target.dataDir)]).to.eql([before, ['files']]);
  });

  it('is looked for where the command says, and creates nothing if it is not there or its index is damaged', async () => {
    const above = await filmroom(['restore', dirname(folder)], target);
    expect([above.code, existsSync(target.dataDir)]).to.eql([1, false]);
    expect(above.stderr).to.include(`There is one in ${folder}`);
    truncateSync(join(folder, 'index.sqlite'), 20_000);
    expect(await refusal(restoring())).to.match(/index.sqlite is damaged/);
    expect(await isRestoreUnfinished(target)).to.equal(false);
  });

  it('gives no archive until its restore is finished, which goes on after an interruption', async () => {
    const stop = new AbortController();
    await failureOf(restoring(target, { signal: stop.signal, onProgress: (done) => done === 3 && stop.abort() }));
    const { code, stderr } = await filmroom(['node', 'list'], target);
    expect([code, /restore .* is not finished/.test(stderr)]).to.eql([1, true]);
    expect(await restoring()).to.deep.include({ files: 4, problems: [] });
    expect(await verify(await open(target), { as: 'verify' })).to.include({ files: 4, problems: 0 });
  });

  it('is restored but for its rotten files, which are named', async () => {
    rot(fileOf(folder, images[0]));
    const { code, stdout } = await filmroom(['restore', folder], target);
    expect([code, stdout.includes(images[0].sop)]).to.eql([1, true]);
    expect(await verify(await open(target), { as: 'verify' })).to.include({ files: 4, problems: 1 });
  });

  it('repairs damaged and missing files in every place, from whichever copy is good, and each repair is audited', async () => {
    const { dataDir } = parts.settings;
    const second = join(scratchFolder(), 'backup');
    await backup(parts, second);
    await parts.store(changed(images[1], { InstanceNumber: 9 }));
    await trash(parts, images[2]);
    const paths = images.map((image) => fileOf(dataDir, image) ?? fileOf(far.path, image));
    const before = paths.map((path) => readFileSync(path));
    rot(fileOf(second, images[0]));
    rot(paths[0]);
    truncateSync(paths[1], 10);
    for (const path of paths.slice(2)) rmSync(path);

    expect(await verify(parts, { as: 'verify' })).to.include({ problems: 4 });
    expect(await checkIntegrity(parts, ACTOR, new AbortController().signal)).to.include({ repaired: 4, problems: 0 });
    expect(paths.map((path) => readFileSync(path))).to.eql(before);
    const entries = await parts.audit.list({ text: 'Repaired' });
    expect(entries.map(({ studyUids }) => studyUids[0])).to.have.members(images.map(({ study }) => study));
    expect(await new Findings(parts.db).count()).to.equal(0);
  });

  it('repairs nothing from a rotten copy, and nothing onto a bare mount point', async () => {
    const path = fileOf(parts.settings.dataDir, images[0]);
    rot(fileOf(folder, images[0]));
    truncateSync(path, 500);
    rmSync(far.path, { recursive: true });
    mkdirSync(far.path);
    expect(await repair())
      .to.include({ problems: 2 })
      .and.not.have.property('repaired');
    expect([statSync(path).size, readdirSync(far.path)]).to.eql([500, []]);

    await parts.areas.setDirectory('far', far.path, true);
    expect(await repair()).to.include({ problems: 1, repaired: 1 });
  });

  it('that has vanished is not begun anew on the schedule, also after one by hand elsewhere and a restore', async () => {
    const scheduled = folder;
    await backup(parts, (folder = join(scratchFolder(), 'by hand')));
    await restoring();
    rmSync(scheduled, { recursive: true });
    for (const each of [parts, await open(target)])
      expect(await refusal(backup(each, scheduled, { scheduled: true }))).to.match(/has gone/);
    expect(existsSync(scheduled)).to.equal(false);
  });

  it('is not rolled back by an archive that was restored for a drill, unless that is forced', async () => {
    await restoring();
    const [late] = await storeAll(parts, makeSeries(1));
    await backup(parts, folder);
    const drill = await open(target);
    expect(await refusal(backup(drill, folder))).to.match(/holds 1 file that this archive lacks.*--force/);
    expect(fileOf(folder, late)).to.include('/files/current/');
    const { setAside, oldIndex } = await backup(drill, folder, { force: true });
    expect([setAside, await heldUids(await open({ dataDir: oldIndex }))]).to.eql([1, uidsOf([...images, late])]);
  });

  it('does not lose what was stored while it was served from', async () => {
    const served = await open({ dataDir: folder });
    await storeAll(served, makeSeries(1)).finally(served.close);
    expect(await refusal(backup(parts, folder))).to.match(/holds 1 file that this archive lacks/);
  });

  it('cannot hold a live storage area', async () => {
    const inside = join(folder, 'areas/far');
    expect(await refusal(parts.areas.setDirectory('far', inside))).to.match(/part of the backup/);
    expect(await refusal(parts.areas.add({ name: 'more', path: join(folder, 'more') }))).to.match(/part of the backup/);
    rmSync(inside, { recursive: true });
    symlinkSync(far.path, inside);
    expect(await refusal(backup(parts, folder))).to.match(/area far, .* overlaps/);
  });

  it('is not called restored because the archive in use has the same ID', async () => {
    const stop = new AbortController();
    await failureOf(restoring(target, { signal: stop.signal, onProgress: () => stop.abort() }));
    const { dataDir, databaseUrl } = parts.settings;
    if (!databaseUrl) await installSqlite(await copyToSqlite(parts.db, scratchFolder(), parts.log), target.dataDir);
    expect(await refusal(restoring({ ...target, databaseUrl }))).to.match(/There is an archive/);
    expect([await isRestoreUnfinished(target), await isRestoreUnfinished({ dataDir })]).to.eql([true, false]);
  });

  it('goes on after a lost index, and keeps the old index with its nodes', async () => {
    cpSync(join(parts.settings.dataDir, 'files'), join(target.dataDir, 'files'), { recursive: true });
    const rebuilt = await open(target);
    await reindex(rebuilt);
    expect(await refusal(backup(rebuilt, folder))).to.match(/holds 1 file that this archive lacks/);
    cpSync(far.path, join(target.dataDir, 'areas/far'), { recursive: true });
    expect(await reindex(rebuilt)).to.include({ instances: 4, problems: 0 });
    const { oldIndex, copied } = await backup(rebuilt, folder);
    expect(copied).to.equal(0);
    expect(await (await open({ dataDir: oldIndex })).nodes.withTitle('CT1')).to.have.length(1);
    expect(fileOf(folder, images[3])).to.be.a('string');
    expect((await backup(rebuilt, folder)).oldIndex).to.equal(undefined);
  });
});
