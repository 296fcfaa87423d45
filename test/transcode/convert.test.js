import { inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { canConvert, convert } from '../../dist/transcode/index.js';
import { elements, SEEDED } from './arbitraries.js';
import {
  BIG,
  build,
  bytesOf,
  compressed,
  converted,
  countReads,
  DEFLATED,
  encapsulated,
  expectFailure,
  EXPLICIT,
  header,
  hex,
  imageModule,
  IMPLICIT,
  NATIVE,
  RLE,
  useFiles,
  words,
} from './fixtures.js';

describe('convert', () => {
  const files = useFiles();
  const expectConversion = async (from, source, to, expected) => {
    const bytes = await converted(await files.of(from, source), to);
    expect(bytes.length % 2).to.equal(0);
    expect((to === DEFLATED ? inflateRawSync(bytes) : bytes).toString('hex')).to.equal(
      build(to, expected).toString('hex'),
    );
  };

  it('knows what it can convert, and refuses the rest', async () => {
    for (const from of [...NATIVE, RLE, ...[50, 51, 57, 70, 80, 81, 90, 91, 110, 201, 203].map(compressed)]) {
      for (const to of NATIVE) expect(canConvert(from, to), `${from} to ${to}`).to.equal(true);
    }
    expect(canConvert(compressed(102), compressed(102))).to.equal(true);
    expect(canConvert(EXPLICIT, RLE)).to.equal(false);
    expect(canConvert(RLE, compressed(70))).to.equal(false);
    const video = await files.of(compressed(102), [encapsulated([hex('0000')])]);
    await expectFailure(convert(video, { syntax: EXPLICIT }), 'unsupported', /H\.264.* to Explicit/);
  });

  it('writes any data set in any native syntax, with odd lengths padded at every depth', async () => {
    const padded = (source) =>
      source.map(([key, vr, value, open]) => {
        if (Array.isArray(value)) return [key, vr, value.map(padded), open];
        return [key, vr, value.length % 2 ? `${value} ` : value];
      });
    const syntax = fc.constantFrom(...NATIVE);
    const holds = (source, from, to) => expectConversion(from, source, to, padded(source));
    await fc.assert(fc.asyncProperty(elements({ odd: true }), syntax, syntax, holds), SEEDED);
  });

  it('gives the stored bytes in the same syntax, imperfect as they are', async () => {
    const source = [[0x00100000, 'UL', words(99, 0)], build(IMPLICIT, [['PatientID', 'LO', 'AB']]), Buffer.alloc(16)];
    await expectConversion(EXPLICIT, source, EXPLICIT, source);
  });

  it('pads a UID and bytes with NUL, and keeps group lengths right', async () => {
    const group = (length, uid, blob) => [
      [0x00080000, 'UL', words(length, 0)],
      ['SOPInstanceUID', 'UI', uid],
      [0x00090000, 'UL', words(length === 11 ? 7 : 12, 0)],
      [0x00091001, 'OB', blob],
    ];
    await expectConversion(EXPLICIT, group(11, '1.2', hex('010203')), IMPLICIT, group(12, '1.2\0', hex('01020300')));
  });

  it('keeps private elements, as UN where their VR is lost', async () => {
    const source = (vr) => [
      [0x00090010, 'LO', 'ACME'],
      [0x00091001, vr, words(1, 2)],
    ];
    await expectConversion(EXPLICIT, source('US'), BIG, source('US'));
    await expectConversion(IMPLICIT, source('US'), BIG, source('UN'));
  });

  it('keeps a private sequence recognisable in implicit VR, and as a sequence after it', async () => {
    const source = (open) => [[0x00091001, 'SQ', [[['Rows', 'US', 7]]], open]];
    const bytes = await converted(await files.of(EXPLICIT, source(false)), IMPLICIT);
    expect(bytes.subarray(0, 8)).to.deep.equal(hex('0900 0110 ffffffff'));
    await expectConversion(IMPLICIT, source(true), BIG, source(true));
  });

  for (const open of [true, false]) {
    it(`leaves a UN sequence of ${open ? 'undefined' : 'defined'} length in implicit little endian`, async () => {
      const source = [
        [0x00091001, 'UN', [[['Rows', 'US', 7]]], open],
        ['PatientID', 'LO', 'AB'],
      ];
      for (const from of [EXPLICIT, BIG]) for (const to of NATIVE) await expectConversion(from, source, to, source);
    });
  }

  it('copies a malformed sequence as UN', async () => {
    const source = (vr) => [
      ['ReferencedStudySequence', vr, 'not items at all'],
      ['PatientID', 'LO', 'AB'],
    ];
    await expectConversion(IMPLICIT, source('SQ'), EXPLICIT, source('UN'));
  });

  it('repairs implicit VR inside an explicit syntax', async () => {
    const source = [
      ['PatientID', 'LO', 'AB'],
      ['Rows', 'US', 7],
    ];
    await expectConversion(EXPLICIT, [build(IMPLICIT, source)], BIG, source);
  });

  it('chooses US or SS, and OB or OW, by the pixel description', async () => {
    const source = [
      ['ZeroVelocityPixelValue', 'SS', 0xfffe],
      ...imageModule({ rows: 1, columns: 2, signed: true }),
      ['PixelPaddingValue', 'SS', 0xffff],
      ['PixelData', 'OB', hex('0102')],
    ];
    await expectConversion(IMPLICIT, source, BIG, source);
  });

  it('swaps the bytes of 32-bit pixel cells as a whole', async () => {
    const source = [...imageModule({ rows: 1, columns: 1, bits: 32 }), ['PixelData', 'OW', hex('01020304')]];
    expect((await converted(await files.of(EXPLICIT, source), BIG)).subarray(-4)).to.deep.equal(hex('04030201'));
  });

  it('writes a value too long for a 16-bit length as UN, in little endian', async () => {
    const value = bytesOf(new Uint32Array(20_000).map((_, at) => at));
    await expectConversion(IMPLICIT, [['SimpleFrameList', 'UL', value]], BIG, [['SimpleFrameList', 'UN', value]]);
  });

  it('converts values of several megabytes between all native syntaxes', async () => {
    const value = bytesOf(new Uint16Array(1_200_001).map((_, at) => at * 31));
    const source = (blob) => [
      ['EncapsulatedDocument', 'OB', blob],
      ['PixelData', 'OW', value],
    ];
    for (const from of NATIVE) {
      const file = await files.of(from, source(value.subarray(1)));
      for (const to of NATIVE) {
        const bytes = await converted(file, to);
        const expected = build(to, source(Buffer.concat([value.subarray(1), hex('00')])));
        expect((to === DEFLATED ? inflateRawSync(bytes) : bytes).equals(expected), `${from} to ${to}`).to.equal(true);
      }
    }
  });

  for (const syntax of [BIG, DEFLATED]) {
    it(`reads little of a 3 GiB value that is abandoned on its way to ${syntax}`, async () => {
      const file = await files.raw(EXPLICIT, header(EXPLICIT, 'PixelData', 'OW', 3 * 2 ** 30));
      file.length += 3 * 2 ** 30;
      await file.handle.truncate(file.offset + file.length);
      const reads = countReads(file);
      const chunks = (await convert(file, { syntax }))[Symbol.asyncIterator]();
      expect(reads.bytes).to.be.below(2 ** 17);
      expect((await chunks.next()).done).to.equal(false);
      await chunks.return();
      expect(reads.bytes).to.be.below(2 ** 27);
    });
  }

  it('rejects a data set that is truncated, before any output', async () => {
    const file = await files.raw(EXPLICIT, build(EXPLICIT, [['PixelData', 'OW', Buffer.alloc(100)]]).subarray(0, 50));
    for (const syntax of NATIVE) await expectFailure(convert(file, { syntax }), 'unreadable', /cut short/);
  });

  describe('with odd fragments', () => {
    const image = imageModule({ rows: 1, columns: 1, frames: 2 });

    it('pads each frame at its end only, and corrects the offset table', async () => {
      const source = encapsulated([hex('010203'), hex('0405'), hex('060708')], [0, 21]);
      const expected = encapsulated([hex('0102'), hex('03040500'), hex('06070800')], [0, 22]);
      await expectConversion(compressed(50), [...image, source], compressed(50), [...image, expected]);
    });

    it('keeps a video one unbroken bitstream', async () => {
      const source = encapsulated([hex('010203'), hex(''), hex('040506')]);
      const expected = encapsulated([hex('0102'), hex(''), hex('03040506')]);
      await expectConversion(compressed(102), [...image, source], compressed(102), [...image, expected]);
    });
  });

  describe('to UTF-8', () => {
    const utf8 = (text) => Buffer.from(text);
    const DECLARED = ['SpecificCharacterSet', 'CS', 'ISO_IR 192'];
    const expectUtf8 = async (syntax, source, expected, policy) => {
      const bytes = await converted({ ...(await files.of(syntax, source)), policy }, syntax, { toUtf8: true });
      expect(bytes.toString('latin1')).to.equal(build(syntax, expected).toString('latin1'));
    };

    it('declares the set where none was, and leaves compressed pixels alone', async () => {
      const rest = [[0x00091001, 'UN', hex('fcfc')], encapsulated([hex('fcfc')])];
      const source = [['InstitutionName', 'LO', 'Köln'], ['StationName', 'SH', 'Süd '], ...rest];
      const expected = [
        DECLARED,
        ['InstitutionName', 'LO', utf8('Köln ')],
        ['StationName', 'SH', utf8('Süd')],
        ...rest,
      ];
      await expectUtf8(compressed(50), source, expected);
    });

    it('reads each item in its own set, UN sequences included', async () => {
      const tree = (vr, open, own, inherited, top, name) => [
        top,
        ['ReferencedStudySequence', vr, [own, [['PatientID', 'LO', inherited]]], open],
        ['PatientName', vr === 'UN' ? 'UN' : 'PN', name],
      ];
      for (const [vr, open] of [
        ['SQ', false],
        ['SQ', true],
        ['UN', false],
        ['UN', true],
      ]) {
        const greek = [
          ['SpecificCharacterSet', 'CS', 'ISO_IR 126'],
          ['PatientID', 'LO', hex('e1e2')],
        ];
        const source = tree(vr, open, greek, hex('d0d1'), ['SpecificCharacterSet', 'CS', 'ISO_IR 144'], hex('d2d3'));
        const expected = tree(vr, open, [DECLARED, ['PatientID', 'LO', utf8('αβ')]], utf8('аб'), DECLARED, utf8('вг'));
        await expectUtf8(EXPLICIT, source, expected);
      }
    });

    it('converts a code that is not ASCII, which the new declaration covers too', async () => {
      const source = [
        ['SpecificCharacterSet', 'CS', 'ISO_IR 144'],
        ['BodyPartExamined', 'CS', hex('b0b1')],
      ];
      await expectUtf8(EXPLICIT, source, [DECLARED, ['BodyPartExamined', 'CS', utf8('АБ')]]);
    });

    it("follows the sender's policy", async () => {
      const source = [
        ['SpecificCharacterSet', 'CS', 'ISO_IR 100'],
        ['PatientName', 'PN', hex('e0e1')],
      ];
      const policy = { charset: 'windows-1251', forceCharset: true };
      await expectUtf8(IMPLICIT, source, [DECLARED, ['PatientName', 'PN', utf8('аб')]], policy);
    });
  });
});
