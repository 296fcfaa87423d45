import { expect } from 'chai';
import fc from 'fast-check';
import { Dataset } from '../../dist/dicom/dataset.js';
import { listStudies } from '../../dist/scu/listing/studies.js';
import { answerTo } from '../support/source.js';
import { failureOf } from '../support/wait.js';

const KINDS = { 0: 'success', 0xfe00: 'cut', 0xb000: 'cut' };

/** Lists without a socket, since some cases take thousands of queries. */
async function list(studies, faults, keys = {}) {
  const rows = studies.map((study, at) => ({ ...study, StudyInstanceUID: `1.${at}` }));
  const found = new Set();
  let queries = 0;
  const session = {
    node: { aeTitle: 'OLD' },
    open() {},
    async ask(level, query, onMatch) {
      if (++queries > 60_000) throw new Error('The listing does not end');
      const { matches, status } = answerTo(rows, { ...query, QueryRetrieveLevel: level }, faults);
      for (const match of matches) await onMatch(Dataset.of(match));
      return { kind: KINDS[status] ?? 'refused', status: status.toString(16) };
    },
  };
  const sink = { add: (match) => void found.add(match.text('StudyInstanceUID')), count: () => found.size };
  const doubts = await listStudies(session, sink, { keys: { StudyInstanceUID: '', ...keys }, isStrict: true });
  return { found: found.size, doubts, queries };
}

const many = (count, study) =>
  Array.from({ length: count }, (_, at) => ({
    StudyDate: '20200101',
    StudyTime: '080000',
    PatientID: `P${at}`,
    ...study(at),
  }));
const overYears = (count) => many(count, (at) => ({ StudyDate: `${1995 + (at % 30)}0${1 + (at % 9)}15` }));

describe('the listing of a node', () => {
  it('is whole for a node with no cap, also with undated studies and ones that no key tells apart', async () => {
    const studies = [...overYears(40), ...many(3, () => ({ StudyDate: '' }))];
    expect(await list(studies)).to.deep.include({ found: 43, doubts: [] });
    expect(await list(many(4, () => ({ PatientID: 'SAME' })))).to.deep.include({ found: 4, doubts: [] });
    expect(await list([])).to.deep.include({ found: 0, doubts: [] });
    expect((await list(overYears(57))).queries).to.equal(3);
  });

  for (const [what, faults] of Object.entries({
    'says nothing of its cap': { cap: 5 },
    'ends a capped answer with a cancel': { cap: 5, capStatus: 0xfe00 },
    'ends it with a warning': { cap: 5, capStatus: 0xb000 },
    'ends it with a failure': { cap: 5, capStatus: 0xa700 },
    'refuses a query with many matches': { refuses: (_, count) => count > 5 },
    'ignores the time': { cap: 5, ignores: ['StudyTime'] },
    'lists each study twice': { cap: 8, twice: true },
  })) {
    it(`finds all of a node that ${what}, and says what it cannot rule out`, async () => {
      const busyDay = many(12, (at) => ({ StudyTime: `${10 + at}1500.5` }));
      const odd = [
        ...many(7, () => ({ StudyDate: '' })),
        ...many(7, () => ({ StudyTime: '' })),
        ...many(7, () => ({})),
      ];
      const studies = [...overYears(20), ...busyDay, ...odd];
      const { found, doubts } = await list(studies, faults);
      expect(found).to.equal(studies.length);
      expect(doubts[0]).to.match(
        /^OLD .* all studies, and no query finds those that have no date.* and no Patient ID$/,
      );
      expect(await list(studies, faults, { StudyDate: '19000101-' })).to.deep.include({
        found: studies.length - 7,
        doubts: [],
      });
    });
  }

  it('finds all of a node that ignores the date, or takes only a month of dates at a time', async () => {
    const days = ({ StudyDate }) =>
      StudyDate.split('-').map((date) => Date.parse(date.replace(/(....)(..)/, '$1-$2-')) / 864e5);
    const refuses = (query) => !(days(query).at(-1) - days(query)[0] <= 31);
    for (const faults of [{ cap: 5, ignores: ['StudyDate'] }, { refuses }, { refuses, refusalStatus: 0 }]) {
      const { found, doubts } = await list(overYears(30), faults);
      expect([found, doubts.length > 0]).to.eql([30, true]);
    }
  });

  it('finds all of a node that takes "_" for any character when it applies its cap', async () => {
    const studies = many(10, (at) => ({ PatientID: `M${at + 2}`, StudyTime: at % 3 === 1 ? '' : '101010' }));
    const faults = { cap: 5, capStatus: 0xfe00, likeSql: true };
    const { found, doubts, queries } = await list(studies, faults, { StudyDate: '20200101' });
    expect([found, doubts, queries < 2000]).to.eql([10, [], true]);
  });

  it('notices a cap that leaves out just the undated studies, and a cap of one', async () => {
    const studies = [...overYears(5), ...many(4, () => ({ StudyDate: '' }))];
    expect((await list(studies, { cap: 5 })).found).to.equal(9);
    expect(
      (
        await list(
          many(9, (at) => ({ PatientID: `${at}` })),
          { cap: 1 },
        )
      ).doubts,
    ).to.not.eql([]);
  });

  it('keeps to a whole answer, in few queries, where the node refuses the narrower ones', async () => {
    const studies = [...overYears(3), ...many(2, () => ({ PatientID: 'A LONG ID', AccessionNumber: 'A LONG NUMBER' }))];
    for (const pattern of [/\*/, /"StudyDate":"(-|\d+-")/, /"StudyTime":"[^"]/, /"StudyDate":"[^"]/, /^$/]) {
      for (const some of [studies, studies.slice(3)]) {
        const { queries, ...result } = await list(some, { refuses: (query) => pattern.test(JSON.stringify(query)) });
        expect([result, queries < 1000], `${pattern} ${queries}`).to.eql([{ found: some.length, doubts: [] }, true]);
      }
    }
  });

  it('ends with a doubt, and what it has found, where a node with a cap refuses old dates, times or wildcards', async () => {
    const studies = [...overYears(30), ...many(7, () => ({}))];
    for (const pattern of [/"StudyDate":"(-|1)/, /"StudyTime":"[^"]/, /\*/]) {
      const { found, doubts } = await list(studies, {
        cap: 5,
        refuses: (query) => pattern.test(JSON.stringify(query)),
      });
      expect([found >= 30, doubts.length > 0], String(pattern)).to.eql([true, true]);
    }
  });

  it('names the studies that no query can split', async () => {
    const studies = [...overYears(9), ...many(9, () => ({ PatientID: 'SAME' }))];
    const { doubts } = await list(studies, { cap: 5 }, { StudyDate: '1990'.padEnd(8, '01') + '-' });
    expect(doubts.join()).to.match(/lists only 5 of the studies with date 20200101, time .*Patient ID SAME/);
  });

  it('fails for a node that refuses every query', async () => {
    expect((await failureOf(list(overYears(3), { refuses: () => true }))).message).to.match(
      /refused the query with c000/,
    );
  });

  it('never calls a listing whole that lacks a study, where some key tells the studies apart', async function () {
    this.timeout(60_000);
    const study = fc.record({
      StudyDate: fc.constantFrom('', '19650101', '20200101', '20200102', '20231231', '20990101'),
      StudyTime: fc.constantFrom('', '000000', '0815', '081501', '120000.25', '235959.9'),
    });
    const faults = fc.record({
      cap: fc.integer({ min: 3, max: 12 }),
      capStatus: fc.constantFrom(0, 0xfe00),
      ignores: fc.subarray(['StudyDate', 'StudyTime']),
    });
    const property = fc.asyncProperty(
      fc.array(study, { maxLength: 25, size: 'max' }),
      faults,
      async (studies, given) => {
        const { found, doubts } = await list(
          studies.map((each, at) => ({ ...each, PatientID: `${at}` })),
          given,
        );
        if (studies.length <= given.cap) expect(doubts).to.eql([]);
        expect(found).to.equal(studies.length);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
