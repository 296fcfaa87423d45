import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { decodeFrame, renderFrame } from '../../dist/transcode/index.js';
import {
  compress,
  compressed,
  converted,
  encapsulated,
  even,
  expectFailure,
  EXPLICIT,
  hex,
  imageModule,
  pattern,
  RLE,
  useFiles,
  words,
} from './fixtures.js';

const GREY = { rows: 36, columns: 42 };
const COLOUR = { ...GREY, samples: 3 };
const STREAMS = [
  ['JPEG', compressed(70), 'encodeJpeg'],
  ['JPEG-LS', compressed(80), 'encodeJpegLs'],
  ['JPEG 2000', compressed(90), 'encodeJpeg2000'],
  ['JPEG XL', compressed(110), 'encodeJpegXl'],
];
const EMPTY = Buffer.alloc(0);

describe('pixel data that disagrees with its data set', () => {
  const files = useFiles();
  const open = (syntax, image, ...fragments) =>
    files.withDataset(syntax, [...imageModule(image), encapsulated(fragments)]);
  const native = async ([file]) => decodeDataset(await converted(file, EXPLICIT), EXPLICIT);
  const described = async (opened, ...keywords) => {
    const dataset = await native(opened);
    return [...keywords.map((keyword) => dataset.text(keyword)), dataset.get('PixelData').value];
  };
  const frameOf = async (opened, index = 0) => (await decodeFrame(...opened, index)).pixels;

  for (const [codec, syntax, encoder] of STREAMS) {
    it(`converts and renders ${codec} at the stream's size`, async () => {
      const frame = await compress(encoder, GREY, pattern(GREY));
      for (const sides of [
        { rows: 42, columns: 36 },
        { rows: 30, columns: 40 },
        { rows: 37, columns: 48 },
      ]) {
        const opened = await open(syntax, sides, frame);
        expect(await described(opened, 'Rows', 'Columns')).to.deep.equal(['36', '42', pattern(GREY)]);
        const region = { x: 0.5, y: 0, width: 0.5, height: 1, relative: true };
        const { bytes } = await renderFrame(...opened, 0, { mediaType: 'image/png', region });
        expect(decodePng(bytes)).to.include({ width: 21, height: 36 });
      }
    });

    it(`keeps the data set's sides where the ${codec} encoder was given them swapped`, async () => {
      const opened = await open(syntax, GREY, await compress(encoder, { rows: 42, columns: 36 }, pattern(GREY)));
      expect(await described(opened, 'Rows', 'Columns')).to.deep.equal(['36', '42', pattern(GREY)]);
    });

    it(`takes the samples and their width from ${codec}`, async () => {
      const deep = { ...GREY, bits: 16 };
      for (const [real, declared, expected] of [
        [GREY, COLOUR, ['1', 'MONOCHROME2', '', '8', '8']],
        [COLOUR, GREY, ['3', 'RGB', '0', '8', '8']],
        [deep, GREY, ['1', 'MONOCHROME2', '', '16', '16']],
      ]) {
        const opened = await open(syntax, declared, await compress(encoder, real, pattern(real)));
        const keywords = ['SamplesPerPixel', 'PhotometricInterpretation', 'PlanarConfiguration'];
        const found = await described(opened, ...keywords, 'BitsAllocated', 'BitsStored');
        expect(found).to.deep.equal([...expected, pattern(real)]);
      }
    });

    it(`decodes ${codec} under the syntax of another codec`, async () => {
      const opened = await open(compressed(50), GREY, await compress(encoder, GREY, pattern(GREY)));
      expect(await described(opened)).to.deep.equal([pattern(GREY)]);
    });
  }

  for (const [codec, syntax, encoder] of [['RLE', RLE, 'encodeRle'], ...STREAMS]) {
    const pixels = [0, 1].map((seed) => pattern(GREY, seed));
    const two = async () => [await compress(encoder, GREY, pixels[0]), await compress(encoder, GREY, pixels[1])];

    it(`passes over empty fragments among ${codec} frames`, async () => {
      const [a, b] = await two();
      for (const fragments of [
        [a, b, EMPTY],
        [EMPTY, a, EMPTY, b],
        [a.subarray(0, 20), a.subarray(20), b, EMPTY],
      ]) {
        const opened = await open(syntax, { ...GREY, frames: 2 }, ...fragments);
        expect(await described(opened)).to.deep.equal([Buffer.concat(pixels)]);
        expect(await frameOf(opened, 1)).to.deep.equal(pixels[1]);
      }
    });

    it(`gives the ${codec} frames that there are when Number of Frames is too high`, async () => {
      const opened = await open(syntax, { ...GREY, frames: 3 }, ...(await two()));
      expect(await described(opened, 'NumberOfFrames')).to.deep.equal(['2', Buffer.concat(pixels)]);
      expect(await frameOf(opened, 1)).to.deep.equal(pixels[1]);
      await expectFailure(frameOf(opened, 2), 'unreadable', /ends after frame 2/);
    });

    it(`lays a ${codec} frame out in planes if the data set says so`, async () => {
      const frame = await compress(encoder, COLOUR, Buffer.alloc(36 * 42 * 3, hex('010203')));
      const planes = Buffer.concat([1, 2, 3].map((value) => Buffer.alloc(36 * 42, value)));
      expect(await frameOf(await open(syntax, { ...COLOUR, planar: 1 }, frame))).to.deep.equal(planes);
    });
  }

  it('neither drops nor renumbers a frame', async () => {
    const frame = await compress('encodeJpeg', GREY, pattern(GREY));
    const small = await compress('encodeJpeg', { rows: 8, columns: 8 }, Buffer.alloc(64));
    for (const [frames, fragments, message] of [
      [2, [Buffer.concat([frame, frame])], /more than one frame/],
      [3, [frame, EMPTY, frame], /not JPEG/],
      [4, [frame, EMPTY, frame], /4 frames in 3 fragments/],
      [2, [small, frame], /larger than the first/],
    ]) {
      await expectFailure(native(await open(compressed(70), { ...GREY, frames }, ...fragments)), 'unreadable', message);
    }
    const stack = await compress('encodeJpeg2000', COLOUR, pattern(COLOUR));
    await expectFailure(native(await open(compressed(92), { ...GREY, frames: 3 }, stack)), 'unsupported', /are frames/);
  });

  it('decodes a whole JPEG or JPEG-LS that lacks only its end marker', async () => {
    for (const [, syntax, encoder] of STREAMS.slice(0, 2)) {
      for (const image of [GREY, { ...GREY, bits: 16, stored: 12 }, { ...GREY, bits: 16 }]) {
        const frame = await compress(encoder, image, pattern(image));
        const without = (more) => open(syntax, image, even(frame.subarray(0, frame.lastIndexOf(hex('ffd9')) - more)));
        expect(await frameOf(await without(0))).to.deep.equal(pattern(image));
        await expectFailure(frameOf(await without(40)), 'unreadable', /cut short|damaged/);
      }
    }
  });

  it('decodes JPEG-LS that is padded before its end marker', async () => {
    const frame = await compress('encodeJpegLs', GREY, pattern(GREY));
    const padded = even(Buffer.concat([frame.subarray(0, frame.lastIndexOf(hex('ffd9'))), hex('00ffd9')]));
    expect(await frameOf(await open(compressed(80), GREY, padded))).to.deep.equal(pattern(GREY));
  });

  it("checks the stream's own size before decoding", async () => {
    const frame = await compress('encodeJpeg', GREY, pattern(GREY));
    frame.fill(0xf0, frame.indexOf(hex('ffc3')) + 5, frame.indexOf(hex('ffc3')) + 9);
    await expectFailure(frameOf(await open(compressed(70), GREY, frame)), 'limit', /512 MiB/);
  });

  describe('a single frame follows the data set', () => {
    const TINY = { rows: 2, columns: 2 };
    const laidOut = async (real, pixels, declared) =>
      frameOf(await open(compressed(70), declared, await compress('encodeJpeg', real, pixels)));

    it('in its sides', async () => {
      expect(await laidOut(TINY, hex('01020304'), { rows: 3, columns: 3 })).to.deep.equal(hex('010200 030400 000000'));
      expect(await laidOut(TINY, hex('01020304'), { rows: 2, columns: 1 })).to.deep.equal(hex('0103'));
    });

    it('in its samples and cells', async () => {
      const grey = hex('01020304');
      const colour = hex('010101 020202 030303 040404');
      expect(await laidOut(TINY, grey, { ...TINY, samples: 3 })).to.deep.equal(colour);
      expect(await laidOut({ ...TINY, samples: 3 }, colour, TINY)).to.deep.equal(grey);
      const high = { ...TINY, bits: 16, stored: 8, highBit: 11 };
      expect(await laidOut(TINY, grey, high)).to.deep.equal(words(0x10, 0x20, 0x30, 0x40));
    });

    it('in its colour space', async () => {
      const red = Buffer.alloc(36 * 42 * 3, hex('fe0000'));
      const frame = await compress('encodeJpeg', COLOUR, red, { lossy: true, quality: 100, sampleFactor: 1 });
      for (const [photometric, samples, cells] of [
        ['RGB', 3, 'fe0000'],
        ['YBR_FULL', 3, '4c55ff'],
        ['YBR_FULL_422', 2, '4c4c55ff'],
      ]) {
        const pixels = await frameOf(await open(compressed(50), { ...COLOUR, photometric }, frame));
        expect(pixels, photometric).to.deep.equal(Buffer.alloc(36 * 42 * samples, hex(cells)));
      }
    });
  });
});
