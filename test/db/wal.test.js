import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { trimWal } from '../../dist/db/wal.js';
import { partsOpener } from '../support/held.js';
import { scratchFolder } from '../support/scratch.js';

describe("SQLite's write-ahead log", () => {
  const open = partsOpener();

  it('grows during a long read, which it does not break, and is cut back afterwards', async () => {
    const dataDir = scratchFolder();
    const { db } = await open({ dataDir });
    const size = () => statSync(join(dataDir, 'index.sqlite-wal')).size;
    const reader = await db.read.client.acquireConnection();
    const exec = (sql) => new Promise((done, fail) => reader.exec(sql, (error) => (error ? fail(error) : done())));
    await exec('begin; select count(*) from ledger');
    await db.write((trx) => trx('ledger').insert({ name: 'large', value: 'x'.repeat(2 << 20) }));
    await trimWal(db, 1 << 20);
    expect(size()).to.be.above(2 << 20);
    await exec('select count(*) from ledger; commit');
    await db.read.client.releaseConnection(reader);
    await trimWal(db, 1 << 20);
    expect(size()).to.equal(0);
    expect(await db.read('ledger').where({ name: 'large' })).to.have.length(1);
  });
});
