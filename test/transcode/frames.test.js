import { expect } from 'chai';
import fc from 'fast-check';
import {
  decodeFrame,
  frameCount,
  openVideo,
  readBulk,
  readImageDataset,
  storedFrame,
} from '../../dist/transcode/index.js';
import { SEEDED } from './arbitraries.js';
import {
  BIG,
  bytesOf,
  collect,
  compress,
  compressed,
  countReads,
  encapsulated,
  expectFailure,
  EXPLICIT,
  hex,
  imageModule,
  NATIVE,
  pattern,
  useFiles,
} from './fixtures.js';

describe('frames', () => {
  const files = useFiles();
  const stored = async (file, dataset, index) => {
    const { length, chunks } = await storedFrame(file, dataset, index);
    const bytes = await collect(chunks);
    expect(bytes).to.have.length(length);
    return bytes;
  };

  for (const syntax of NATIVE) {
    for (const bits of [8, 16]) {
      it(`gives ${bits}-bit frames of odd size in little endian from ${syntax}`, async () => {
        const image = { rows: 3, columns: 5, bits, frames: 4 };
        const frames = [0, 1, 2, 3].map((seed) => pattern(image, seed));
        const opened = await files.withDataset(syntax, [
          ...imageModule(image),
          ['PixelData', 'OW', Buffer.concat(frames)],
        ]);
        expect(frameCount(opened[1])).to.equal(4);
        for (const [index, frame] of frames.entries()) expect(await stored(...opened, index)).to.deep.equal(frame);
        expect((await storedFrame(...opened, 0)).syntax).to.equal(EXPLICIT);
        expect((await decodeFrame(...opened, 3)).pixels).to.deep.equal(frames[3]);
      });
    }
  }

  it('starts each single-bit frame on a byte', async () => {
    const module = imageModule({ rows: 3, columns: 3, bits: 1, frames: 3 });
    const opened = await files.withDataset(EXPLICIT, [...module, ['PixelData', 'OB', hex('ff010404')]]);
    const frames = await Promise.all([0, 1, 2].map((index) => stored(...opened, index)));
    expect(frames).to.deep.equal([hex('ff01'), hex('0000'), hex('0101')]);
  });

  it('counts two samples to the pixel in YBR_FULL_422', async () => {
    const module = imageModule({ rows: 1, columns: 2, samples: 3, photometric: 'YBR_FULL_422', frames: 2 });
    const opened = await files.withDataset(EXPLICIT, [...module, ['PixelData', 'OB', hex('01020304 05060708')]]);
    expect(await stored(...opened, 1)).to.deep.equal(hex('05060708'));
  });

  it('names a frame that is not there', async () => {
    const module = imageModule({ rows: 1, columns: 2, frames: 2 });
    const opened = await files.withDataset(EXPLICIT, [...module, ['PixelData', 'OB', hex('0102')]]);
    for (const index of [-1, 0.5, 2]) await expectFailure(storedFrame(...opened, index), 'not-found', /has 2/);
    await expectFailure(storedFrame(...opened, 1), 'unreadable', /too short for frame 2/);
    expect(frameCount((await files.withDataset(EXPLICIT, module))[1])).to.equal(0);
  });

  it('decodes one frame and describes it', async () => {
    const image = { rows: 33, columns: 35, samples: 3 };
    const fragments = await Promise.all([0, 1].map((seed) => compress('encodeJpeg2000', image, pattern(image, seed))));
    const module = imageModule({ ...image, frames: 2, photometric: 'YBR_RCT' });
    const { format, pixels } = await decodeFrame(
      ...(await files.withDataset(compressed(90), [...module, encapsulated(fragments)])),
      1,
    );
    expect(format).to.include({ rows: 33, columns: 35, samplesPerPixel: 3, photometric: 'RGB', planar: false });
    expect(pixels).to.deep.equal(pattern(image, 1));
  });

  describe('among many', () => {
    const fragments = Array.from({ length: 500 }, (_, index) => Buffer.alloc(4000, index));
    const offsets = fragments.map((_, index) => index * 4008);
    const module = imageModule({ rows: 1, columns: 1, frames: 500 });
    const tables = {
      basic: [encapsulated(fragments, offsets)],
      extended: [[0x7fe00001, 'OV', bytesOf(BigUint64Array.from(offsets, BigInt))], encapsulated(fragments)],
    };
    for (const [name, pixels] of Object.entries(tables)) {
      it(`reads a frame by the ${name} offset table and not the rest`, async () => {
        const file = await files.of(compressed(50), [...module, ...pixels]);
        const reads = countReads(file);
        const dataset = await readImageDataset(file);
        for (const index of [0, 321, 499]) expect(await stored(file, dataset, index)).to.deep.equal(fragments[index]);
        expect(reads.bytes).to.be.below(100_000);
      });
    }

    it('ignores an offset table that is empty or wrong', async () => {
      for (const table of [[], offsets.map(() => 0), offsets.map((_, index) => index * 4000)]) {
        const file = await files.of(compressed(50), [
          ...module,
          encapsulated(fragments, table),
          [0x7fe10010, 'LO', 'LAST'],
        ]);
        for (const index of [0, 321, 499]) {
          expect(await stored(file, await readImageDataset(file), index)).to.deep.equal(fragments[index]);
        }
      }
    });
  });
});

describe('bulk values', () => {
  const files = useFiles();
  const value = bytesOf(new Float64Array(300).map((_, at) => at / 7));

  for (const syntax of NATIVE) {
    it(`come in little endian, whole or in part, from ${syntax}`, async () => {
      const [file, dataset] = await files.withDataset(syntax, [['DoublePointCoordinatesData', 'OD', value]]);
      const read = (...range) => collect(readBulk(file, dataset, 'DoublePointCoordinatesData', ...range).chunks);
      expect(await read()).to.deep.equal(value);
      const holds = async (start, length) =>
        void expect(await read(start, length)).to.deep.equal(value.subarray(start, start + length));
      await fc.assert(fc.asyncProperty(fc.nat(2500), fc.nat(2500), holds), { ...SEEDED, numRuns: 30 });
    });
  }

  it('are not byte-swapped when they are UN in big endian', async () => {
    const opened = await files.withDataset(BIG, [['DoublePointCoordinatesData', 'UN', value]]);
    expect(await collect(readBulk(...opened, 'DoublePointCoordinatesData').chunks)).to.deep.equal(value);
    await expectFailure(() => readBulk(...opened, 'PixelData'), 'not-found', /7FE0,0010/);
  });
});

describe('video', () => {
  const files = useFiles();
  const whole = Buffer.concat([hex('00000018'), Buffer.from('ftypmp42'), pattern({ rows: 8, columns: 11 })]);
  const pixels = encapsulated([whole.subarray(0, 6), hex(''), whole.subarray(6, 40), whole.subarray(40)]);

  it('reads any range across fragments', async () => {
    const opened = await files.withDataset(compressed(102), [
      ...imageModule({ rows: 1, columns: 1, frames: 90 }),
      pixels,
    ]);
    const video = await openVideo(...opened);
    expect(video).to.include({ length: 100, mediaType: 'video/mp4' });
    expect(await collect(video.read())).to.deep.equal(whole);
    const holds = async (start, length) =>
      void expect(await collect(video.read(start, length))).to.deep.equal(whole.subarray(start, start + length));
    await fc.assert(fc.asyncProperty(fc.nat(110), fc.nat(110), holds), SEEDED);
    await expectFailure(storedFrame(...opened, 0), 'unsupported', /video/);
  });

  it('leaves out padding that is declared', async () => {
    const opened = await files.withDataset(compressed(107), [[0x7fe00003, 'UN', hex('6300000000000000')], pixels]);
    expect(await collect((await openVideo(...opened)).read())).to.deep.equal(whole.subarray(0, 99));
  });

  it('refuses a still image', async () => {
    await expectFailure(
      openVideo(...(await files.withDataset(compressed(50), [pixels]))),
      'unsupported',
      /not a video/,
    );
  });
});
