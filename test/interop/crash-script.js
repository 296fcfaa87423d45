import { writeSync } from 'node:fs';
import { changed, makeInstance } from '../support/instances.js';
import { openParts } from '../support/parts.js';

// Stores, corrects, deletes, restores and purges, and prints a word after each step, for a test that kills it anywhere.

export const first = makeInstance({
  SOPInstanceUID: '1.1',
  StudyInstanceUID: '1.2',
  SeriesInstanceUID: '1.3',
  PatientID: 'P',
});
export const second = changed(first, { PatientName: 'CORRECTED' });

if (process.argv[1] === import.meta.filename) {
  const parts = await openParts({ dataDir: process.argv[2] });
  // All on one thread, since strace counts calls per thread.
  const trash = async () => parts.trash.add([(await parts.index.current([first.sop])).get(first.sop).id]);
  const steps = {
    stored: () => parts.store(first),
    corrected: () => parts.store(second),
    deleted: trash,
    restored: () => parts.trash.restore(first.study, 'P'),
    'deleted again': trash,
    purged: () => parts.trash.empty(Date.now() + 1000),
  };
  for (const [word, step] of Object.entries(steps)) {
    await step();
    writeSync(1, `${word}\n`);
  }
  process.exit(0);
}
