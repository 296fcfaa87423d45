import { expect } from 'chai';
import { reindex } from '../../dist/upkeep/reindex.js';
import { partsOpener, storeAll } from '../support/held.js';
import { changed, makeSeries } from '../support/instances.js';

describe('a key that the first instance left empty', () => {
  const open = partsOpener();
  const asked = { AccessionNumber: '', StationName: '', PatientSex: '', PatientBirthDate: '' };
  const none = Object.fromEntries(Object.keys(asked).map((keyword) => [keyword, undefined]));

  /** The same before and after a reindex. */
  async function expectSeries(parts, expected) {
    expect(await parts.search('SERIES', asked)).to.eql([{ ...asked, ...expected }]);
    await reindex(parts);
    expect(await parts.search('SERIES', asked), 'after a reindex').to.eql([{ ...asked, ...expected }]);
  }

  it('is filled by the first later instance that has it', async () => {
    const parts = await open();
    const [first, second, third] = makeSeries(3, none);
    await storeAll(parts, [
      first,
      changed(second, { AccessionNumber: 'A1', PatientSex: 'F' }),
      changed(third, { AccessionNumber: 'A2', StationName: 'ROOM' }),
    ]);
    await expectSeries(parts, { AccessionNumber: 'A1', StationName: 'ROOM', PatientSex: 'F' });
    expect(await parts.search('PATIENT', { PatientSex: 'F' })).to.have.length(1);
  });

  it("never takes a birth date, nor anything of the patient from what may be another person's instance", async () => {
    const parts = await open();
    const [first, second, third] = makeSeries(3, none);
    await storeAll(parts, [
      first,
      changed(second, { PatientBirthDate: '19700101' }),
      changed(third, { PatientName: 'SOMEONE^ELSE', PatientSex: 'M' }),
    ]);
    await expectSeries(parts, {});
  });

  it('outlasts a correction of an instance that never had it, and goes with a correction that removes it', async () => {
    const parts = await open();
    const [first, second] = makeSeries(2, none);
    await storeAll(parts, [first, changed(second, { AccessionNumber: 'A1' }), changed(first, { StationName: 'ROOM' })]);
    await expectSeries(parts, { AccessionNumber: 'A1', StationName: 'ROOM' });
    await parts.store(changed(second, { InstanceNumber: '77' }));
    await expectSeries(parts, { StationName: 'ROOM' });
  });
});
