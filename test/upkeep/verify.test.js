import { copyFileSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { Findings } from '../../dist/storage/index/findings.js';
import { MaintenanceState } from '../../dist/storage/index/maintenance.js';
import { checkIntegrity, verify } from '../../dist/upkeep/verify.js';
import { filmroom } from '../support/archive.js';
import { ACTOR, fileOf, partsOpener, rot, storeAll, trash } from '../support/held.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';

describe('verify', () => {
  const open = partsOpener();

  async function findingsOf(parts, options) {
    const found = [];
    await verify(parts, {
      as: 'verify',
      onFinding: (each) => found.push([each.sopInstanceUid, each.kind, each.place]),
      ...options,
    });
    return found;
  }

  it('names each instance whose file is damaged, missing, misplaced or not indexed, in every place', async () => {
    const parts = await open();
    const { dataDir } = parts.settings;
    const [rotten, lost, moved, copied, replaced, deleted] = await storeAll(parts, makeSeries(6));
    await parts.store(changed(replaced, { InstanceNumber: 9 }));
    await trash(parts, deleted);
    expect(await findingsOf(parts)).to.eql([]);

    for (const instance of [rotten, replaced, deleted]) rot(fileOf(dataDir, instance));
    rmSync(fileOf(dataDir, lost));
    const elsewhere = fileOf(dataDir, moved).replace('/current/', '/trash/');
    mkdirSync(dirname(elsewhere), { recursive: true });
    renameSync(fileOf(dataDir, moved), elsewhere);
    copyFileSync(fileOf(dataDir, copied), `${fileOf(dataDir, copied)}.bak`);
    expect(await findingsOf(parts)).to.have.deep.members([
      [rotten.sop, 'damaged', 'current'],
      [replaced.sop, 'damaged', 'versions'],
      [deleted.sop, 'damaged', 'trash'],
      [lost.sop, 'missing', 'current'],
      [moved.sop, 'misplaced', 'current'],
      [copied.sop, 'unindexed', 'current'],
    ]);
  });

  it('exits 1 on damage, and keeps the finding until a resend repairs it @slow', async () => {
    const parts = await open();
    const { dataDir, databaseUrl } = parts.settings;
    const [image] = await storeAll(parts, [makeInstance()]);
    rot(fileOf(dataDir, image));
    const { code, stdout } = await filmroom(['verify'], { dataDir, databaseUrl });
    expect([code, stdout.includes(image.sop)]).to.eql([1, true]);
    expect((await new Findings(parts.db).list())[0]).to.include({ sopInstanceUid: image.sop, kind: 'damaged' });
    await parts.store(image);
    expect(await new Findings(parts.db).count()).to.equal(0);
  });

  it('raises no alarm while instances are stored, resent, corrected and deleted', async () => {
    const parts = await open();
    let busy = true;
    const churn = async () => {
      for (const image of makeSeries(12)) {
        await storeAll(parts, [image, image, changed(image, { InstanceNumber: 99 })]);
        await trash(parts, image);
        await parts.trash.empty(Date.now() + 1);
      }
    };
    const load = Promise.all([churn(), churn()]).finally(() => (busy = false));
    const found = [];
    while (busy) found.push(...(await findingsOf(parts)));
    await load;
    expect(found).to.eql([]);
  });

  it('goes on from where it stopped, and then starts over', async () => {
    const parts = await open();
    const images = await storeAll(parts, makeSeries(5));
    const stop = new AbortController();
    await findingsOf(parts, { as: 'scrub', signal: stop.signal, onProgress: (done) => done === 2 && stop.abort() });
    expect(await new MaintenanceState(parts.db).read('checked')).to.equal(undefined);
    for (const image of [images[0], images[4]]) rot(fileOf(parts.settings.dataDir, image));

    const { signal } = new AbortController();
    expect(await checkIntegrity(parts, ACTOR, signal)).to.include({ files: 5, problems: 1 });
    expect(await checkIntegrity(parts, ACTOR, signal)).to.include({ files: 5, problems: 2 });
    expect(await new MaintenanceState(parts.db).read('checked')).to.include({ problems: 2 });
  });
});
