import { randomBytes } from 'node:crypto';
import { appendFileSync, statSync, utimesSync } from 'node:fs';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { partsOpener, rot } from '../support/held.js';
import { makeInstance } from '../support/instances.js';
import { failureOf, until } from '../support/wait.js';

describe('reading a stored instance', () => {
  const open = partsOpener();

  async function sent(parts, stored) {
    const { opened, data } = await parts.reader.openAs(stored, { syntax: stored.syntax });
    return (Buffer.isBuffer(data) ? Promise.resolve(data) : collect(data).then(Buffer.concat)).finally(() =>
      opened.close(),
    );
  }

  /** Waits until the area's thread does the reading. */
  const byThread = (parts, stored) =>
    until(() => parts.files.readWhole(stored, stored.dataOffset, stored.dataOffset + stored.dataLength));

  it("never gives one instance's memory to another until it is recycled, and then only its own bytes", async () => {
    const parts = await open();
    const images = [3000, 2000, 1000].map((bytes) => makeInstance({ PixelData: randomBytes(bytes) }));
    const [first, second, third] = await Promise.all(images.map(async (image) => (await parts.store(image)).stored));
    await byThread(parts, first);
    const held = await parts.reader.openAs(first, { syntax: first.syntax });
    await held.opened.close();
    expect(await sent(parts, second)).to.eql(images[1].data);
    expect(held.data).to.eql(images[0].data);

    held.opened.recycle();
    held.opened.recycle();
    expect(await Promise.all([sent(parts, third), sent(parts, second)])).to.eql([images[2].data, images[1].data]);
    expect(held.data, 'its memory was used again').to.have.length(0);
  });

  for (const [size, bytes] of [
    ['small', 32],
    ['large', 3 << 20],
  ]) {
    it(`gives a ${size} one byte for byte, and nothing once it has rotted or grown, however new it is`, async () => {
      const parts = await open();
      const image = makeInstance({ PixelData: randomBytes(bytes) });
      const { stored } = await parts.store(image);
      const path = await parts.pathOf(stored);
      await byThread(parts, stored);
      expect((await sent(parts, stored)).equals(image.data)).to.equal(true);

      const { atime, mtime } = statSync(path);
      rot(path);
      utimesSync(path, atime, mtime);
      for (const purpose of ['whole', 'value', 'pixels'])
        expect((await failureOf(parts.reader.open(stored, purpose))).message).to.match(/checksum/);
      rot(path);
      appendFileSync(path, '\0\0');
      expect(await failureOf(sent(parts, stored))).to.include({ kind: 'damaged' });
    });
  }
});
