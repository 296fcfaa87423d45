import { join } from 'node:path';
import { expect } from 'chai';
import { tablesOf } from '../../dist/db/copy.js';
import { announceServer } from '../../dist/jobs/presence.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { copyIndex } from '../../dist/upkeep/backup/copy-index.js';
import { filmroom } from '../support/archive.js';
import { heldUids, partsOpener, storeAll, trash } from '../support/held.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';
import { scratchDatabase, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

describe('copy-index', () => {
  const open = partsOpener();
  let source, dataDir, databaseUrl, images;
  beforeEach(async () => {
    [dataDir, databaseUrl] = [scratchFolder(), await scratchDatabase()];
    source = await open({ dataDir });
    await source.nodes.add({ aeTitle: 'TARGET', host: '127.0.0.1', port: 104 });
    await source.routes.add({ node: 'TARGET' });
    images = await storeAll(source, makeSeries(3, { SpecificCharacterSet: 'ISO_IR 192', PatientName: 'ТЕСТ^ОДИН' }));
    await source.store(changed(images[0], { InstanceNumber: 9 }));
    await trash(source, images[2]);
    await source.db.write((trx) =>
      trx.batchInsert(
        'projects',
        Array.from({ length: 2500 }, (_, at) => ({ name: `project ${at}`, secret: '00', created_at: at })),
        300,
      ),
    );
  });

  async function rowsOf({ db }) {
    const rows = {};
    for (const { name } of await tablesOf(source.db))
      rows[name] = (await db.read(name)).map((row) => JSON.stringify(row)).sort();
    return rows;
  }

  it('copies every table, never uses an ID again, and the copy can be backed up to SQLite', async () => {
    expect(await filmroom(['copy-index', databaseUrl], { dataDir })).to.include({ code: 0, stderr: '' });
    const target = await open({ dataDir, databaseUrl });
    expect(await rowsOf(target)).to.eql(await rowsOf(source));
    await storeAll(target, [images[1]]);
    const folder = join(scratchFolder(), 'backup');
    await backup(target, folder);
    const restored = await open({ dataDir: folder });
    // A backup has its own maintenance state, and its areas get their markers when it is first used.
    const own = { ledger: [], areas: [], recovery_window: [] };
    expect({ ...(await rowsOf(restored)), ...own }).to.eql({ ...(await rowsOf(source)), ...own });
    expect((await failureOf(source.store(makeInstance()))).message).to.match(/in use by an index on a database server/);
    for (const parts of [target, restored]) {
      const [{ sop }] = await storeAll(parts, [makeInstance()]);
      expect((await parts.index.current([sop])).get(sop).id).to.be.above(3);
    }
  });

  it('copies nothing when interrupted, and refuses a running server and a database in use', async () => {
    const stop = new AbortController();
    await failureOf(copyIndex(source, databaseUrl, { signal: stop.signal, onProgress: () => stop.abort() }));
    const target = await open({ dataDir, databaseUrl });
    expect(await heldUids(target)).to.eql([]);
    const withdraw = await announceServer(source.db);
    expect((await failureOf(copyIndex(source, databaseUrl))).message).to.match(/server is running/);
    await withdraw();
    await copyIndex(source, databaseUrl);
    expect((await failureOf(copyIndex(source, databaseUrl))).message).to.match(/not empty/);
    expect(await heldUids(target)).to.have.length(2);
  });
});
