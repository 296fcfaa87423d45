/** Each codec on streams from an independent encoder, at each depth and sign, and with data sets that are wrong. */
import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { decode as decodePng, encode as encodePng } from 'fast-png';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { examineFile, readDataset } from '../../dist/dicom/file.js';
import { decodeFrame, renderFrame, storedFrame } from '../../dist/transcode/index.js';
import { bodyOf, decode, makeInstance, part10 } from '../support/instances.js';
import {
  bytesOf,
  collect,
  compressed,
  converted,
  encapsulated,
  even,
  expectFailure,
  EXPLICIT,
  hex,
  imageModule,
  largestDifference,
  pattern,
  RLE,
  useFiles,
} from '../transcode/fixtures.js';

const SIZE = { rows: 38, columns: 50 };
const COLOUR = { ...SIZE, samples: 3 };
const depth = (stored, more) => ({ ...SIZE, bits: stored > 8 ? 16 : 8, stored, ...more });
const nameOf = ({ stored, signed, samples }) =>
  `${signed ? 'signed ' : ''}${stored}-bit ${samples ? 'colour' : 'grey'}`;
const IMAGES = [8, 12, 16].flatMap((bits) => [{}, { signed: true }, { samples: 3 }].map((more) => depth(bits, more)));
const wordsOf = (bytes) => new Uint16Array(new Uint8Array(bytes).buffer);

describe('codecs, on streams of independent encoders', () => {
  const files = useFiles();

  /** Runs a command in which IN.ext and OUT.ext stand for files. */
  async function run(command, input) {
    const base = files.path();
    const [tool, ...words] = command.split(' ');
    const pathOf = (name) => `${base}-${words.find((word) => word.startsWith(name))}`;
    await writeFile(pathOf('IN.'), input);
    await promisify(execFile)(
      tool,
      words.map((word) => (/^(IN|OUT)\./.test(word) ? `${base}-${word}` : word)),
    );
    return { path: pathOf('OUT.'), bytes: await readFile(pathOf('OUT.')) };
  }
  const bytesBy = async (command, input) => (await run(command, input)).bytes;

  /** The stored bits alone, as an encoder that knows no sign takes them. */
  const masked = (image, pixels) =>
    image.bits === 16 ? bytesOf(wordsOf(pixels).map((word) => word & (2 ** image.stored - 1))) : pixels;
  function pnm(image, pixels = pattern(image)) {
    const { columns, rows, samples, stored = 8 } = image;
    const body = Buffer.from(masked(image, pixels));
    const head = `P${samples ? 6 : 5}\n${columns} ${rows}\n${2 ** stored - 1}\n`;
    return Buffer.concat([Buffer.from(head), stored > 8 ? body.swap16() : body]);
  }
  const fromPnm = (command) => (image) =>
    bytesBy(command.replace('IN.', `IN.${image.samples ? 'ppm' : 'pgm'}`), pnm(image));
  /** One plane after another, each with every `dx`th column and `dy`th row but the first. */
  function planes(image, [dx, dy] = [1, 1]) {
    const values = image.bits === 16 ? wordsOf(pattern(image)) : pattern(image);
    const { samples = 1, columns } = image;
    const plane = (sample) =>
      values.filter((_, at) => {
        const pixel = Math.floor(at / samples);
        const kept = sample === 0 || ((pixel % columns) % dx === 0 && Math.floor(pixel / columns) % dy === 0);
        return at % samples === sample && kept;
      });
    return Buffer.concat(Array.from({ length: samples }, (_, sample) => bytesOf(plane(sample))));
  }
  function openJpeg(image, options = '', steps = undefined) {
    const { columns, rows, samples = 1, stored = 8, signed } = image;
    const sampling = steps ? `@1x1:${steps.join('x')}:${steps.join('x')}` : '';
    const shape = [columns, rows, samples, stored, signed ? 's' : 'u'].join() + sampling;
    return bytesBy(`opj_compress -i IN.rawl -o OUT.j2k -n 3 -F ${shape}${options}`, planes(image, steps));
  }
  const dicomOf = (image, pixels) =>
    part10(
      makeInstance({ ...Object.fromEntries(imageModule(image).map(([key, , value]) => [key, value])), ...pixels }),
    );
  const fromDicom = (command) => async (image) => {
    const { path } = await run(`${command} IN.dcm OUT.dcm`, dicomOf(image, { PixelData: pattern(image) }));
    const file = await examineFile(await files.open(path));
    return collect((await storedFrame(file, await readDataset(file), 0)).chunks);
  };
  /** Releases of cjxl differ on a PNM of other than 8 or 16 bits, so give it the values stretched to those. */
  function cjxl(image, options = '-d 0', pixels = pattern(image)) {
    const { bits, stored } = image;
    const values = bits === 16 ? wordsOf(masked(image, pixels)) : Uint8Array.from(pixels);
    const stretched = bytesOf(values.map((value) => Math.round((value * (2 ** bits - 1)) / (2 ** stored - 1))));
    const command = `cjxl IN.${image.samples ? 'ppm' : 'pgm'} OUT.jxl --override_bitdepth=${stored} ${options}`;
    return bytesBy(command, pnm({ ...image, stored: bits }, stretched));
  }

  const open = (syntax, image, ...frames) =>
    files.withDataset(syntax, [...imageModule(image), encapsulated(frames.map(even))]);
  const native = async ([file]) => decodeDataset(await converted(file, EXPLICIT), EXPLICIT);
  const pixelsOf = async (opened) => (await native(opened)).get('PixelData').value;
  const frameOf = async (opened) => (await decodeFrame(...opened, 0)).pixels;
  const pictureOf = async (opened) => decodePng((await renderFrame(...opened, 0, { mediaType: 'image/png' })).bytes);
  const plain = (image) => files.withDataset(EXPLICIT, [...imageModule(image), ['PixelData', 'OW', pattern(image)]]);

  const LOSSLESS = {
    'RLE by DCMTK': [RLE, fromDicom('dcmcrle')],
    'JPEG by DCMTK': [compressed(70), fromDicom('dcmcjpeg +e1')],
    'JPEG by GDCM': [compressed(70), fromDicom('gdcmconv --jpeg')],
    'JPEG-LS by DCMTK': [compressed(80), fromDicom('dcmcjpls')],
    'JPEG-LS by GDCM': [compressed(80), fromDicom('gdcmconv --jpegls')],
    'JPEG 2000 by OpenJPEG': [compressed(90), openJpeg],
    'JPEG 2000 by OpenJPEG, without a sign': [compressed(90), fromPnm('opj_compress -i IN. -o OUT.jp2 -n 3')],
    'JPEG 2000 in the multi-component syntax': [compressed(92), (image) => openJpeg(image, ' -t 32,32 -d 3,5')],
    'HTJ2K by OpenJPH': [compressed(201), fromPnm('ojph_compress -i IN. -o OUT.j2c -reversible true')],
    'JPEG XL by libjxl': [compressed(110), cjxl],
  };
  for (const [codec, [syntax, encode]] of Object.entries(LOSSLESS)) {
    for (const image of IMAGES) {
      it(`restores ${nameOf(image)} from ${codec}, as an instance, a frame and a picture`, async () => {
        const opened = await open(syntax, image, await encode(image));
        expect((await pixelsOf(opened)).equals(pattern(image)), 'instance').to.equal(true);
        expect((await frameOf(opened)).equals(pattern(image)), 'frame').to.equal(true);
        expect(await pictureOf(opened)).to.deep.equal(await pictureOf(await plain(image)));
      });
    }
  }

  for (const [options, suffix, decoder, images] of [
    ['dcmcjpeg +eb', 50, 'dcmdjpeg', [depth(8), depth(8, { signed: true }), depth(8, { samples: 3 })]],
    ['dcmcjpeg +ee +bt', 51, 'dcmdjpeg', [depth(12), depth(12, { signed: true })]],
    ['dcmcjpls +en', 81, 'dcmdjpls', IMAGES.filter(({ signed }) => !signed)],
    ['gdcmconv --j2k --lossy -r 4 --irreversible', 91, 'gdcmconv --raw', IMAGES],
  ]) {
    for (const image of images) {
      it(`decodes ${nameOf(image)} from ${options} within 1 of ${decoder}`, async () => {
        const packed = await run(`${options} IN.dcm OUT.dcm`, dicomOf(image, { PixelData: pattern(image) }));
        const file = await examineFile(await files.open(packed.path));
        expect(file.syntax).to.equal(compressed(suffix));
        const unpacked = await bytesBy(`${decoder} IN.dcm OUT.dcm`, packed.bytes);
        const theirs = decode(bodyOf(await bytesBy('dcmconv +te IN.dcm OUT.dcm', unpacked)));
        const values = (bytes) => (theirs.BitsAllocated === 16 ? wordsOf(bytes) : bytes);
        const ours = await pixelsOf([file]);
        expect(ours).to.have.length(theirs.PixelData.length);
        expect(largestDifference(values(ours), values(theirs.PixelData))).to.be.at.most(1);
      });
    }
  }

  describe('JPEG XL', () => {
    const JXL = compressed(110);

    it('keeps every value at every depth', async () => {
      for (let stored = 1; stored <= 16; stored++) {
        const image = { ...depth(stored), rows: 256, columns: 256 };
        const pixels = bytesOf(new (stored > 8 ? Uint16Array : Uint8Array)(65_536).map((_, at) => at % 2 ** stored));
        const frame = await cjxl(image, '-d 0 -e 2', pixels);
        expect((await pixelsOf(await open(JXL, image, frame))).equals(pixels), `${stored} bits`).to.equal(true);
      }
    });

    it("goes by the stream's depth and not by Bits Stored", async () => {
      const frame = await cjxl(depth(12));
      expect(await pixelsOf(await open(JXL, depth(16), frame))).to.deep.equal(pattern(depth(12)));
      const narrow = await open(JXL, depth(16), await cjxl(depth(8)));
      expect(await pixelsOf(narrow)).to.deep.equal(pattern({ ...depth(8), bits: 16 }));
    });

    it('reads a stream in boxes, and one with an alpha channel', async () => {
      const boxed = await cjxl(depth(12), '-d 0 --container=1');
      expect(boxed.toString('latin1', 4, 8)).to.equal('JXL ');
      expect(await pixelsOf(await open(JXL, depth(12), boxed))).to.deep.equal(pattern(depth(12)));
      const data = Uint8Array.from([...pattern(SIZE)].flatMap((grey) => [grey, 200]));
      const png = encodePng({ width: SIZE.columns, height: SIZE.rows, channels: 2, data });
      const frame = await bytesBy('cjxl IN.png OUT.jxl -d 0', png);
      expect(await pixelsOf(await open(JXL, SIZE, frame))).to.deep.equal(pattern(SIZE));
    });

    for (const image of IMAGES.filter(({ signed }) => !signed)) {
      it(`decodes lossy ${nameOf(image)} as djxl does, and says that it was lossy`, async () => {
        const frame = await cjxl(image, '-d 0.5');
        const photometric = image.samples && 'XYB';
        const dataset = await native(await open(compressed(112), { ...image, photometric }, frame));
        const png = decodePng(await bytesBy(`djxl IN.jxl OUT.png --bits_per_sample=${image.bits}`, frame));
        const top = 2 ** image.stored - 1;
        const theirs = Array.from(png.data, (value) => (value * top) / (2 ** png.depth - 1));
        const ours = dataset.get('PixelData').value;
        // Two releases of libjxl do their floating-point sums differently.
        expect(largestDifference(theirs, image.bits === 16 ? wordsOf(ours) : ours)).to.be.at.most(1.5 + top / 500);
        expect(dataset.text('LossyImageCompression')).to.equal('01');
        expect(dataset.text('PhotometricInterpretation')).to.equal(image.samples ? 'RGB' : 'MONOCHROME2');
      });
    }

    it('decodes a recompressed JPEG', async () => {
      const jpeg = await fromDicom('dcmcjpeg +eb +s4 +q 98')(COLOUR);
      const frame = await bytesBy('cjxl IN.jpg OUT.jxl --lossless_jpeg=1', jpeg);
      for (const syntax of [compressed(111), compressed(112)]) {
        const dataset = await native(await open(syntax, { ...COLOUR, photometric: 'YBR_FULL_422' }, frame));
        expect(dataset.text('PhotometricInterpretation')).to.equal('RGB');
        expect(largestDifference(pattern(COLOUR), dataset.get('PixelData').value)).to.be.below(8);
      }
    });
  });

  describe('subsampled JPEG 2000', () => {
    for (const steps of [
      [2, 1],
      [2, 2],
    ]) {
      for (const stored of [8, 12]) {
        it(`gives ${stored}-bit chrominance at ${steps.join('x')} the colours that OpenJPEG does`, async () => {
          const image = depth(stored, { samples: 3 });
          const frame = await openJpeg(image, ' -mct 0', steps);
          const ppm = await bytesBy('opj_decompress -i IN.j2k -o OUT.ppm', frame);
          const theirs = ppm.subarray(-pattern(image).length);
          if (stored > 8) theirs.swap16();
          for (const photometric of ['YBR_FULL', 'YBR_FULL_422', 'YBR_ICT', 'RGB']) {
            const dataset = await native(await open(compressed(90), { ...image, photometric }, frame));
            expect(dataset.text('PhotometricInterpretation')).to.equal('RGB');
            expect(dataset.get('PixelData').value.equals(theirs), photometric).to.equal(true);
          }
        });
      }
    }

    it('decodes components that all lie on a coarser grid', async () => {
      for (const image of [depth(12), COLOUR]) {
        const frame = await openJpeg(image, ' -s 2,2');
        expect((await pixelsOf(await open(compressed(90), image, frame))).equals(pattern(image))).to.equal(true);
      }
    });

    it('names a sampling that it cannot decode', async () => {
      const opened = await open(compressed(90), COLOUR, await openJpeg(COLOUR, ' -mct 0', [1, 2]));
      await expectFailure(native(opened), 'unsupported', /1x1, 1x2, 1x2/);
    });
  });

  describe('the colour space of JPEG', () => {
    const isRight = async (frame, photometric) => {
      const opened = await open(compressed(50), { ...COLOUR, photometric }, frame);
      expect((await native(opened)).text('PhotometricInterpretation')).to.equal('RGB');
      expect(largestDifference(pattern(COLOUR), await pixelsOf(opened)), photometric).to.be.below(16);
      expect(largestDifference(pattern(COLOUR), (await pictureOf(opened)).data), photometric).to.be.below(16);
    };

    for (const options of ['+s4', '+s2', '+n1', '+cr +s4']) {
      it(`is that of the stream from dcmcjpeg ${options}, whatever the data set says`, async () => {
        const frame = await fromDicom(`dcmcjpeg +eb +q 98 ${options}`)(COLOUR);
        for (const photometric of ['RGB', 'YBR_FULL', 'YBR_FULL_422']) await isRight(frame, photometric);
      });
    }

    it('stays RGB under a JFIF marker if the three components are coded alike', async () => {
      const frame = await fromDicom('dcmcjpeg +eb +q 98 +cr +s4')(COLOUR);
      const [adobe, sof, sos] = ['ffee000e', 'ffc00011', 'ffda000c'].map((marker) => frame.indexOf(hex(marker)));
      hex('ffe0000e 4a46494600').copy(frame, adobe);
      for (const at of [0, 1, 2]) frame[sof + 10 + 3 * at] = frame[sos + 5 + 2 * at] = at + 1;
      await isRight(frame, 'RGB');
    });
  });

  it("takes the sign from JPEG's precision where Bits Stored is higher, as DCMTK does", async () => {
    const frame = await fromDicom('dcmcjpeg +e1')(depth(8, { signed: true }));
    const opened = await open(compressed(70), depth(16, { signed: true }), frame);
    expect(await pixelsOf(opened)).to.deep.equal(pattern({ ...depth(8), bits: 16, signed: true }));
  });

  it('finds RLE frames that DCMTK split into fragments, with no offset table', async () => {
    const image = { ...depth(16), frames: 3 };
    const pixels = Buffer.concat([0, 1, 2].map((seed) => pattern(image, seed)));
    const { path } = await run('dcmcrle +fs 1 -ot IN.dcm OUT.dcm', dicomOf(image, { PixelData: pixels }));
    expect(await pixelsOf([await examineFile(await files.open(path))])).to.deep.equal(pixels);
  });
});
