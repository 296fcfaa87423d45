import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { decodeFrame, renderFrame } from '../../dist/transcode/index.js';
import {
  BIG,
  bytesOf,
  compress,
  compressed,
  encapsulated,
  even,
  expectFailure,
  EXPLICIT,
  hex,
  imageModule,
  largestDifference,
  pattern,
  useFiles,
  words,
} from './fixtures.js';

describe('rendering', () => {
  const files = useFiles();
  const PNG = { mediaType: 'image/png' };
  const open = (image, pixels, more = [], syntax = EXPLICIT) =>
    files.withDataset(syntax, [...imageModule({ rows: 1, ...image }), ...more, ['PixelData', 'OW', pixels]]);
  const shown = async (opened, options, index = 0) => [
    ...decodePng((await renderFrame(...(await opened), index, { ...PNG, ...options })).bytes).data,
  ];
  const window = (center, width) => [
    ['WindowCenter', 'DS', center],
    ['WindowWidth', 'DS', width],
  ];
  const rescale = (intercept, slope) => [
    ['RescaleIntercept', 'DS', intercept],
    ['RescaleSlope', 'DS', slope],
  ];
  const FOUR = { columns: 4, bits: 16 };

  it('rescales, and uses the given, the stored or an automatic window', async () => {
    const ct = await open(
      FOUR,
      words(0, 500, 520, 1000),
      [...window('0\\40', '101\\9'), ...rescale('-1000', '2')],
      BIG,
    );
    expect(await shown(ct)).to.deep.equal([0, 129, 231, 255]);
    expect(await shown(ct, { window: { center: 40, width: 1 } })).to.deep.equal([0, 0, 255, 255]);
    expect(await shown(ct, { window: 'auto' })).to.deep.equal([0, 128, 133, 255]);
    expect((await renderFrame(...ct, 0, { ...PNG, window: 'auto' })).window).to.include({ center: 0, width: 2000 });
  });

  it('follows the VOI LUT Function', async () => {
    const by = (name) => shown(open(FOUR, words(0, 9, 10, 12), [...window('10', '4'), ['VOILUTFunction', 'CS', name]]));
    expect(await by('LINEAR')).to.deep.equal([0, 85, 170, 255]);
    expect(await by('LINEAR_EXACT')).to.deep.equal([0, 64, 128, 255]);
    expect(await by('SIGMOID')).to.deep.equal([0, 69, 128, 225]);
  });

  it('applies modality and VOI tables', async () => {
    const table = (name, descriptor, vr, data) => [
      name,
      'SQ',
      [
        [
          ['LUTDescriptor', 'US', descriptor],
          ['LUTData', vr, data],
        ],
      ],
    ];
    const tables = [
      table('ModalityLUTSequence', words(3, 10, 16), 'US', words(102, 101, 100)),
      table('VOILUTSequence', words(3, 100, 12), 'OW', words(0, 819, 4095)),
    ];
    expect(await shown(open(FOUR, words(0, 10, 11, 99), tables))).to.deep.equal([255, 255, 51, 0]);
  });

  it("prefers a frame's own functional groups to the shared ones", async () => {
    const groups = [
      [
        'SharedFunctionalGroupsSequence',
        'SQ',
        [
          [
            ['FrameVOILUTSequence', 'SQ', [window('128', '256')]],
            ['PixelValueTransformationSequence', 'SQ', [rescale('5', '1')]],
          ],
        ],
      ],
      [
        'PerFrameFunctionalGroupsSequence',
        'SQ',
        [[], [['PixelValueTransformationSequence', 'SQ', [rescale('0', '3')]]]],
      ],
    ];
    const opened = await open({ columns: 1, frames: 2 }, hex('0a0a'), groups);
    expect([await shown(opened, {}, 0), await shown(opened, {}, 1)]).to.deep.equal([[15], [30]]);
  });

  it('inverts MONOCHROME1 once', async () => {
    for (const more of [[], [['PresentationLUTShape', 'CS', 'INVERSE ']]]) {
      expect(await shown(open({ columns: 2, photometric: 'MONOCHROME1' }, hex('0009'), more))).to.deep.equal([255, 0]);
    }
  });

  it('masks the bits beyond Bits Stored, and extends the sign', async () => {
    const pixels = words(0xf000, 0x0fff, 0xa800, 0x57ff);
    expect(await shown(open({ ...FOUR, stored: 12 }, pixels))).to.deep.equal([0, 255, 128, 127]);
    expect(await shown(open({ ...FOUR, stored: 12, signed: true }, pixels))).to.deep.equal([128, 127, 0, 255]);
    expect(await shown(open({ ...FOUR, stored: 4, highBit: 15 }, pixels))).to.deep.equal([255, 0, 170, 85]);
  });

  it('leaves padding and non-numbers out of the automatic window', async () => {
    const padded = open({ ...FOUR, signed: true }, words(-2000, 0, 1, 5), [['PixelPaddingValue', 'SS', -2000]]);
    expect(await shown(padded)).to.deep.equal([0, 0, 51, 255]);
    const floats = ['FloatPixelData', 'OF', bytesOf(Float32Array.of(NaN, -0.25, 0, 1))];
    expect(
      await shown(files.withDataset(BIG, [...imageModule({ rows: 1, columns: 4, bits: 32 }), floats])),
    ).to.deep.equal([0, 0, 51, 255]);
  });

  it('shows single bits', async () => {
    expect(await shown(open({ columns: 3, bits: 1, frames: 2 }, hex('2f00')), {}, 1)).to.deep.equal([255, 0, 255]);
  });

  it('looks colours up in a plain or a segmented palette', async () => {
    const palette = (prefix, bits, data) =>
      ['Red', 'Green', 'Blue'].flatMap((colour, at) => [
        [`${colour}PaletteColorLookupTableDescriptor`, 'US', words(4, 1, bits)],
        [`${prefix}${colour}PaletteColorLookupTableData`, 'OW', data[at]],
      ]);
    const by = (...form) => shown(open({ columns: 2, photometric: 'PALETTE COLOR' }, hex('0003'), palette(...form)));
    const expected = [0, 255, 0, 170, 85, 0];
    expect(await by('', 8, [hex('0055aaff'), hex('ffaa5500'), hex('00000000')])).to.deep.equal(expected);
    expect(await by('', 16, [words(0, 0, 0xaaaa, 0), words(0xffff, 0, 0x5555, 0), words(0, 0, 0, 0)])).to.deep.equal(
      expected,
    );
    const segments = [
      words(0, 1, 0, 1, 3, 0xffff),
      words(0, 2, 0xffff, 0, 1, 2, 0xaaaa),
      words(0, 2, 0, 0, 2, 1, 0, 0),
    ];
    expect(await by('Segmented', 16, segments)).to.deep.equal(expected);
  });

  it('shows planar RGB and YBR', async () => {
    const by = (more, pixels) => shown(open({ columns: 2, samples: 3, ...more }, hex(pixels)));
    expect(await by({ planar: 1 }, '0102 0304 0506')).to.deep.equal([1, 3, 5, 2, 4, 6]);
    expect(await by({ photometric: 'YBR_FULL' }, '4c55ff 808080')).to.deep.equal([254, 0, 0, 128, 128, 128]);
    expect(await by({ photometric: 'YBR_FULL_422' }, '4c4d55ff')).to.deep.equal([254, 0, 0, 255, 1, 1]);
    expect(await by({ photometric: 'YBR_PARTIAL_422' }, '10eb8080')).to.deep.equal([0, 0, 0, 255, 255, 255]);
  });

  it('fits a viewport by averaging, enlarges on request, and crops to a region', async () => {
    const opened = await open({ rows: 2, columns: 4 }, hex('00ff0a14 00ff1e28'));
    expect(await shown(opened, { viewport: { width: 2, height: 9 } })).to.deep.equal([128, 25]);
    expect(await shown(opened, { region: { x: 2, y: 1, width: 9, height: 9 } })).to.deep.equal([30, 40]);
    expect(await renderFrame(...opened, 0, { ...PNG, viewport: { height: 8 } })).to.include({ width: 4, height: 2 });
    expect(await renderFrame(...opened, 0, { ...PNG, viewport: { height: 8 }, enlarge: true })).to.include({
      width: 16,
      height: 8,
    });
  });

  it('reads a decimal comma as a point', async () => {
    const by = (mark) =>
      shown(
        open(FOUR, words(0, 20, 21, 40), [
          ...window(`10${mark}5`, `04${mark}5`),
          ...rescale(`00${mark}5`, `00${mark}5`),
        ]),
      );
    expect(await by(',')).to.deep.equal([0, 164, 200, 255]);
    expect(await by('.')).to.deep.equal([0, 164, 200, 255]);
  });

  it('stretches oblong pixels, by the first spacing or ratio that makes sense', async () => {
    const sizeBy = async (more, options) => {
      const opened = await open({ rows: 200, columns: 200 }, Buffer.alloc(40_000), more);
      const { width, height } = decodePng((await renderFrame(...opened, 0, { ...PNG, ...options })).bytes);
      return `${width}x${height}`;
    };
    const spacing = (text) => ['PixelSpacing', 'DS', text];
    const ratio = ['PixelAspectRatio', 'IS', '3\\2 '];
    const measures = [
      'SharedFunctionalGroupsSequence',
      'SQ',
      [[['PixelMeasuresSequence', 'SQ', [[spacing('2\\1 ')]]]]],
    ];
    expect(await sizeBy([ratio])).to.equal('200x300');
    expect(await sizeBy([spacing('0,5\\1 '), ratio])).to.equal('400x200');
    expect(await sizeBy([['ImagerPixelSpacing', 'DS', '1\\3 ']])).to.equal('600x200');
    expect(await sizeBy([measures])).to.equal('200x400');
    for (const text of ['0\\1 ', '1 ', '1\\9999']) expect(await sizeBy([spacing(text), ratio])).to.equal('200x300');
    expect(await sizeBy([spacing('1\\1.004 ')])).to.equal('200x200');
    expect(await sizeBy([spacing('1\\80')])).to.equal('8192x102');
    expect(await sizeBy([ratio], { viewport: { width: 90, height: 90 } })).to.equal('60x90');
    expect(await sizeBy([ratio], { region: { x: 0, y: 0, width: 10, height: 10 } })).to.equal('10x15');
  });

  it('unpacks cells of 12 bits', async () => {
    expect(await shown(open({ columns: 4, bits: 12 }, hex('005055 aafaff')))).to.deep.equal([0, 85, 170, 255]);
  });

  it('makes baseline JPEG of the quality asked for, from a compressed frame', async () => {
    const image = { rows: 33, columns: 35, samples: 3 };
    const stored = (suffix, frame, photometric) =>
      files.withDataset(compressed(suffix), [...imageModule({ ...image, photometric }), encapsulated([even(frame)])]);
    const opened = await stored(80, await compress('encodeJpegLs', image, pattern(image)));
    const [poor, fine] = await Promise.all(
      [10, 98].map((quality) => renderFrame(...opened, 0, { mediaType: 'image/jpeg', quality })),
    );
    expect(poor.bytes.length).to.be.below(fine.bytes.length);
    for (const { bytes } of [poor, fine])
      expect(bytes.includes(hex('ffc0 0011 08')) && bytes.includes('JFIF')).to.equal(true);
    const { pixels } = await decodeFrame(...(await stored(50, fine.bytes, 'RGB')), 0);
    expect(largestDifference(pattern(image), pixels)).to.be.below(8);
  });

  it('refuses options that make no sense', async () => {
    const opened = await open({ columns: 2 }, hex('0009'));
    for (const [options, message] of [
      [{ quality: 0 }, /Quality/],
      [{ window: { center: NaN, width: 1 } }, /window/],
      [{ window: { center: 0, width: 0 } }, /window/],
      [{ viewport: { width: NaN } }, /viewport/],
      [{ viewport: { width: 1e6 }, enlarge: true }, /8192/],
      [{ region: { x: 2, y: 0, width: 1, height: 1 } }, /region/],
    ]) {
      await expectFailure(renderFrame(...opened, 0, { ...PNG, ...options }), 'invalid', message);
    }
  });
});
