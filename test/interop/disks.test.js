import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run, startArchive } from '../support/archive.js';
import { makeInstance } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

async function must(program, ...args) {
  const { code, stderr } = await run(program, args);
  expect(code, stderr).to.equal(0);
}

/** Leaves at most `spare` bytes free. */
function fill(disk, spare = 0) {
  appendFileSync(join(disk, 'spare'), Buffer.alloc(spare));
  expect(() => {
    for (;;) appendFileSync(join(disk, 'ballast'), Buffer.alloc(1 << 20));
  }).to.throw('ENOSPC');
  rmSync(join(disk, 'spare'));
}

describe('a full or read-only disk', () => {
  const held = makeInstance();
  let [disk, archive] = [];
  beforeEach(() => must('mount', '-t', 'tmpfs', '-o', 'size=24m', 'tmpfs', (disk = scratchFolder())));
  afterEach(async () => {
    await archive.close();
    await must('umount', '--lazy', disk);
  });

  async function refusesThenResumes(image, cause, repair) {
    const [{ command }] = await archive.offer([image]);
    expect(command.Status).to.equal(0xa700);
    expect(command.ErrorComment).to.match(cause);
    expect(await archive.find('IMAGE', {})).to.have.length(1);
    expect(await archive.fetch(held)).to.eql(held.data);
    await repair();
    await archive.store(image);
    expect((await archive.fetch(image)).equals(image.data)).to.equal(true);
  }

  for (const [name, spare, pixels] of [
    ['no room for the file', 1 << 20, 4 << 20],
    ['room for the file and none for its index entry', 8192, 32],
  ]) {
    it(`gives A700 with ${name}, serves meanwhile, and resumes`, async () => {
      archive = await startArchive({ dataDir: join(disk, 'data') });
      await archive.store(held);
      await until(async () => (await archive.parts.audit.list()).length > 0);
      fill(disk, spare);
      await refusesThenResumes(makeInstance({ PixelData: randomBytes(pixels) }), /is full/, () => {
        expect(archive.parts.filesIn()).to.have.length(1);
        rmSync(join(disk, 'ballast'));
      });
    });
  }

  it('lets the trash be emptied, which makes room', async () => {
    archive = await startArchive({ dataDir: join(disk, 'data') });
    const deleted = makeInstance({ PixelData: randomBytes(4 << 20) });
    await archive.store([held, deleted]);
    await archive.cli('trash', 'delete', `SOPInstanceUID=${deleted.sop}`);
    fill(disk);
    await refusesThenResumes(makeInstance(), /is full/, async () => {
      expect(await archive.cli('trash', 'empty', '--all')).to.include({ code: 0 });
    });
  });

  it('starts again on a full disk', async () => {
    archive = await startArchive({ dataDir: join(disk, 'data') });
    await archive.store(held);
    await archive.stop();
    // Closing the last connection removes SQLite's -shm file, and the next must create it again.
    await archive.parts.close();
    expect(existsSync(join(disk, 'data/index.sqlite-shm'))).to.equal(false);
    fill(disk);
    await archive.start();
    await refusesThenResumes(makeInstance(), /is full/, () => rmSync(join(disk, 'ballast')));
  });

  it('gives A700 while an area is read-only, serves meanwhile, and resumes', async () => {
    async function prepare({ areas, nodes }) {
      await areas.add({ name: 'disk', path: disk });
      const [client] = await nodes.withTitle('CLIENT');
      await nodes.update(client.id, { ...client, area: 'disk' });
    }
    archive = await startArchive({ prepare });
    await archive.store(held);
    await must('mount', '-o', 'remount,ro', disk);
    await refusesThenResumes(makeInstance(), /read-only/, () => must('mount', '-o', 'remount,rw', disk));
  });
});
