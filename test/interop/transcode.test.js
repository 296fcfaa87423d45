/** Our decoding against that of DCMTK and GDCM, on files that their encoders made. */
import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { examineFile } from '../../dist/dicom/file.js';
import { encodeFileHeader, parseFileHeader } from '../../dist/dicom/part10.js';
import {
  BIG,
  build,
  compress,
  compressed,
  converted,
  DEFLATED,
  encapsulated,
  EXPLICIT,
  imageModule,
  IMPLICIT,
  largestDifference,
  pattern,
  RLE,
  useFiles,
} from '../transcode/fixtures.js';

const SIZE = { rows: 67, columns: 90, frames: 3 };
const IMAGES = {
  '8-bit grey': SIZE,
  '12-bit grey': { ...SIZE, bits: 16, stored: 12 },
  'signed 16-bit grey': { ...SIZE, bits: 16, signed: true },
  '8-bit colour': { ...SIZE, samples: 3 },
  '16-bit colour': { ...SIZE, samples: 3, bits: 16 },
};
const LOSSLESS = [
  [RLE, 'dcmcrle', 'dcmdrle'],
  [compressed(70), 'dcmcjpeg +e1', 'dcmdjpeg'],
  [compressed(57), 'dcmcjpeg +el +sv 4 +fs 1 -ot', 'dcmdjpeg'],
  [compressed(80), 'dcmcjpls +fs 1', 'dcmdjpls'],
  [compressed(80), 'dcmcjpls +in', 'dcmdjpls +px'],
  [compressed(90), 'gdcmconv --j2k', 'gdcmconv --raw'],
];

describe('transcoding, against DCMTK and GDCM', () => {
  const files = useFiles();
  const identity = { sopClassUid: '1.2.840.10008.5.1.4.1.1.7.4', sopInstanceUid: '1.2.34' };
  const framesOf = (image) => [0, 1, 2].map((seed) => pattern(image, seed));

  async function save(syntax, bytes) {
    const path = files.path();
    await writeFile(path, Buffer.concat([encodeFileHeader({ ...identity, syntax }), bytes]));
    return path;
  }
  function instance(image, syntax = EXPLICIT, pixels = ['PixelData', 'OW', Buffer.concat(framesOf(image))]) {
    const uids = [
      ['SOPClassUID', 'UI', `${identity.sopClassUid}\0`],
      ['SOPInstanceUID', 'UI', identity.sopInstanceUid],
    ];
    return save(syntax, build(syntax, [...uids, ...imageModule(image), pixels]));
  }
  async function through(command, source) {
    const [tool, ...options] = command.split(' ');
    const target = files.path();
    await promisify(execFile)(tool, [...options, source, target]);
    return target;
  }
  async function theirs(command, source) {
    const bytes = await readFile(await through(command, source));
    const { offset, syntax } = parseFileHeader(bytes);
    return decodeDataset(bytes.subarray(offset), syntax).get('PixelData').value;
  }
  /** Our result is read back by DCMTK, so it has to be well-formed too. */
  async function ours(source, stored, syntax = IMPLICIT) {
    const file = await examineFile(await files.open(source));
    expect(file.syntax).to.equal(stored);
    return theirs('dcmconv +te', await save(syntax, await converted(file, syntax)));
  }

  for (const [name, image] of Object.entries(IMAGES)) {
    for (const [syntax, encoder, decoder] of LOSSLESS) {
      // DCMTK cannot read back what it writes here.
      if (encoder === 'dcmcjpls +in' && name === '16-bit colour') continue;
      it(`decodes ${name} from ${encoder} as ${decoder} does`, async () => {
        const source = await through(encoder, await instance(image));
        const pixels = await ours(source, syntax);
        expect(pixels.equals(await theirs(decoder, source)), 'the same as theirs').to.equal(true);
        expect(pixels.equals(Buffer.concat(framesOf(image))), 'the same as the original').to.equal(true);
      });
    }

    it(`decodes ${name} from HTJ2K as gdcmconv --raw does`, async () => {
      const frames = await Promise.all(framesOf(image).map((frame) => compress('encodeHtJpeg2000', image, frame)));
      const pixels = await ours(await instance(image, compressed(201), encapsulated(frames)), compressed(201));
      // GDCM's codec reads HTJ2K, but its older releases do not know the UID.
      const relabelled = await instance(image, compressed(90), encapsulated(frames));
      expect(pixels.equals(await theirs('gdcmconv --raw', relabelled))).to.equal(true);
    });

    it(`writes ${name} in big endian and deflated, and reads them, as dcmconv does`, async () => {
      const source = await instance(image);
      const original = Buffer.concat(framesOf(image));
      for (const [syntax, option] of [
        [BIG, '+tb'],
        [DEFLATED, '+td'],
      ]) {
        expect((await ours(source, EXPLICIT, syntax)).equals(original), `to ${syntax}`).to.equal(true);
        expect(
          (await ours(await through(`dcmconv ${option}`, source), syntax)).equals(original),
          `from ${syntax}`,
        ).to.equal(true);
      }
    });
  }

  it('decodes 12-bit JPEG Extended close to dcmdjpeg', async () => {
    const source = await through('dcmcjpeg +ee +bt', await instance(IMAGES['12-bit grey']));
    const [mine, reference] = [await ours(source, compressed(51)), await theirs('dcmdjpeg', source)].map(
      (bytes) => new Uint16Array(new Uint8Array(bytes).buffer),
    );
    expect(mine).to.have.length(reference.length);
    expect(Math.max(...mine)).to.be.above(4000);
    expect(largestDifference(mine, reference)).to.be.at.most(1);
  });

  for (const [options, suffix] of [
    ['+eb', 50],
    ['+eb +cr', 50],
    ['+eb +s4', 50],
    ['+eb +n1', 50],
    ['+ee', 51],
    ['+es', 53],
    ['+ep', 55],
  ]) {
    it(`decodes colour from dcmcjpeg ${options} close to dcmdjpeg`, async () => {
      const source = await through(`dcmcjpeg ${options}`, await instance(IMAGES['8-bit colour']));
      const [mine, reference] = [await ours(source, compressed(suffix)), await theirs('dcmdjpeg', source)];
      expect(mine).to.have.length(reference.length);
      expect(largestDifference(mine, reference)).to.be.at.most(1);
    });
  }
});
