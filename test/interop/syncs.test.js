import { readFileSync } from 'node:fs';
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
    else if (text) calls.push({ text, began: at, ended: text.endsWith('<unfinished ...>') ? Infinity : at });
    if (text?.endsWith('<unfinished ...>')) unfinished.set(thread, calls.at(-1));
  });
  return calls;
}

// A kill cannot show a missing sync, since the page cache outlives the process.
describe('under strace, a store', () => {
  it('syncs the file, then its folder, then the index, and only then responds', async () => {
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

      for (const { sop } of images) {
        const path = await archive.parts.pathOf(held.get(sop), 'current');
        const name = path.split('/').at(-1);
        const is =
          (start, part) =>
          ({ text }) =>
            start.test(text) && text.includes(part);
        const response = calls.find((call) => is(/^writev?\(\d+<(socket|TCP)/, sop)(call));
        let previous = calls.findLast(is(/^pwrite/, name));
        const steps = {
          'sync of the file': is(/^f(data)?sync/, name),
          rename: is(/^rename/, path),
          'sync of the folder': is(/^fsync/, `<${dirname(path)}>`),
          'write of the row': is(/^pwrite/, 'index.sqlite-wal'),
          'sync of the index': is(/^f(data)?sync/, 'index.sqlite-wal'),
        };
        for (const [step, test] of Object.entries(steps)) {
          const after = previous.ended;
          previous = calls.find((call) => call.began > after && test(call));
          expect(previous?.ended, step).to.be.below(response.began);
        }
        for (let folder = dirname(path); folder !== archive.settings.dataDir; folder = dirname(folder)) {
          expect(calls.find(is(/^fsync/, `<${dirname(folder)}>`))?.ended, `sync of the entry of ${folder}`).to.be.below(
            response.began,
          );
        }
      }
    } finally {
      await archive.close();
    }
  });
});
