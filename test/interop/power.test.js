import { createHash, randomBytes } from 'node:crypto';
import { cpSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { verify } from '../../dist/upkeep/verify.js';
import { startArchive } from '../support/archive.js';
import { ACTOR, heldUids, storeAll, trash } from '../support/held.js';
import { changed, CT, EXPLICIT, makeInstance, makeSeries, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { freePort } from '../support/peer.js';
import { imagesBelow } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { LoopDisk } from './loop-disk.js';

describe('on a real file system', function () {
  this.timeout(300_000);
  let disk, archive;
  beforeEach(() => (disk = new LoopDisk()));
  afterEach(async () => {
    await archive?.close();
    await disk.unmount();
  });

  it('a power cut loses what was not synced, or the next test would prove nothing', async () => {
    writeFileSync(join(disk.path, 'unsynced'), 'lost');
    disk.cut();
    await disk.unmount();
    disk.mount();
    expect(readdirSync(disk.path)).to.eql(['lost+found']);
  });

  it('a power cut loses nothing acknowledged, nor its forwarding, and leaves nothing partial', async () => {
    const dataDir = join(disk.path, 'data');
    const nodes = [{ aeTitle: 'AWAY', port: await freePort() }];
    archive = await startArchive({
      dataDir,
      workers: 2,
      nodes,
      prepare: ({ routes }) => routes.add({ node: 'AWAY', keys: { Modality: 'MR' } }),
    });
    await archive.parts.close();

    for (let cut = 0; cut < 5; cut++) {
      const study = { StudyInstanceUID: uid(), PatientID: `CUT${cut}` };
      const [sent, acknowledged] = [new Set(), []];
      const digest = (data) => createHash('sha256').update(data).digest('hex');
      async function push(Modality, bytes) {
        const peer = await archive.associate([[CT, EXPLICIT]]);
        for (const SeriesInstanceUID = uid(); ;) {
          const image = makeInstance({ ...study, SeriesInstanceUID, Modality, PixelData: randomBytes(bytes) });
          sent.add(digest(image.data));
          if ((await peer.store(image)).status === 0) acknowledged.push(image);
        }
      }
      const senders = Promise.allSettled([push('CT', 2000), push('CT', 1_500_000), push('MR', 60_000)]);
      await until(() => acknowledged.length >= 10 + 13 * cut);
      disk.cut();
      await archive.kill();
      await senders;
      await disk.unmount();
      disk.mount();
      await archive.start();

      const returned = (await archive.move('STUDY', study)).arrived.map(({ data }) => digest(data));
      expect(returned).to.include.members(acknowledged.map(({ data }) => digest(data)));
      expect([...sent]).to.include.members(returned);
      const jobs = JSON.parse((await archive.cli('jobs', '--json', '--limit', 10_000)).stdout);
      const forwarded = acknowledged.filter(({ fields }) => fields.Modality === 'MR');
      expect(jobs.map(({ summary }) => summary)).to.include.members(forwarded.map(({ sop }) => `Forward ${sop}`));
    }
    expect(await archive.cli('verify')).to.include({ code: 0 });
  });

  it('a power cut right after an edit, or an undo, keeps it in the index and in the files', async () => {
    const dataDir = join(disk.path, 'data');
    const images = makeSeries(20, { PatientID: 'WRONG' });
    archive = await startArchive({ dataDir });
    await archive.store(images);
    await archive.parts.close();
    const steps = {
      RIGHT: ({ edits }) =>
        edits.make({ kind: 'study', studyId: 1, values: { PatientID: 'RIGHT' }, reason: 'A test' }, ACTOR),
      WRONG: ({ edits }) => edits.undo(1, ACTOR),
    };
    for (const [PatientID, step] of Object.entries(steps)) {
      const parts = await openParts({ dataDir });
      await step(parts);
      disk.cut();
      await Promise.all([archive.kill(), parts.close()]);
      await disk.unmount();
      disk.mount();
      await archive.start();
      expect(await archive.find('IMAGE', { PatientID })).to.have.length(20);

      await archive.stop();
      for (const suffix of ['', '-wal', '-shm']) rmSync(join(dataDir, `index.sqlite${suffix}`), { force: true });
      expect(await archive.cli('reindex')).to.include({ code: 0 });
      await archive.cli('node', 'add', 'CLIENT', '--host', '127.0.0.1', '--rights', 'query');
      await archive.start();
      expect(await archive.find('IMAGE', { PatientID }), 'after a reindex').to.have.length(20);
    }
  });

  it('a frozen disk holds up only the stores and deletions of its own area', async () => {
    const prepare = async ({ areas, nodes }) => {
      await areas.add({ name: 'slow', path: join(disk.path, 'area') });
      await nodes.add({ aeTitle: 'SLOW', host: '127.0.0.1', area: 'slow' });
    };
    archive = await startArchive({ prepare });
    const [early, ...stuck] = makeSeries(41);
    await archive.store(early, { calling: 'SLOW' });

    const waiting = await disk.whileFrozen(async () => {
      const held = stuck.map((image) => archive.store(image, { calling: 'SLOW' }));
      held.push(archive.cli('trash', 'delete', `SOPInstanceUID=${early.sop}`));
      await until(async () => (await heldUids(archive.parts)).length === 0);
      const [image] = makeSeries(1);
      await archive.store([image, changed(image, { InstanceNumber: 2 })]);
      expect(await archive.fetch(image)).to.eql(changed(image, { InstanceNumber: 2 }).data);
      return held;
    });
    await Promise.all(waiting);
    expect(await archive.cli('verify')).to.include({ code: 0 });
  });

  it('the files of an old year that is linked to another disk go to the trash, come back and are removed', async () => {
    const parts = await openParts();
    const images = await storeAll(parts, makeSeries(2));
    const current = join(parts.settings.dataDir, 'files/current');
    const year = join(current, readdirSync(current)[0]);
    cpSync(year, join(disk.path, 'year'), { recursive: true });
    rmSync(year, { recursive: true });
    symlinkSync(join(disk.path, 'year'), year);
    const counts = () => [imagesBelow(disk.path).length, parts.filesIn('trash').length];

    await trash(parts, ...images);
    expect(counts()).to.eql([0, 2]);
    await parts.trash.restore(images[0].study, images[0].fields.PatientID);
    await storeAll(parts, makeSeries(1));
    expect(counts()).to.eql([3, 0]);
    expect(await verify(parts, { as: 'verify' })).to.include({ files: 3, problems: 0 });
    await trash(parts, ...images);
    expect(await parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ removed: 2, left: 0 });
    expect(counts()).to.eql([1, 0]);
    await parts.close();
  });
});
