import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

/** strace's lines as `{ text, began, ended }`, by line number. A call that another thread interrupts takes two lines. */
function callsIn(trace) {
  const [calls, unfinished] = [[], new Map()];
  trace.split('\n').forEach((line, at) => {
    const [, thread, text] = /^(\d+) +(.*)/.exec(line) ?? [];
    if (text?.startsWith('<...')) Object.assign(unfinished.get(thread) ?? {}, { ended: at });
    else if (text) calls.push({ thread, text, began: at, ended: text.endsWith('<unfinished ...>') ? Infinity : at });
    if (text?.endsWith('<unfinished ...>')) unfinished.set(thread, calls.at(-1));
  });
  return calls;
}

// A kill cannot show a missing sync, since the page cache outlives the process.
describe('under strace, a store', () => {
  it('syncs the file and its folder together, then writes the row, syncs it unless the series is known, and responds', async () => {
    const trace = join(scratchFolder(), 'trace');
    const launcher = [
      'strace',
      '-f',
      '-y',
      '-s',
      '400',
      '-o',
      trace,
      '-e',
      'trace=fsync,fdatasync,/^rename,write,writev,pwrite64,pwritev',
    ];
    const archive = await startArchive({ launcher });
    try {
      // A new study, a known series, and a file of many writes.
      const images = makeSeries(2).concat(makeSeries(1, { PixelData: Buffer.alloc(3 << 20) }));
      await archive.store(images);
      await until(() => readFileSync(trace, 'utf8').includes('Association released'));
      const calls = callsIn(readFileSync(trace, 'utf8'));
      const held = await archive.parts.index.current(images.map(({ sop }) => sop));

      const overlaps = [];
      for (const { sop } of images) {
        const path = await archive.parts.pathOf(held.get(sop), 'current');
        const name = path.split('/').at(-1);
        const is =
          (start, part) =>
          ({ text }) =>
            start.test(text) && text.includes(part);
        const response = calls.find((call) => is(/^writev?\(\d+<(socket|TCP)/, sop)(call));
        const next = (previous, test) => calls.find((call) => call.began > previous.ended && test(call));
        const written = calls.findLast(is(/^pwrite/, name));
        const renamed = next(written, is(/^rename/, path));
        const syncs = [next(written, is(/^f(data)?sync/, name)), next(renamed, is(/^fsync/, `<${dirname(path)}>`))];
        const row = next({ ended: Math.max(...syncs.map(({ ended }) => ended)) }, is(/^pwrite/, 'index.sqlite-wal'));
        expect(row.ended, 'write of the row').to.be.below(response.began);
        overlaps.push(renamed.began < syncs[0].ended);

        // Only the worker's own syncs count: the other processes write heartbeats and schedules meanwhile.
        const isOwn = ({ thread }) => existsSync(`/proc/${response.thread}/task/${thread}`);
        const indexSync = next(row, (call) => isOwn(call) && is(/^f(data)?sync/, 'index.sqlite-wal')(call));
        expect(indexSync?.ended < response.began, 'sync of the index').to.equal(sop !== images[1].sop);
        for (let folder = dirname(path); folder !== archive.settings.dataDir; folder = dirname(folder)) {
          expect(calls.find(is(/^fsync/, `<${dirname(folder)}>`))?.ended, `sync of the entry of ${folder}`).to.be.below(
            response.began,
          );
        }
      }
      expect(overlaps, 'the rename does not wait for the sync of the file').to.include(true);
    } finally {
      await archive.close();
    }
  });
});
