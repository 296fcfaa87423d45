import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { filmroom } from '../test/support/archive.js';
import { dcmtk } from '../test/support/dcmtk.js';
import { Visitor } from '../test/support/visitor.js';
import { compareRounds, milliseconds, processesOf, timed } from './measure.js';
import { startFilmroom } from './servers.js';

/** The proportional set size of a server's processes, added up, after three quiet seconds. */
async function idleMegabytes(server) {
  await pause(3000);
  const sizes = processesOf(server).map(
    (pid) => /Pss:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1],
  );
  return Math.round(sizes.reduce((sum, size) => sum + Number(size), 0) / 1024);
}

export async function start() {
  const server = await startFilmroom();
  try {
    const restart = async () => {
      await server.stop();
      return timed(() => server.start().then(() => dcmtk('echoscu', server)));
    };
    const { medians } = await compareRounds([() => timed(() => filmroom(['--help'], {})), restart]);
    const idle = await idleMegabytes(server);
    await (await Visitor.loggedIn(server)).get('/');
    const figure = `${idle} MB; ${await idleMegabytes(server)} MB after a login`;
    return [
      { label: '`filmroom --help`', figure: milliseconds(medians[0]), goal: '', met: true },
      { label: '`filmroom serve`, to the first answered echo', figure: milliseconds(medians[1]), goal: '', met: true },
      { label: 'An idle server', figure, goal: 'at most 220 MB', met: idle <= 220 },
    ];
  } finally {
    await server.close();
  }
}
