import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { writeInstances } from '../test/support/dcmtk.js';
import { makeSeries } from '../test/support/instances.js';

export const ROUNDS = 5;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Seconds. Data written during set-up is flushed first, so that it does not slow the measured syncs. */
export async function timed(work) {
  execFileSync('sync');
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/**
 * Runs the rounds in turn, `count` times. Returns each one's median time, and its median speed relative to the second.
 */
export async function compareRounds(rounds, count = ROUNDS) {
  const times = Array.from({ length: count }, () => []);
  for (const turn of times) for (const round of rounds) turn.push(await round());
  const ratios = rounds.map((_, at) => median(times.map((turn) => turn[1] / turn[at])));
  return { medians: rounds.map((_, at) => median(times.map((turn) => turn[at]))), ratio: ratios[0], ratios };
}

export function check(condition, what) {
  if (!condition) throw new Error(`The benchmark is invalid: ${what}`);
}

/** As many private elements as a real scanner writes. */
const VENDOR = Object.fromEntries(
  Array.from({ length: 170 }, (_, at) => [`${(0x00191000 + at).toString(16)}:LO`, `value ${at}`]),
);

export function ctSeries(count, side) {
  return makeSeries(count, {
    '00190010:LO': 'VENDOR',
    ...VENDOR,
    Rows: side,
    Columns: side,
    PixelData: randomBytes(2 * side * side),
  });
}

export function seriesOnDisk(count, side) {
  const images = ctSeries(count, side);
  return { study: images[0].study, folder: dirname(writeInstances(images)[0]) };
}

export function processesOf({ process: { pid } }) {
  return [pid, ...readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ')];
}

/** The peak resident memory of a server's processes, added up. */
export function peakMegabytes(server) {
  const peaks = processesOf(server).map((each) =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${each}/status`, 'utf8'))[1]),
  );
  return Math.round(peaks.reduce((sum, peak) => sum + peak) / 1024);
}

export const milliseconds = (seconds) => `${(seconds * 1000).toFixed(seconds < 0.1 ? 1 : 0)} ms`;
