import { randomBytes } from 'node:crypto';
import { readFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { expect } from 'chai';
import { Findings } from '../../dist/storage/index/findings.js';
import * as Instances from '../../dist/storage/index/instances.js';
import * as RecoveryWindow from '../../dist/storage/index/window.js';
import { filmroom, startArchive } from '../support/archive.js';
import { fileOf, heldUids, partsOpener, rot, storeAll, uidsOf } from '../support/held.js';
import { changed, makeSeries, uid } from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';

describe('recovery after a power cut', () => {
  const open = partsOpener();
  let parts, dataDir, images, paths;

  // PostgreSQL syncs every commit, so this is about SQLite.
  beforeEach(async () => {
    parts = await open({ dataDir: (dataDir = scratchFolder()) });
    await parts.nodes.add({ aeTitle: 'AWAY', host: '127.0.0.1', port: await freePort() });
    await parts.routes.add({ node: 'AWAY' });
    images = await storeAll(parts, makeSeries(4, { PixelData: randomBytes(10_000) }));
    paths = images.map((image) => fileOf(dataDir, image));
  });

  /** As the cut leaves it: all rows but the first, which was synced with its new series, are gone with their jobs. */
  const loseRows = () =>
    parts.db.write(async (trx) => {
      for (const table of ['instances', 'jobs']) await trx(table).where('id', '>', 1).delete();
    });
  const window = () => RecoveryWindow.list(parts.db.read);

  it('enters the files with their forwarding, whatever their process and time, and then empties the window', async () => {
    await loseRows();
    expect(await parts.recovery.run()).to.eql([]);
    expect(await heldUids(parts)).to.have.members(uidsOf(images));
    expect((await parts.jobs.list()).map(({ summary }) => summary)).to.have.members(
      images.map(({ sop }) => `Forward ${sop}`),
    );
    expect(await window()).to.eql([]);
  });

  it('goes on after a file that cannot be entered, and keeps the folder in the window', async () => {
    await loseRows();
    const refuse = `when new.sop_instance_uid = '${images[1].sop}' begin select raise(abort, 'Refused'); end`;
    await parts.db.write((trx) => trx.raw(`create trigger refuse before insert on instances ${refuse}`));
    expect(await parts.recovery.run()).to.have.length(1);
    expect(await heldUids(parts)).to.have.members(uidsOf(images.toSpliced(1, 1)));
    expect(await window()).to.have.length.above(0);
  });

  it('is done before the first association, and before a command where no server runs @slow', async () => {
    await loseRows();
    const folder = join(scratchFolder(), 'backup');
    expect((await filmroom(['backup', folder], { dataDir })).stdout).to.include('holds 4 files');

    await parts.db.write((trx) =>
      RecoveryWindow.add(trx, { areaId: 1, folder: relative(join(dataDir, 'files/current'), dirname(paths[3])) }),
    );
    await parts.db.write((trx) => trx('instances').where('sop_instance_uid', images[3].sop).delete());
    const archive = await startArchive({ dataDir });
    expect(await archive.fetch(images[3]).finally(() => archive.close())).to.eql(images[3].data);
  });

  it('tells transfers that were cut off from files that were damaged, and removes none that has any bytes', async () => {
    const more = await storeAll(
      parts,
      [5, 6].map((InstanceNumber) => changed(images[0], { SOPInstanceUID: uid(), InstanceNumber })),
    );
    const [empty, withRow] = [fileOf(dataDir, more[0]), paths[0]];
    await loseRows();
    truncateSync(empty, 0);
    truncateSync(paths[1], 4096);
    writeFileSync(paths[2], readFileSync(paths[2]).fill(0, 4096, 8192));
    rot(paths[3]);
    truncateSync(withRow, 4096);

    await parts.recovery.run();
    expect(parts.filesIn('cut-off').map((path) => basename(path))).to.have.members(
      [1, 2].map((at) => basename(paths[at])),
    );
    expect(parts.filesIn('current')).to.have.members([withRow, paths[3], fileOf(dataDir, more[1])]);
    expect(await heldUids(parts)).to.eql([images[0].sop, more[1].sop]);
    expect((await new Findings(parts.db).list()).map(({ sopInstanceUid }) => sopInstanceUid)).to.eql([images[3].sop]);
  });

  it('keeps a folder in the window until its disk is mounted', async () => {
    await loseRows();
    const files = join(dataDir, 'files');
    renameSync(files, `${files}.away`);
    expect((await parts.recovery.run()).join()).to.match(/is its disk mounted/);
    renameSync(`${files}.away`, files);
    await parts.recovery.run();
    expect(await heldUids(parts)).to.have.length(4);
  });

  it('leaves no row unsynced outside the window, whatever a process has cached', async () => {
    const image = changed(images[0], { SOPInstanceUID: uid() });
    const { stored, values } = await parts.store(image);
    await parts.db.write((trx) => trx('instances').where('sop_instance_uid', image.sop).delete());
    await parts.recovery.emptyWindow();
    expect(await Instances.insertIntoKnownSeries(parts.db, [{ stored, values }])).to.eql([]);
    expect(await parts.writer.enter({ stored, values })).to.equal('new');
  });

  it('syncs every other commit, also on the connection that has just skipped a sync', async () => {
    const mode = (write) => parts.db[write](async (trx) => (await trx.raw('pragma synchronous'))[0].synchronous);
    const [NORMAL, FULL] = [1, 2];
    expect([await mode('writeUnsynced'), await mode('write'), await mode('writeUnsynced')]).to.eql([
      NORMAL,
      FULL,
      NORMAL,
    ]);
  });
});
