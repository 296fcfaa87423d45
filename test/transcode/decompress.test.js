import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { Failure } from '../../dist/base/errors.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { frameBytes, pixelFormatOf } from '../../dist/transcode/format.js';
import { convert } from '../../dist/transcode/index.js';
import { SEEDED } from './arbitraries.js';
import {
  BIG,
  build,
  collect,
  compress,
  compressed,
  converted,
  encapsulated,
  even,
  expectFailure,
  EXPLICIT,
  hex,
  imageModule,
  IMPLICIT,
  largestDifference,
  pattern,
  RLE,
  UNCOMPRESSED,
  useFiles,
} from './fixtures.js';

const LOSSLESS = [
  ['RLE', RLE, 'encodeRle'],
  ['JPEG Lossless', compressed(70), 'encodeJpeg'],
  ['JPEG Lossless with predictor 6', compressed(57), 'encodeJpeg', { predictor: 6 }],
  ['JPEG-LS', compressed(80), 'encodeJpegLs'],
  ['JPEG 2000', compressed(90), 'encodeJpeg2000'],
  ['HTJ2K', compressed(201), 'encodeHtJpeg2000'],
  ['JPEG XL', compressed(110), 'encodeJpegXl'],
];
const GREY = { rows: 35, columns: 41 };
const COLOUR = { ...GREY, samples: 3 };
const IMAGES = {
  '8-bit grey': GREY,
  '12-bit grey': { ...GREY, bits: 16, stored: 12 },
  'signed 16-bit grey': { ...GREY, bits: 16, signed: true },
  '8-bit colour': COLOUR,
  '16-bit colour': { ...COLOUR, bits: 16 },
};

describe('decompression', () => {
  const files = useFiles();
  const native = async (syntax, elements, to = EXPLICIT) =>
    decodeDataset(await converted(await files.of(syntax, elements), to), to);
  const pixelsOf = (dataset) => dataset.get('PixelData').value;
  const refused = async (syntax, elements, kind, message) =>
    expectFailure(convert(await files.of(syntax, elements), { syntax: EXPLICIT }), kind, message);

  for (const [codec, syntax, encoder, parameters] of LOSSLESS) {
    for (const [name, image] of Object.entries(IMAGES)) {
      // These two encoders garble it.
      if (encoder.endsWith('2000') && name === '16-bit colour') continue;
      it(`restores ${name} from ${codec}`, async () => {
        const frames = [0, 1, 2].map((seed) => pattern(image, seed));
        const fragments = [];
        for (const frame of frames) fragments.push(await compress(encoder, image, frame, parameters));
        const dataset = await native(syntax, [...imageModule({ ...image, frames: 3 }), encapsulated(fragments)], BIG);
        expect(pixelsOf(dataset).equals(even(Buffer.concat(frames)))).to.equal(true);
        expect(dataset.has('LossyImageCompression')).to.equal(false);
      });
    }
  }

  for (const [suffix, encoder, parameters, photometric] of [
    [50, 'encodeJpeg', { quality: 95, sampleFactor: 1 }, 'YBR_FULL_422'],
    [81, 'encodeJpegLs', { allowedLossyError: 2 }, 'RGB'],
    [91, 'encodeJpeg2000', { rate: 2 }, 'YBR_ICT'],
    [203, 'encodeHtJpeg2000', {}, 'YBR_ICT'],
  ]) {
    it(`makes lossy .${suffix} interleaved RGB, and says that it was lossy`, async () => {
      const frame = await compress(encoder, COLOUR, pattern(COLOUR), { lossy: true, ...parameters });
      const module = imageModule({ ...COLOUR, photometric, planar: 1 });
      const dataset = await native(compressed(suffix), [
        ...module,
        ['LossyImageCompression', 'CS', '00'],
        encapsulated([frame]),
      ]);
      const described = ['PhotometricInterpretation', 'PlanarConfiguration', 'LossyImageCompression'];
      expect(described.map((keyword) => dataset.text(keyword))).to.deep.equal(['RGB', '0', '01']);
      expect(largestDifference(pattern(COLOUR), pixelsOf(dataset))).to.be.below(16);
    });
  }

  it('takes the colour space from the JPEG markers, and from the data set where there are none', async () => {
    const frame = await compress('encodeJpeg', COLOUR, pattern(COLOUR), { lossy: true, quality: 98 });
    frame.write('NONE', frame.indexOf('JFIF'));
    const adobe = (transform) =>
      Buffer.concat([hex('ffee000e'), Buffer.from('Adobe'), hex(`006400000000${transform}`)]);
    const isConverted = async (photometric, segment) => {
      const marked = Buffer.concat([frame.subarray(0, 2), segment, frame.subarray(2)]);
      const dataset = await native(compressed(50), [
        ...imageModule({ ...COLOUR, photometric }),
        encapsulated([marked]),
      ]);
      return largestDifference(pattern(COLOUR), pixelsOf(dataset)) < 16;
    };
    expect(await isConverted('RGB', adobe('01'))).to.equal(true);
    expect(await isConverted('YBR_FULL', adobe('00'))).to.equal(false);
    expect(await isConverted('RGB', hex('ffee000c 41646f6265 0000000000'))).to.equal(false);
  });

  it('restores 16-bit colour from JPEG 2000', async () => {
    const image = { rows: 32, columns: 32, samples: 3, bits: 16 };
    const flat = Buffer.alloc(32 * 32 * 6, hex('1234 5678 9abc'));
    // The same, through `gdcmconv --j2k`.
    const frame = hex(
      'ff4fff51002f0000000000200000002000000000000000000000002000000020000000000000000000030f01010f01010f01' +
        '01ff52000c00000001000404040001ff5c00104080888890888890888890888890ff90000a00000000003e0001ff93cffc30' +
        '20088f9d2a980ca71fc0fe41c00882244383f0adc7fe0c1201ca10306804756c6d808080808080808080808080ffd900',
    );
    expect(pixelsOf(await native(compressed(90), [...imageModule(image), encapsulated([frame])]))).to.deep.equal(flat);
  });

  it('leaves lossless YBR as it is', async () => {
    const frame = await compress('encodeRle', COLOUR, pattern(COLOUR));
    const dataset = await native(RLE, [...imageModule({ ...COLOUR, photometric: 'YBR_FULL' }), encapsulated([frame])]);
    expect(dataset.text('PhotometricInterpretation')).to.equal('YBR_FULL');
    expect(pixelsOf(dataset)).to.deep.equal(even(pattern(COLOUR)));
  });

  it('widens an 8-bit bitstream to 16 bits allocated', async () => {
    const frame = await compress('encodeJpegLs', GREY, pattern(GREY));
    const dataset = await native(compressed(80), [
      ...imageModule({ ...GREY, bits: 16, stored: 8 }),
      encapsulated([frame]),
    ]);
    expect(pixelsOf(dataset)).to.deep.equal(pattern({ ...GREY, bits: 16, stored: 8 }));
  });

  it('joins single-bit frames with no gap', async () => {
    const frames = [hex('ff01'), hex('0000'), hex('0101')].map((frame) => even(deflateRawSync(frame)));
    const source = [...imageModule({ rows: 3, columns: 3, bits: 1, frames: 3 }), encapsulated(frames)];
    expect(pixelsOf(await native(`${IMPLICIT}.8.1`, source))).to.deep.equal(hex('ff010404'));
  });

  it('decodes icons, drops the extended offset table and keeps everything else', async () => {
    const icon = { rows: 4, columns: 4 };
    const tree = (iconPixels, ...pixels) => [
      [0x00090010, 'LO', 'ACME'],
      [0x00091001, 'FD', hex('0102030405060708')],
      ...imageModule(GREY),
      ['IconImageSequence', 'SQ', [[...imageModule(icon), iconPixels]]],
      ...pixels,
      [0x7fe10010, 'LO', 'LAST'],
    ];
    const source = tree(
      encapsulated([await compress('encodeRle', icon, pattern(icon))]),
      [0x7fe00001, 'OV', Buffer.alloc(8)],
      [0x7fe00002, 'OV', Buffer.alloc(8)],
      encapsulated([await compress('encodeRle', GREY, pattern(GREY))]),
    );
    const expected = tree(['PixelData', 'OB', pattern(icon)], ['PixelData', 'OB', even(pattern(GREY))]);
    expect(await converted(await files.of(RLE, source), BIG)).to.deep.equal(build(BIG, expected));
  });

  it('finds frames of several fragments with a correct, a wrong or no offset table', async () => {
    const frames = [0, 1].map((seed) => pattern(GREY, seed));
    const [a, b] = await Promise.all(frames.map((frame) => compress('encodeJpeg', GREY, frame)));
    const fragments = [a.subarray(0, 100), a.subarray(100, 200), a.subarray(200), b.subarray(0, 50), b.subarray(50)];
    for (const table of [[0, a.length + 24], [0, 0], []]) {
      const dataset = await native(compressed(70), [
        ...imageModule({ ...GREY, frames: 2 }),
        encapsulated(fragments, table),
      ]);
      expect(pixelsOf(dataset)).to.deep.equal(Buffer.concat(frames));
    }
  });

  it('decodes the frames of a large instance as they are read', async () => {
    const image = { rows: 2048, columns: 2048, frames: 12 };
    const frame = await compress('encodeRle', image, Buffer.alloc(2048 * 2048, 7));
    const file = (last) => files.of(RLE, [...imageModule(image), encapsulated([...Array(11).fill(frame), last])]);
    expect(
      pixelsOf(decodeDataset(await converted(await file(frame), EXPLICIT), EXPLICIT)).equals(
        Buffer.alloc(12 * 2 ** 22, 7),
      ),
    ).to.equal(true);
    const chunks = await convert(await file(frame.subarray(0, 100)), { syntax: EXPLICIT });
    await expectFailure(collect(chunks), 'unreadable', /cut short/);
  });

  describe('refuses before the first byte', () => {
    it('a result past 4 GiB, and a frame past the limit', async () => {
      const pixels = encapsulated([hex('0000')]);
      await refused(RLE, [...imageModule({ rows: 4096, columns: 4096, frames: 256 }), pixels], 'unsupported', /4 GiB/);
      await refused(RLE, [...imageModule({ rows: 40_000, columns: 40_000 }), pixels], 'limit', /512 MiB/);
    });

    it('missing frames, short frames and a missing description', async () => {
      const pixels = encapsulated([hex('0000')]);
      await refused(RLE, [...imageModule({ ...GREY, frames: 2 }), pixels], 'unreadable', /2 frames in 1 fragments/);
      await refused(UNCOMPRESSED, [...imageModule(GREY), pixels], 'unreadable', /cut short/);
      await refused(RLE, [pixels], 'unreadable', /no usable/);
    });

    for (const [codec, syntax, encoder] of LOSSLESS) {
      it(`a second ${codec} frame that is cut short`, async () => {
        const frame = await compress(encoder, GREY, pattern(GREY));
        const pixels = encapsulated([frame, even(frame.subarray(0, Math.floor(frame.length * 0.7)))]);
        await refused(syntax, [...imageModule({ ...GREY, frames: 2 }), pixels], 'unreadable', /./);
      });
    }
  });

  it('answers a damaged frame with pixels or a Failure, and decodes the next one well', async () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const holds = async ([, syntax, encoder], changes) => {
      const frame = await compress(encoder, GREY, pattern(GREY));
      const damaged = Buffer.from(frame);
      for (const [at, value] of changes) damaged[at % frame.length] = value;
      await native(syntax, [...imageModule(GREY), encapsulated([damaged])]).then(
        (dataset) => expect(pixelsOf(dataset)).to.have.length(2 * Math.ceil(frameBytes(pixelFormatOf(dataset)) / 2)),
        (error) => expect(error).to.be.instanceOf(Failure),
      );
      expect(pixelsOf(await native(syntax, [...imageModule(GREY), encapsulated([frame])]))).to.deep.equal(
        even(pattern(GREY)),
      );
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(...LOSSLESS), damage, holds), { ...SEEDED, numRuns: 40 });
  });
});
