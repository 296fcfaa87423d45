import { statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { makeFolder } from '../../dist/base/folders.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

describe('making a folder', () => {
  it('makes those above it too, for the owner alone', async () => {
    const top = scratchFolder();
    await makeFolder(join(top, 'a/b'));
    await (await openParts({ dataDir: join(top, 'c/d') })).close();
    for (const path of ['a', 'a/b', 'c', 'c/d']) expect(statSync(join(top, path)).mode & 0o777).to.equal(0o700);
  });

  // As /proc does, on which Node's recursive mkdir spins for ever.
  it('fails where the parent is there and the system still says that it is not', async () => {
    const link = join(scratchFolder(), 'link');
    symlinkSync(process.platform === 'linux' ? '/proc/self' : 'nowhere', link);
    expect(await failureOf(makeFolder(join(link, 'new')))).to.include({ code: 'ENOENT' });
    expect((await failureOf(openParts({ dataDir: join(link, 'new') }))).message).to.match(/Cannot write to the data/);
  });
});
