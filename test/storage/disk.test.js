import { expect } from 'chai';
import { deferred } from '../../dist/base/async.js';
import { Disk } from '../../dist/storage/files/disk.js';
import { failureOf } from '../support/wait.js';

describe("an area's share of the thread pool", () => {
  it('is capped, and those who wait get their turns in order', async () => {
    const [disk, gate, begun] = [new Disk(2), deferred(), []];
    const calls = [1, 2, 3, 4].map((n) => disk.run(() => (begun.push(n), gate.promise)));
    expect(begun).to.eql([1, 2]);
    gate.resolve();
    await Promise.all(calls);
    expect(begun).to.eql([1, 2, 3, 4]);
  });

  it('refuses readers and waiters while the disk is stuck, waits for a write that has begun, and recovers', async () => {
    const [disk, gate, late] = [new Disk(2, 30), deferred(), deferred()];
    const write = disk.run(() => gate.promise);
    const read = disk.read(() => gate.promise, late.resolve);
    const refused = await Promise.all([read, disk.run(async () => {})].map(failureOf));
    expect(refused.map(({ message }) => message)).to.eql(Array(2).fill('The disk of the storage area does not answer'));
    gate.resolve('result');
    expect([await write, await late.promise, await disk.read(async () => 'again')]).to.eql([
      'result',
      'result',
      'again',
    ]);
  });
});
