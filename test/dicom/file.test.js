import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { Failure } from '../../dist/base/errors.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { examineFile, readDataset } from '../../dist/dicom/file.js';
import { Inflater } from '../../dist/dicom/inflate.js';
import { withoutLeading } from '../../dist/dicom/leading.js';
import { encodeFileHeader, parseFileHeader, splitFile } from '../../dist/dicom/part10.js';
import { SEEDED } from '../transcode/arbitraries.js';
import {
  BIG,
  build,
  collect,
  countReads,
  DEFLATED,
  expectFailure,
  EXPLICIT,
  hex,
  IMPLICIT,
  NATIVE,
  pattern,
  RLE,
  useFiles,
} from '../transcode/fixtures.js';

const BODY = [
  ['Modality', 'CS', 'CT'],
  ['PatientID', 'LO', 'AB'],
];

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe('Part 10', () => {
  const files = useFiles();
  const head = encodeFileHeader({ sopClassUid: '1.2', sopInstanceUid: '1.2.3', syntax: BIG });
  const body = build(BIG, BODY);

  for (const [name, start] of [
    ['a whole header', head],
    ['no preamble', head.subarray(128)],
    ['no preamble or prefix', head.subarray(132)],
    ['no group length', Buffer.concat([head.subarray(0, 132), head.subarray(144)])],
    ['a wrong group length', Buffer.concat([head.subarray(0, 140), hex('02000000'), head.subarray(144)])],
  ]) {
    it(`finds the data set after ${name}`, () => {
      const { meta, ...rest } = parseFileHeader(Buffer.concat([start, body]));
      expect(rest).to.deep.equal({ syntax: BIG, offset: start.length });
      expect(meta.text('MediaStorageSOPInstanceUID')).to.equal('1.2.3');
    });
  }

  describe('with elements of groups 0000 and 0002 after the meta group', () => {
    const STRAY = [['TransferSyntaxUID', 'UI', `${RLE}\0`]];
    const COMMAND = [
      [0x00000000, 'UL', hex('0a000000')],
      [0x00000100, 'US', 1],
    ];
    const headOf = (syntax) => encodeFileHeader({ sopClassUid: '1.2', sopInstanceUid: '1.2.3', syntax });
    const withLength = (header, length) => {
      const copy = Buffer.from(header);
      copy.writeUInt32LE(length, 140);
      return copy;
    };
    const parse = (...parts) => parseFileHeader(Buffer.concat(parts));

    for (const syntax of [IMPLICIT, EXPLICIT, BIG]) {
      const [header, data] = [headOf(syntax), build(syntax, BODY)];

      it(`leaves those of group 0002 in a data set of ${syntax}, whatever the group length says`, () => {
        const noLength = Buffer.concat([header.subarray(0, 132), header.subarray(144)]);
        for (const start of [header, noLength, withLength(header, 0), withLength(header, 14), withLength(header, 999)])
          expect(parse(start, build(syntax, STRAY), data)).to.include({ syntax, offset: start.length });
      });

      it(`passes over command elements, and those in another encoding than ${syntax}`, () => {
        for (const encoding of [IMPLICIT, EXPLICIT, BIG]) {
          for (const elements of [COMMAND, [...COMMAND, ...STRAY], ...(encoding === syntax ? [] : [STRAY])]) {
            const leading = build(encoding, elements);
            expect(parse(header, leading, data)).to.include({ syntax, offset: header.length + leading.length });
          }
          const command = build(encoding, COMMAND);
          expect(parse(command, data)).to.include({ syntax, offset: command.length });
          const bare = header.subarray(132);
          expect(parse(command, bare, data)).to.include({ syntax, offset: command.length + bare.length });
        }
      });

      it(`reads and strips them, in any encoding, at the start of a data set of ${syntax}`, async () => {
        const rest = build(syntax, [...BODY, [0x00111001, 'DS', '12'], ['SeriesInstanceUID', 'UI', '1.23']]);
        for (const encoding of [IMPLICIT, EXPLICIT, syntax]) {
          const bytes = Buffer.concat([build(encoding, [...COMMAND, ...STRAY]), rest]);
          expect(decodeDataset(bytes, syntax).text('SeriesInstanceUID')).to.equal('1.23');
          for (const size of [1, 13, 4096]) expect(await collect(withoutLeading(pieces(bytes, size)))).to.eql(rest);
        }
      });
    }

    it('takes the first syntax where a long group length takes in a second', () => {
      const [header, stray] = [headOf(EXPLICIT), build(EXPLICIT, STRAY)];
      const long = withLength(header, header.length - 144 + stray.length);
      expect(parse(long, stray, build(EXPLICIT, BODY))).to.include({
        syntax: EXPLICIT,
        offset: header.length + stray.length,
      });
    });

    it('reads on where the group length leaves out the last element', () => {
      const [header, last] = [headOf(EXPLICIT), build(EXPLICIT, [['SourceApplicationEntityTitle', 'AE', 'CT']])];
      const { meta, offset } = parse(header, last, build(EXPLICIT, BODY));
      expect([meta.text('SourceApplicationEntityTitle'), offset]).to.eql(['CT', header.length + last.length]);
    });

    it('takes no deflate stream for one', () => {
      const header = headOf(DEFLATED);
      // An empty block, as after a flush, and a stored block of 256 bytes.
      for (const start of ['02 00 00 00 ff ff', '00 00 01 ff fe 08 00 00'])
        expect(parse(header, hex(start), Buffer.alloc(70_000, 1))).to.include({ offset: header.length });
    });
  });

  it('guesses the syntax where no meta group names it', () => {
    for (const syntax of [IMPLICIT, EXPLICIT, BIG])
      expect(parseFileHeader(build(syntax, BODY))).to.include({ syntax, offset: 0 });
    const unnamed = encodeFileHeader({ sopClassUid: '1.2', sopInstanceUid: '1.2.3', syntax: '' });
    expect(parseFileHeader(Buffer.concat([unnamed, build(IMPLICIT, [[0x00010001, 'UN', 'AB']])])).syntax).to.equal(
      IMPLICIT,
    );
  });

  it('names the cause for other files', async () => {
    for (const text of ['', 'Dear colleague, please find attached', '\0'.repeat(500), '\0\0\0\x18ftypmp42']) {
      await expectFailure(() => parseFileHeader(Buffer.from(text)), 'unreadable', /Not DICOM/);
    }
    await expectFailure(() => parseFileHeader(head.subarray(0, -3)), 'unreadable', /meta group is cut short/);
  });

  it('throws only Failures at a damaged header', () => {
    const holds = (at, value, cut) => {
      const bytes = Buffer.concat([head, body])
        .fill(value, at, at + 1)
        .subarray(0, -cut);
      try {
        expect(parseFileHeader(bytes).offset).to.be.at.most(bytes.length);
      } catch (error) {
        expect(error).to.be.instanceOf(Failure);
      }
    };
    fc.assert(
      fc.property(fc.integer({ min: 128, max: head.length }), fc.nat(255), fc.integer({ min: 1, max: 60 }), holds),
      SEEDED,
    );
  });

  it('splits a stream, short or long, in pieces of any size', async () => {
    for (const rest of [body, Buffer.concat([body, Buffer.alloc(200_000, 1)])]) {
      for (const size of [7, 4096, 2 ** 20]) {
        const split = await splitFile(
          (async function* () {
            yield* pieces(Buffer.concat([head, rest]), size);
          })(),
        );
        expect([split.syntax, (await collect(split.body)).equals(rest)]).to.deep.equal([BIG, true]);
      }
    }
  });

  it('examines an open file', async () => {
    const { handle } = await files.raw(BIG, Buffer.concat([head.subarray(5), body]));
    expect(await examineFile(handle)).to.include({ syntax: BIG, offset: head.length, length: body.length });
  });
});

describe('readDataset', () => {
  const files = useFiles();
  const source = [...BODY, ['PixelData', 'OW', Buffer.alloc(3_000_000)], [0x7fe10010, 'LO', 'LAST']];

  for (const syntax of NATIVE) {
    it(`leaves pixels in a file of ${syntax}, and detects truncation`, async () => {
      const file = await files.of(syntax, source);
      const reads = countReads(file);
      const dataset = await readDataset(file);
      const offset = syntax === IMPLICIT ? 28 : 32;
      expect(dataset.get('PixelData').value).to.deep.equal({
        offset,
        length: 3_000_000,
        encapsulated: false,
        bigEndian: syntax === BIG,
      });
      expect(dataset.text(0x7fe10010)).to.equal('LAST');
      expect(reads.bytes).to.be.below(100_000);
      for (const cut of [1, 100])
        await expectFailure(
          readDataset({ ...file, length: file.length - cut }),
          'unreadable',
          syntax === DEFLATED ? /inflate/ : /cut short/,
        );
    });
  }
});

describe('Inflater', () => {
  const plain = pattern({ rows: 700, columns: 900 });
  const packed = deflateRawSync(plain);
  async function inflate(bytes, size, consume) {
    const out = [];
    const inflater = new Inflater(consume ?? ((chunk) => out.push(chunk)));
    try {
      for (const piece of pieces(bytes, size)) await inflater.push(piece);
      await inflater.end();
    } finally {
      inflater.close();
    }
    return Buffer.concat(out);
  }

  it('inflates pieces of any size, and ignores what follows the stream', async () => {
    for (const size of [13, 1000, packed.length, 2 ** 20]) {
      for (const tail of [0, 1, 5000]) {
        expect(
          (await inflate(Buffer.concat([packed, Buffer.alloc(tail)]), size)).equals(plain),
          `${size}, ${tail}`,
        ).to.equal(true);
      }
    }
  });

  it('notices a stream that is truncated or not deflated', async () => {
    await expectFailure(inflate(packed.subarray(0, -5), 1000), 'unreadable', /Cannot inflate/);
    await expectFailure(inflate(Buffer.alloc(100, 0xff), 10), 'unreadable', /Cannot inflate/);
  });

  it('stops at once when its consumer refuses', async () => {
    let calls = 0;
    const refuse = () => {
      calls++;
      throw new Failure('limit', 'too large');
    };
    await expectFailure(inflate(deflateRawSync(Buffer.alloc(2 ** 24)), 2 ** 20, refuse), 'limit', /too large/);
    expect(calls).to.equal(1);
  });
});
