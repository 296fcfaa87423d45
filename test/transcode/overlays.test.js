import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { pictureCount, readImageDataset, renderFrame } from '../../dist/transcode/index.js';
import { EXPLICIT, expectFailure, hex, imageModule, NATIVE, useFiles, words } from './fixtures.js';

describe('overlays', () => {
  const files = useFiles();
  const IMAGE = { rows: 3, columns: 4 };
  function plane(data, { group = 0x6000, rows = 3, columns = 4, origin = [1, 1], ...more } = {}) {
    const { type = 'G ', frames, firstFrame, cell = 1, position = 0 } = more;
    return [
      [0x10, 'US', rows],
      [0x11, 'US', columns],
      [0x15, 'IS', frames && `${frames} `],
      [0x40, 'CS', type],
      [0x50, 'SS', words(...origin)],
      [0x51, 'US', firstFrame],
      [0x100, 'US', cell],
      [0x102, 'US', position],
      [0x3000, 'OW', data],
    ].flatMap(([element, vr, value]) => (value === undefined ? [] : [[group * 0x10000 + element, vr, value]]));
  }
  async function open(elements, syntax = EXPLICIT) {
    const file = await files.of(syntax, elements);
    return [file, await readImageDataset(file)];
  }
  const over = (planes, image = IMAGE, pixels = Buffer.alloc(12), syntax = EXPLICIT) =>
    open([...imageModule(image), ...planes, ['PixelData', 'OW', pixels]], syntax);
  /** Rows of `#` for white and `.` for black. */
  async function drawn(opened, index = 0) {
    const { bytes } = await renderFrame(...(await opened), index, { mediaType: 'image/png' });
    const { data, width, channels } = decodePng(bytes);
    const marks = Array.from(data, (value) => ({ 0: '.', 255: '#' })[value] ?? '?').join('');
    return marks.match(new RegExp(`.{${width * channels}}`, 'g')).join(' ');
  }
  const DIAGONAL = words(0b0100_0010_0001);

  for (const syntax of NATIVE) {
    it(`are drawn from ${syntax}, whether small or large`, async () => {
      const large = plane(Buffer.concat([words(0x0008), Buffer.alloc(2046)]), {
        group: 0x601e,
        rows: 128,
        columns: 128,
      });
      expect(await drawn(over([...plane(DIAGONAL), ...large], IMAGE, undefined, syntax))).to.equal('#..# .#.. ..#.');
    });
  }

  it('start at their origin, which may lie outside the image', async () => {
    expect(await drawn(over(plane(DIAGONAL, { origin: [2, 3] })))).to.equal('.... ..#. ...#');
    expect(await drawn(over(plane(DIAGONAL, { origin: [0, -1] })))).to.equal('.... #... ....');
  });

  it('are white on colour, and black on a white page', async () => {
    const dot = plane(words(2), { rows: 1, columns: 2 });
    expect(await drawn(over(dot, { rows: 1, columns: 2, samples: 3 }, hex('ff0000 ff0000')))).to.equal('#..###');
    expect(await drawn(over(plane(DIAGONAL), { ...IMAGE, photometric: 'MONOCHROME1' }))).to.equal('.### #.## ##.#');
  });

  it('belong to the frames that they name, or else to all', async () => {
    const frames = async (planes) => {
      const opened = await over(planes, { rows: 1, columns: 3, frames: 4 });
      return Promise.all([0, 1, 2, 3].map((index) => drawn(opened, index)));
    };
    const of = (more) => frames(plane(words(0b110_001), { rows: 1, columns: 3, ...more }));
    expect(await of({})).to.deep.equal(['#..', '#..', '#..', '#..']);
    expect(await of({ frames: 2, firstFrame: 2 })).to.deep.equal(['...', '#..', '.##', '...']);
  });

  it('are read from the spare bits of the pixels, and not from the stored ones', async () => {
    const image = { rows: 1, columns: 3, bits: 16, stored: 12 };
    const embedded = (position) => plane(undefined, { rows: 1, columns: 3, cell: 16, position });
    expect(await drawn(over(embedded(13), image, words(0x2000, 0x1000, 0)))).to.equal('#..');
    expect(await drawn(over(embedded(0), image, words(1, 0, 0xfff)))).to.equal('..#');
  });

  it('have single bits or whole cells, as their length shows', async () => {
    expect(await drawn(over(plane(DIAGONAL, { cell: 16 })))).to.equal('#... .#.. ..#.');
    expect(await drawn(over(plane(hex('01000000 00010000 00000100'), { cell: 8 })))).to.equal('#... .#.. ..#.');
  });

  it('show only the outline of a region of interest', async () => {
    expect(await drawn(over(plane(words(0xfff), { type: 'R ' })))).to.equal('#### #..# ####');
  });

  it('do not spoil the picture when they are short or have no size', async () => {
    expect(await drawn(over(plane(words(3), { rows: 60_000, columns: 60_000 })))).to.equal('##.. .... ....');
    expect(await drawn(over(plane(DIAGONAL, { rows: 0 })))).to.equal('.... .... ....');
  });

  it('make a picture without any pixel data', async () => {
    const opened = await open(plane(DIAGONAL));
    expect(pictureCount(opened[1])).to.equal(1);
    expect(await drawn(opened)).to.equal('#... .#.. ..#.');
    await expectFailure(drawn(opened, 1), 'not-found', /has 1/);
    await expectFailure(drawn(open(plane(DIAGONAL, { rows: 60_000, columns: 60_000 }))), 'limit', /MiB/);
  });
});
