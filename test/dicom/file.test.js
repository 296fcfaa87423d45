import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { Failure } from '../../dist/base/errors.js';
import { examineFile, readDataset } from '../../dist/dicom/file.js';
import { Inflater } from '../../dist/dicom/inflate.js';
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

  it('guesses the syntax where no meta group names it', () => {
    for (const syntax of [IMPLICIT, EXPLICIT, BIG])
      expect(parseFileHeader(build(syntax, BODY))).to.include({ syntax, offset: 0 });
    const unnamed = encodeFileHeader({ sopClassUid: '1.2', sopInstanceUid: '1.2.3', syntax: '' });
    expect(parseFileHeader(Buffer.concat([unnamed, build(IMPLICIT, [[0x00010001, 'UN', 'AB']])])).syntax).to.equal(
      IMPLICIT,
    );
  });

  it('names the cause for other files', async () => {
    for (const text of ['', 'Dear colleague, please find attached']) {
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
