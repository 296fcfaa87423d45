import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { edits } from './edits.js';
import { hl7 } from './hl7.js';
import { crowd, hugeInstance, manyMatches } from './load.js';
import { largeSource, storesBesideMigration } from './migration.js';
import { againstOrthanc } from './orthanc.js';
import { scale } from './scale.js';
import { start } from './start.js';
import { upgrade } from './upgrade.js';

// npm run bench [-- NAME ...]. Prints a Markdown table, and exits 1 if a goal is missed.

const BENCHMARKS = {
  ...againstOrthanc,
  start,
  scale,
  huge: hugeInstance,
  crowd,
  matches: manyMatches,
  edits,
  upgrade,
  hl7,
  'migration-size': largeSource,
  'migration-stores': storesBesideMigration,
};

const words = process.argv.slice(2);
const chosen = Object.keys(BENCHMARKS).filter(
  (name) => words.length === 0 || words.some((word) => name.startsWith(word)),
);
if (chosen.length === 0) throw new Error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}`);

const [orthanc] = execFileSync('Orthanc', ['--version'], { encoding: 'utf8' }).split('\n');
console.log(`${cpus().length} × ${cpus()[0].model}; Node.js ${process.versions.node}; ${orthanc}\n`);
console.log('| Work | Result | Goal |\n| --- | --- | --- |');
let missed = false;
for (const name of chosen) {
  for (const { label, figure, goal, met } of await BENCHMARKS[name]()) {
    console.log(`| ${label} | ${figure} | ${goal}${met ? '' : ', missed'} |`);
    missed ||= !met;
  }
}
process.exit(Number(missed));
