import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { startArchive } from '../support/archive.js';
import { storeAll, trash } from '../support/held.js';
import { makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

describe('storage areas in the web interface @slow', () => {
  let archive, admin;
  before(async () => (admin = await Visitor.loggedIn((archive = await startArchive()))));
  after(() => archive.close());

  it('say when a disk is not mounted, take another directory, and are removed once empty', async () => {
    const [path, moved] = [join(scratchFolder(), 'disk'), join(scratchFolder(), 'moved')];
    await admin.post('/storage', { name: 'far', path });
    const images = await storeAll(archive.parts, makeSeries(1), {
      areaId: (await archive.parts.areas.named('far')).id,
    });
    renameSync(path, moved);
    for (const page of ['/', '/storage'])
      expect((await admin.get(page)).text).to.include('Storage area far is missing');

    expect((await admin.post('/storage/areas/far', { path: 'moved' })).text).to.include('must be a full path');
    expect((await admin.post('/storage/areas/far', { path: scratchFolder() })).text).to.include('does not have 1 file');
    expect((await admin.post('/storage/areas/far', { path: moved })).text).to.include(`is now at ${moved}`);
    expect((await admin.get('/')).text).not.to.include('is missing');
    await until(async () => (await archive.fetch(images[0]))?.equals(images[0].data));

    expect((await admin.post('/storage/areas/far/delete')).text).to.include('it holds 1 file');
    await trash(archive.parts, ...images);
    await archive.parts.trash.empty(Number.MAX_SAFE_INTEGER);
    expect((await admin.post('/storage/areas/far/delete')).text).to.include('Removed storage area far');
  });

  it('show a failing scheduled backup, also after a good one by hand elsewhere', async () => {
    const backupFolder = join(scratchFolder(), 'backup');
    const scheduled = await startArchive({ backupFolder, backupSchedule: 'off' });
    try {
      await backup(scheduled.parts, backupFolder);
      rmSync(backupFolder, { recursive: true });
      await failureOf(backup(scheduled.parts, backupFolder, { scheduled: true }));
      await backup(scheduled.parts, scratchFolder());
      const { text } = await (await Visitor.loggedIn(scheduled)).get('/');
      expect(text).to.match(/The last scheduled backup failed.*has gone/);
    } finally {
      await scheduled.close();
    }
  });
});
