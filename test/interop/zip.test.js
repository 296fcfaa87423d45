import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { filmroom, run } from '../support/archive.js';
import { makeSeries, part10 } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';

describe('a ZIP file from Info-ZIP', () => {
  async function importAfter(command) {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'study'));
    const images = makeSeries(3, { PixelData: Buffer.alloc(4000) });
    images.forEach((image, at) => writeFileSync(join(cwd, 'study', `IM${at}`), part10(image)));
    expect(await run('sh', ['-c', command], { cwd })).to.include({ code: 0 });
    return filmroom(['import', join(cwd, 'a.zip')], { dataDir: join(cwd, 'data'), minFreeMegabytes: 0 });
  }

  for (const command of [
    'zip -r a.zip study',
    'zip -r -0 a.zip study',
    'zip -r -fz a.zip study',
    'zip -r - study | cat > a.zip',
    'zip -r -0 - study | cat > a.zip',
    'zip -r -fz - study | cat > a.zip',
  ]) {
    it(`is imported after ${command}`, async () => {
      expect(await importAfter(command)).to.include({ code: 0, stdout: 'Imported 3 instances.\n' });
    });
  }

  for (const [flags, cause] of [
    ['-P secret', 'It is protected by a password'],
    ['-Z bzip2', 'It is compressed with BZIP2'],
  ]) {
    it(`gives the other files, and the cause for one added with ${flags}`, async () => {
      const { code, stdout, stderr } = await importAfter(`zip ${flags} a.zip study/IM0 && zip a.zip study/IM[12]`);
      expect([code, stdout]).to.eql([1, 'Imported 2 instances; 1 failed.\n']);
      expect(stderr).to.include(`a.zip: study/IM0: ${cause}`);
    });
  }
});
