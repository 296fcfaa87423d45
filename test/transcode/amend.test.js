import { inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { Limits } from '../../dist/base/limits.js';
import { Dataset } from '../../dist/dicom/dataset.js';
import { readDataset } from '../../dist/dicom/file.js';
import { isRemovedBy } from '../../dist/model/change.js';
import { amendedFile, planAmendment } from '../../dist/transcode/amend/amend.js';
import { splicedStream } from '../../dist/transcode/amend/splice.js';
import { readWhole } from '../../dist/transcode/convert.js';
import { elements, SEEDED } from './arbitraries.js';
import {
  BIG,
  build,
  collect,
  compressed,
  converted,
  countReads,
  DEFLATED,
  encapsulated,
  expectFailure,
  EXPLICIT,
  header,
  hex,
  IMPLICIT,
  NATIVE,
  useFiles,
} from './fixtures.js';

const AT = Date.UTC(2026, 0, 2, 3, 4, 5);
const PIXELS = ['PixelData', 'OW', hex('01020304')];
const GREEK = 'Νίκου^Άννα';
const utf8 = (text) => Buffer.from(Buffer.byteLength(text) % 2 ? `${text} ` : text);
const name = (value) => ['PatientName', 'PN', value];
const charset = (term) => ['SpecificCharacterSet', 'CS', term];
const UTF8 = charset('ISO_IR 192');

const recordOf = (...old) => [
  ['ModifiedAttributesSequence', 'SQ', [old]],
  ['AttributeModificationDateTime', 'DT', '20260102030405+0000 '],
  ['ModifyingSystem', 'LO', 'Filmroom'],
  ['SourceOfPreviousValues', 'LO', ''],
  ['ReasonForTheAttributeModification', 'CS', 'CORRECT '],
];
const record = (...old) => ['OriginalAttributesSequence', 'SQ', [recordOf(...old)]];

/** The elements, after their group's length. */
function group(syntax, number, members) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(build(syntax, members).length);
  return [[number * 0x10000, 'UL', length], ...members];
}

describe('amending a data set', () => {
  const files = useFiles();

  function plan(file, fields, replacesLevel) {
    const change = { set: Dataset.of(fields), replacesLevel, at: AT, system: 'Filmroom' };
    return planAmendment(file, { ...change, removes: (tag) => isRemovedBy(change, tag) });
  }

  /** Checks the exact bytes, and that the same change then finds nothing more to do. */
  async function check(syntax, before, fields, after, { policy, level } = {}) {
    const file = { ...(await files.of(syntax, before)), policy };
    const amended = amendedFile(file, await plan(file, fields, level));
    const bytes = await collect(readWhole(amended));
    const plain = syntax === DEFLATED ? inflateRawSync(bytes) : bytes;
    expect(plain.toString('latin1')).to.equal(build(syntax, after).toString('latin1'));
    expect(await plan(await files.raw(syntax, bytes), fields, level)).to.equal(undefined);
    return amended;
  }

  for (const syntax of NATIVE) {
    describe(`in ${syntax}`, () => {
      it('replaces, clears and adds, and records only what differs', async () => {
        const others = [
          [0x00110010, 'LO', 'ACME'],
          [0x00111001, 'OB', hex('e4ff')],
          ['Rows', 'US', 1],
        ];
        await check(
          syntax,
          [['StudyDate', 'DA', '20250101'], name('OLD^NAME'), ['PatientID', 'LO', ' 7  '], ...others, PIXELS],
          { StudyDate: '', AccessionNumber: 'A', PatientName: 'NEW', PatientID: '7', PatientSex: '' },
          [
            ...[['StudyDate', 'DA', ''], ['AccessionNumber', 'SH', 'A '], name('NEW '), ['PatientID', 'LO', ' 7  ']],
            ...others,
            record(['StudyDate', 'DA', '20250101'], ['AccessionNumber', 'SH', ''], name('OLD^NAME')),
            PIXELS,
          ],
        );
      });

      it('puts its item after those that are there, in each form of the sequence', async () => {
        const earlier = [['ModifyingSystem', 'LO', 'EARLIER ']];
        for (const vr of ['SQ', 'UN']) {
          const sequence = (...items) => ['OriginalAttributesSequence', syntax === IMPLICIT ? 'SQ' : vr, items];
          const after = [name('BB'), sequence(earlier, recordOf(name('AA'))), PIXELS];
          await check(syntax, [name('AA'), sequence(earlier), PIXELS], { PatientName: 'BB' }, after);
          await check(syntax, [name('AA'), sequence()], { PatientName: 'BB' }, [name('BB'), record(name('AA'))]);

          const file = await files.of(syntax, [name('AA'), [...sequence(earlier), true], PIXELS]);
          const dataset = await readDataset(amendedFile(file, await plan(file, { PatientName: 'BB' })));
          const systems = dataset.items('OriginalAttributesSequence').map((item) => item.text('ModifyingSystem'));
          expect([systems, dataset.has('PixelData')]).to.eql([['EARLIER', 'Filmroom'], true]);
        }
      });

      it("removes the rest of another patient's attributes, but no study's, series' or private one", async () => {
        const ids = (id, open) => ['OtherPatientIDsSequence', 'SQ', [[['PatientID', 'LO', id]]], open];
        const kept = [
          ['PatientWeight', 'DS', '80'],
          ['ExaminedBodyThickness', 'FL', hex('00004842')],
          [0x00110010, 'LO', 'ACME'],
        ];
        const [photo, empty] = [
          ['ReferencedPatientSequence', 'SQ', [[]], true],
          ['EthnicGroup', 'SH', ''],
        ];
        await check(
          syntax,
          [photo, name('AA'), ids('X1', true), kept[0], empty, ...kept.slice(1)],
          { PatientName: 'AA', OtherPatientIDsSequence: [{ PatientID: 'Y1' }] },
          [name('AA'), ids('Y1'), ...kept, record(photo, ids('X1', true), empty)],
          { level: 'PATIENT' },
        );
        const same = await files.of(syntax, [name('AA'), ids('Y1', true), empty]);
        const wanted = { PatientName: 'AA', OtherPatientIDsSequence: [{ PatientID: 'Y1' }] };
        expect(await plan(same, wanted, 'PATIENT')).to.equal(undefined);
      });

      it('converts all text to UTF-8 for a value that does not fit, with every length around it', async () => {
        const dataSet = (term, text, newName, ...more) => [
          ...group(syntax, 8, [
            term,
            ['StudyDescription', 'LO', text('Schädel ')],
            ['ProcedureCodeSequence', 'SQ', [group(syntax, 8, [['CodeMeaning', 'LO', text('Füße')]])]],
            ['ReferencedSeriesSequence', 'SQ', [[['CodeMeaning', 'LO', text('öö')]]], true],
          ]),
          [0x00090010, 'LO', 'ACME'],
          [0x00091001, 'OB', hex('e4f6')],
          [0x00091002, 'UN', [[['CodeMeaning', 'LO', text('éé')]]]],
          ...group(syntax, 0x10, [newName]),
          ...more,
          PIXELS,
        ];
        await check(
          syntax,
          dataSet(charset('ISO_IR 100'), (text) => text, name('Müller')),
          { PatientName: GREEK },
          dataSet(UTF8, (text) => utf8(text.trim()), name(utf8(GREEK)), record(name(utf8('Müller')))),
        );
      });

      it('gives, converted to any syntax, what amending the converted one gives', async () => {
        const fields = { PatientName: GREEK, AccessionNumber: '', StudyID: '1' };
        const property = fc.asyncProperty(elements({ odd: true }), fc.constantFrom(EXPLICIT, BIG), async (some, to) => {
          const file = await files.of(syntax, some);
          const other = await files.raw(to, await converted(file, to));
          const [one, two] = [
            amendedFile(file, await plan(file, fields)),
            amendedFile(other, await plan(other, fields)),
          ];
          const read = async (each) => (await readDataset(await files.raw(to, await converted(each, to)))).elements();
          const texts = (all) =>
            all.map(({ tag, value }) => [
              tag,
              Array.isArray(value) ? value.map((item) => texts(item.elements())) : value,
            ]);
          expect(texts(await read(one))).to.eql(texts(await read(two)));
        });
        await fc.assert(property, { ...SEEDED, numRuns: 25 });
      });
    });
  }

  it('keeps the character set where the new value fits', async () => {
    const [latin, japanese] = [charset('ISO_IR 100'), charset('\\ISO 2022 IR 87 ')];
    await check(EXPLICIT, [latin, name('Jörg')], { PatientName: 'Jürg' }, [latin, name('Jürg'), record(name('Jörg'))]);
    await check(EXPLICIT, [name('Jörg')], { PatientName: 'Jo' }, [name('Jo'), record(name('Jörg'))]);
    const after = [japanese, name('\x1b$B;3ED\x1b(B'), record(name('AA'))];
    await check(EXPLICIT, [japanese, name('AA')], { PatientName: '山田' }, after);
  });

  it('declares UTF-8 where no set was declared, and in an item that has its own', async () => {
    const item = (term, text) => ['ProcedureCodeSequence', 'SQ', [[term, ['CodeMeaning', 'LO', text]]]];
    await check(EXPLICIT, [item(charset('ISO_IR 144'), hex('b0b1')), name('Jörg')], { PatientName: 'Jürg' }, [
      UTF8,
      item(UTF8, utf8('АБ')),
      name(utf8('Jürg')),
      record(name(utf8('Jörg'))),
    ]);
  });

  it("reads by the sender's forced set, and writes what any receiver reads rightly", async () => {
    const policy = { charset: 'windows-1251', forceCharset: true };
    const before = [charset('ISO_IR 100'), name(hex('c8e2e0ed'))];
    expect(await plan({ ...(await files.of(EXPLICIT, before)), policy }, { PatientName: 'Иван' })).to.equal(undefined);
    const ascii = [before[0], name('Ivan'), record(before[1])];
    await check(EXPLICIT, before, { PatientName: 'Ivan' }, ascii, { policy });
    for (const PatientName of ['Пётр', 'Jörg']) {
      const after = [UTF8, name(utf8(PatientName)), record(name(utf8('Иван')))];
      const amended = await check(EXPLICIT, before, { PatientName }, after, { policy });
      expect((await readDataset(amended)).text('PatientName')).to.equal(PatientName);
    }
  });

  it('keeps leading elements, odd lengths, trailing zeros and a garbled sequence', async () => {
    const leading = [build(IMPLICIT, [[0x00000100, 'US', 1]]), build(EXPLICIT, [[0x00020010, 'UI', '1.2\0']])];
    const garbled = Buffer.concat([header(BIG, 'ReferencedStudySequence', 'SQ', 10), Buffer.alloc(10, 0xe4)]);
    const [odd, zeros] = [['StudyID', 'SH', 'odd'], Buffer.alloc(19)];
    await check(BIG, [...leading, garbled, name('ODD'), odd, zeros], { PatientName: GREEK }, [
      ...[...leading, UTF8, garbled, name(utf8(GREEK)), odd],
      ...[record(name('ODD ')), zeros],
    ]);
  });

  it('writes in the layout that the data set has, whatever its syntax says', async () => {
    const after = [['AccessionNumber', 'SH', 'A1'], name('AA'), record(['AccessionNumber', 'SH', ''])];
    await check(EXPLICIT, [build(IMPLICIT, [name('AA')])], { AccessionNumber: 'A1' }, [build(IMPLICIT, after)]);
    await check(IMPLICIT, [build(EXPLICIT, [name('AA')])], { AccessionNumber: 'A1' }, [build(EXPLICIT, after)]);
  });

  it('leaves no old value in a second copy of an element, also behind the pixels', async () => {
    const pixels = encapsulated([hex('0102'), hex('0304')]);
    const after = [name('BB'), record(name('AA')), pixels];
    await check(compressed(50), [name('BB'), pixels, name('AA')], { PatientName: 'BB' }, after);
  });

  it('reads no pixels, and not every fragment of a huge image', async () => {
    const many = Array.from({ length: 4 * Limits.amendedFragments }, () => Buffer.alloc(100));
    for (const fragments of [[Buffer.alloc(4 << 20)], many]) {
      const file = await files.of(compressed(50), [name('AA'), encapsulated(fragments)]);
      const reads = countReads(file);
      const amended = amendedFile(file, await plan(file, { PatientName: 'BB' }));
      expect(reads.bytes).to.be.below(file.length / 3);
      const expected = build(EXPLICIT, [name('BB'), record(name('AA')), encapsulated(fragments)]);
      expect((await collect(readWhole(amended))).equals(expected)).to.equal(true);
    }
  });

  it('refuses old values that are too large to hold', async () => {
    const file = await files.of(IMPLICIT, [['PatientComments', 'LT', Buffer.alloc(Limits.amendedBytes + 2)]]);
    await expectFailure(plan(file, {}, 'PATIENT'), 'limit', /values to replace/);
  });

  it('splices a stream alike wherever its chunks are cut', async () => {
    const source = Buffer.from('0123456789');
    const splices = [
      [0, 0, 'a'],
      [0, 2, ''],
      [3, 4, 'bc'],
      [7, 0, 'd'],
      [9, 1, 'ef'],
      [10, 0, 'g'],
    ].map(([offset, length, text]) => ({ offset, length, bytes: Buffer.from(text) }));
    for (let size = 1; size <= source.length; size++) {
      const chunks = Array.from({ length: Math.ceil(10 / size) }, (_, at) =>
        source.subarray(at * size, (at + 1) * size),
      );
      expect(String(await collect(splicedStream(chunks, splices)))).to.equal('a2bcd78efg');
    }
  });
});
