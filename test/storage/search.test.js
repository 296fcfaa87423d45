import { expect } from 'chai';
import fc from 'fast-check';
import { collect } from '../../dist/base/async.js';
import { matcherFor, parseCriterion } from '../../dist/model/matching.js';
import { valuesMatcher } from '../../dist/model/values.js';
import { STUDY_SORTS } from '../../dist/storage/index/index.js';
import { candidateSql } from '../../dist/storage/index/reader.js';
import { planSearch, withListsSql } from '../../dist/storage/index/search-sql.js';
import { fillIndex } from '../support/fill.js';
import { changed, makeInstance, STORAGE, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';

const text = (letters, maxLength = 4) => fc.string({ unit: fc.constantFrom(...letters), maxLength });

describe('the search', () => {
  it('finds an absurdly long ID or accession number by its whole value, and not by one that begins alike', async () => {
    const parts = await openParts();
    for (const key of ['PatientID', 'AccessionNumber']) {
      await parts.store(makeInstance({ [key]: `${'x'.repeat(300)}1` }));
      expect(await parts.search('STUDY', { [key]: `${'x'.repeat(300)}1` }), key).to.have.length(1);
      expect(await parts.search('STUDY', { [key]: `${'x'.repeat(300)}2` }), key).to.have.length(0);
    }
    await parts.close();
  });

  it('finds through SQL exactly what the matching rules say', async () => {
    const parts = await openParts();
    const plain = ['a', 'A', 'b', '%', '_', '!', "'", 'é'];
    const name = ['a', 'B', 'ß', 's', 'É', '^', '=', '山'];
    const dates = ['', '2025', '202503', '20250310', '20250314', '20251231', 'unknown'];
    const stored = {
      PatientID: text(plain),
      PatientName: text(name, 5),
      ReferringPhysicianName: text(name),
      StudyDescription: text([...plain, '\\']),
      StudyDate: fc.constantFrom(...dates),
    };
    const rows = [];
    for (const fields of fc.sample(fc.record(stored), { seed: 3, numRuns: 150 })) {
      rows.push((await parts.store(makeInstance({ ...fields, SpecificCharacterSet: 'ISO_IR 192' }))).values);
    }
    const date = fc.constantFrom(...dates.slice(0, -1));
    const wanted = fc.oneof(
      ...['PatientID', 'StudyDescription'].map((key) => fc.record({ [key]: text([...plain, '*', '*', '?', '\\'], 3) })),
      ...['PatientName', 'ReferringPhysicianName'].map((key) => fc.record({ [key]: text([...name, '*', '*', '?']) })),
      fc.record({
        StudyDate: fc.oneof(
          date,
          fc.tuple(date, date).map((ends) => ends.join('-')),
        ),
      }),
    );
    await fc.assert(
      fc.asyncProperty(wanted, async (keys) => {
        const found = await parts.search('STUDY', { ...keys, StudyInstanceUID: '' });
        expect(found.map((row) => row.StudyInstanceUID)).to.eql(
          rows.filter(valuesMatcher(keys)).map((row) => row.StudyInstanceUID),
        );
      }),
      { seed: 5, numRuns: 700 },
    );
    await parts.close();
  });

  it('finds through the index exactly what fuzzy matching says', async () => {
    const parts = await openParts();
    const letters = ['u', 'Ü', 'ß', 's', "'", ' ', '^', '=', 'ｱ', 'ア', '\\'];
    const names = [];
    for (const PatientName of fc.sample(text(letters, 6), { seed: 7, numRuns: 150 }))
      names.push(
        (await parts.store(makeInstance({ PatientName, SpecificCharacterSet: 'ISO_IR 192' }))).values.PatientName,
      );
    await fc.assert(
      fc.asyncProperty(text([...letters.slice(0, -1), '*', '*', '?']), async (PatientName) => {
        const criterion = parseCriterion('PatientName', 'PN', PatientName, { fuzzy: true });
        for (const level of ['PATIENT', 'STUDY']) {
          const found = await collect(parts.index.search({ level, keys: { PatientName }, fuzzy: true }));
          expect(found.map(({ values }) => values.PatientName)).to.eql(
            criterion ? names.filter(matcherFor(criterion, 'PN')) : names,
          );
        }
      }),
      { seed: 9, numRuns: 500 },
    );
    await parts.close();
  });

  it('matches a study by any of its series, and answers with the one that matched', async () => {
    const parts = await openParts();
    const ct = makeInstance({ Manufacturer: 'Alpha' });
    const report = {
      SOPInstanceUID: uid(),
      SeriesInstanceUID: uid(),
      Modality: 'SR',
      Manufacturer: 'Beta',
      SOPClassUID: `${STORAGE}88.11`,
    };
    for (const image of [ct, changed(ct, report), makeInstance({ Modality: 'MR' })]) await parts.store(image);
    const keys = {
      Manufacturer: 'B*',
      ModalitiesInStudy: 'US\\CT',
      SOPClassesInStudy: report.SOPClassUID,
      SeriesNumber: '99',
    };
    expect(await parts.search('STUDY', keys)).to.eql([
      { Manufacturer: 'Beta', ModalitiesInStudy: 'CT\\SR', SOPClassesInStudy: `${ct.sopClass}\\${report.SOPClassUID}` },
    ]);
    expect(await parts.search('SERIES', { Manufacturer: 'B*', NumberOfPatientRelatedSeries: '7' })).to.eql([
      { Manufacturer: 'Beta', NumberOfPatientRelatedSeries: '2' },
    ]);
    await parts.close();
  });

  describe('in a large index', () => {
    let parts;
    before(async () => {
      parts = await openParts();
      await fillIndex(parts, { studies: 5000, instancesPerStudy: 5 });
    });
    after(() => parts.close());

    const ids = async (query, paging) => (await collect(parts.index.search(query, paging))).map(({ id }) => id);

    it('gives every match once, across its runs and pages', async () => {
      expect(new Set(await ids({ level: 'IMAGE', keys: {} })).size).to.equal(25_000);
    });

    for (const order of [undefined, 'newest']) {
      for (const keys of [{}, { AccessionNumber: 'A*7' }, { StudyDescription: '*3' }]) {
        it(`pages ${JSON.stringify(keys)} in a stable order (${order ?? 'arrival'})`, async () => {
          const all = await ids({ level: 'STUDY', keys }, { order });
          expect(all.length).to.be.above(300);
          expect(await ids({ level: 'STUDY', keys }, { order, offset: 240, limit: 50 })).to.eql(all.slice(240, 290));
        });
      }
    }

    it('lists the newest studies first', async () => {
      const dates = (await parts.search('STUDY', { StudyDate: '' }, { order: 'newest', limit: 300 })).map(
        (study) => study.StudyDate,
      );
      expect(dates).to.eql(dates.toSorted().reverse());
      expect(dates[0]).not.to.equal(dates.at(-1));
    });

    async function planOf(level, keys, paging = {}, more = {}) {
      const { sql, bindings } = candidateSql(
        planSearch({ level, keys, ...more }),
        paging,
        undefined,
        paging.limit ?? 20_000,
      );
      const explain = parts.db.dialect.name === 'sqlite' ? 'explain query plan' : 'explain';
      return (await parts.db.select(`${explain} ${sql}`, bindings))
        .map((row) => row.detail ?? row['QUERY PLAN'])
        .join('\n');
    }

    const SCANS = /\bSCAN (?!gathered)|Seq Scan/;
    const COMMON = [
      ['PATIENT', { PatientID: 'P0000017' }],
      ['PATIENT', { PatientName: 'name000001*' }],
      ['STUDY', { PatientID: 'P0000017' }],
      ['STUDY', { AccessionNumber: 'A0000017' }],
      ['STUDY', { PatientName: 'name000001*' }],
      ['STUDY', { PatientName: 'NAME0000017^*' }],
      ['STUDY', { StudyDate: '20100110', ModalitiesInStudy: 'CT' }],
      ['STUDY', { StudyInstanceUID: '2.25.1.17\\2.25.1.18' }],
      ['SERIES', { StudyInstanceUID: '2.25.1.17' }],
      ['IMAGE', { StudyInstanceUID: '2.25.1.17' }],
      ['IMAGE', { SeriesInstanceUID: '2.25.2.17' }],
      ['IMAGE', { SOPInstanceUID: '2.25.3.17' }],
      ['IMAGE', { PatientID: 'P0000017' }],
    ];
    for (const [level, keys] of COMMON) {
      it(`scans no table for ${level} ${JSON.stringify(keys)}`, async () => {
        expect(await planOf(level, keys)).not.to.match(SCANS);
        expect(await planOf(level, keys, { order: 'newest', limit: 50 })).not.to.match(SCANS);
      });
    }

    it('finds the rows that hold several values through an index of their own', async () => {
      const explain = parts.db.dialect.name === 'sqlite' ? 'explain query plan' : 'explain';
      for (const level of ['PATIENT', 'STUDY']) {
        const rows = await parts.db.select(`${explain} ${withListsSql({ level, keys: { PatientID: 'P' } })}`);
        expect(JSON.stringify(rows)).to.include('_with_lists');
      }
    });

    it('scans no table for a fuzzy name or a birth date', async () => {
      for (const level of ['PATIENT', 'STUDY'])
        expect(await planOf(level, { PatientName: 'náme000001*' }, { limit: 26 }, { fuzzy: true })).not.to.match(SCANS);
      expect(await planOf('STUDY', {}, { order: 'newest', limit: 26 }, { bornOn: '19570202' })).not.to.match(SCANS);
    });

    for (const order of STUDY_SORTS.flatMap((by) => [false, true].map((descending) => ({ by, descending })))) {
      it(`reads the study list in the order ${JSON.stringify(order)} from an index, and pages it`, async () => {
        expect(await planOf('STUDY', {}, { order, limit: 26 }))
          .to.match(/(INDEX|using) studies_/)
          .and.not.match(/TEMP B-TREE|Seq Scan|Sort/);
        // Few candidates match, so the search goes on after the last row of each run.
        const query = { level: 'STUDY', keys: { StudyDescription: '*3' } };
        const all = await ids(query, { order });
        expect(all).to.have.length(500);
        expect(await ids(query, { order, offset: 240, limit: 50 })).to.eql(all.slice(240, 290));
      });
    }

    it('would notice a scan', async () => expect(await planOf('STUDY', { StudyDescription: '*x*' })).to.match(SCANS));

    it('reads the first page of the study list from an index, with no sort of all studies', async () => {
      expect(await planOf('STUDY', {}, { order: 'newest', limit: 50 }))
        .to.match(/(INDEX|Backward using) studies_study_date/)
        .and.not.match(/TEMP B-TREE|Seq Scan/);
    });
  });
});
