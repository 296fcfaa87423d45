import { expect } from 'chai';
import { addStudyOrders } from '../../dist/db/migrations/016-study-orders.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { openParts } from '../support/parts.js';

const INDEXES = ['patients_fuzzy_name', 'studies_name_order', 'studies_birth_order', 'studies_description_order'];

describe('the upgrade that adds the orders of studies', () => {
  it('lets the worklist items from before it be found without their accents', async () => {
    const parts = await openParts();
    const worklist = new Worklist(parts.db);
    await worklist.add({ PatientName: "O'NÚÑEZ^ANA", PatientID: 'W' });
    const found = async () => (await worklist.list({ text: 'o’nunez' })).items;
    await parts.db.write((trx) => trx('worklist_items').update({ words: "o'núñez^ana w" }));
    expect(await found()).to.eql([]);
    await parts.db.write(async (trx) => {
      for (const index of INDEXES) await trx.raw(`drop index ${index}`);
      await addStudyOrders(trx);
    });
    expect(await found()).to.have.length(1);
    await parts.close();
  });
});
