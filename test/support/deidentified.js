import { readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { ProjectKey } from '../../dist/deidentification/project-key.js';
import { bodyOf, CT, decode } from './instances.js';
import { filesBelow } from './scratch.js';

export const OPTIONS = { keep: [], shiftDates: false, includeBurnedIn: false };

/** What `convert` takes to de-identify a data set. */
export const profileWith = (more) => ({
  ...OPTIONS,
  pseudonym: 'PSEUDONYM',
  shiftDays: -400,
  newUid: new ProjectKey('00'.repeat(32)).uid,
  sopClassUid: CT,
  newSopInstanceUid: '2.25.1',
  ...more,
});

/** An exported folder: the paths and data sets of its instances, and all its names and bytes as text. */
export function readExport(folder) {
  const files = filesBelow(folder);
  const paths = files.filter((path) => basename(path) !== 'DICOMDIR' && !path.endsWith('.TXT'));
  return {
    paths,
    get datasets() {
      return paths.map((path) => decode(bodyOf(readFileSync(path))));
    },
    everything: files.map((path) => relative(folder, path) + readFileSync(path, 'latin1')).join('\n'),
  };
}
