import { expect } from 'chai';
import { isSqlite } from '../../dist/db/dialects.js';
import { partsOpener, storeAll, trash } from '../support/held.js';
import { changed, makeSeries } from '../support/instances.js';

describe('whose image it is', () => {
  const open = partsOpener();
  const owners = async (parts) =>
    Object.fromEntries(
      (await parts.search('IMAGE', { SOPInstanceUID: '', PatientName: '' })).map((each) => [
        each.SOPInstanceUID,
        each.PatientName,
      ]),
    );

  it('does not depend on row IDs, which a restored database gives out again', async () => {
    const parts = await open();
    const [ones, twos] = [makeSeries(3), makeSeries(1, { PatientName: 'SAMPLE^TWO' })];
    await storeAll(parts, ones.slice(0, 2));
    await parts.db.write(async (trx) => {
      for (const table of ['instances', 'series', 'studies', 'patients']) {
        await trx(table).delete();
        if (isSqlite(trx)) await trx('sqlite_sequence').where('name', table).delete();
        else await trx.raw(`alter sequence ${table}_id_seq restart`);
      }
    });
    await storeAll(parts, [twos[0], ones[2]]);
    expect(await owners(parts)).to.eql({ [twos[0].sop]: 'SAMPLE^TWO', [ones[2].sop]: 'SAMPLE^ONE' });
  });

  it('with no Patient ID, follows a correction that another process has made', async () => {
    const parts = await open();
    const other = await open({ dataDir: parts.settings.dataDir, databaseUrl: parts.settings.databaseUrl });
    const images = makeSeries(3, { PatientID: '' });
    await storeAll(parts, images.slice(0, 2));
    await other.store(changed(images[0], { PatientName: 'SAMPLE^TWO' }));
    await parts.store(images[2]);
    expect(await owners(parts)).to.include({ [images[0].sop]: 'SAMPLE^TWO', [images[2].sop]: 'SAMPLE^ONE' });
  });

  for (const format of ['today', 'format 1']) {
    it(`keeps a corrected name through the trash, as ${format} records it`, async () => {
      const parts = await open();
      const images = await storeAll(parts, makeSeries(3));
      await parts.store(changed(images[1], { PatientName: 'SAMPLE^TWO' }));
      await trash(parts, ...images);
      if (format !== 'today') await parts.db.write((trx) => trx('shelf').update({ filed_under: null }));
      await parts.trash.restore(images[0].study, images[0].fields.PatientID);
      expect(Object.values(await owners(parts))).to.eql(Array(3).fill('SAMPLE^TWO'));
    });
  }
});
