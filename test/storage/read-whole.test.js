import { appendFileSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { readWhole } from '../../dist/storage/archive/read-whole.js';
import { makeInstance, makeSeries } from '../support/instances.js';
import { openParts } from '../support/parts.js';

describe('reading a small data set for sending', () => {
  let parts, image, stored, path;

  before(async () => {
    parts = await openParts();
    await parts.store(makeInstance());
  });
  after(() => parts.close());
  beforeEach(async () => {
    ({ stored } = await parts.store((image = makeInstance())));
    path = await parts.files.pathOf(stored, 'current');
  });

  function flipLastByte() {
    const bytes = readFileSync(path);
    bytes[bytes.length - 1] ^= 1;
    writeFileSync(path, bytes);
  }

  it('gives the bytes that came', async () => {
    expect((await readWhole(parts.files, stored)).data).to.deep.equal(image.data);
  });

  it('gives nothing of a file that was written to just after it arrived', async () => {
    flipLastByte();
    expect(await readWhole(parts.files, stored)).to.equal(undefined);
  });

  it('gives nothing of a file that has grown', async () => {
    appendFileSync(path, '\0\0');
    expect(await readWhole(parts.files, stored)).to.equal(undefined);
  });

  it('gives nothing of an older file that rotted, which leaves its time as it was', async () => {
    const hourEarlier = statSync(path).mtimeMs / 1000 - 3600;
    flipLastByte();
    utimesSync(path, hourEarlier, hourEarlier);
    expect(await readWhole(parts.files, { ...stored, receivedAt: stored.receivedAt - 3_600_000 })).to.equal(undefined);
  });

  it('never puts a file in memory that another still holds', async () => {
    const images = makeSeries(20);
    const held = [];
    for (const [at, each] of images.entries()) {
      const whole = await readWhole(parts.files, (await parts.store(each)).stored);
      if (at % 2) whole.recycle();
      else held.push([whole.data, each.data]);
    }
    for (const [data, sent] of held) expect(data).to.deep.equal(sent);
  });
});
