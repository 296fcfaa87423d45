import { collect, inParallel } from '../dist/base/async.js';
import { dcmtk, keyFlags, startDcmtk } from '../test/support/dcmtk.js';
import { ACTOR } from '../test/support/held.js';
import { freePort } from '../test/support/peer.js';
import { check, compareRounds, ctSeries, milliseconds, timed } from './measure.js';
import { startFilmroom } from './servers.js';

/** Stores a study, and returns its UID and a function that gives its patient another name. */
async function storeStudy({ parts }, count, side) {
  const images = ctSeries(count, side);
  await inParallel(images, 16, (image) => parts.store(image));
  const [{ study }] = images;
  const [{ id }] = await collect(parts.index.search({ level: 'STUDY', keys: { StudyInstanceUID: study } }));
  const request = { kind: 'study', studyId: id, reason: 'Benchmark' };
  const rename = (PatientName) => parts.edits.make({ ...request, values: { PatientName, PatientID: `R${id}` } }, ACTOR);
  return { study, rename };
}

async function moves(archive) {
  const rounds = [];
  // The second is the one that the others are compared with. The third needs its text converted.
  for (const name of ['RIGHT^RITA', undefined, 'Νίκου^Άννα']) {
    const { study, rename } = await storeStudy(archive, 500, 512);
    if (name) await rename(name);
    const keys = keyFlags({ QueryRetrieveLevel: 'STUDY', StudyInstanceUID: study });
    const move = async () => {
      const log = await dcmtk('movescu', archive, ['-v', '--study', '-aem', 'SINK', ...keys]);
      check(log.includes('Move Response 499 ') && log.includes('Final Move Response (Success)'), 'the move failed');
    };
    rounds.push(() => timed(move));
  }
  const { medians, ratios } = await compareRounds(rounds, 15);
  return [
    [0, 'C-MOVE, 500 edited CT images of 512 × 512'],
    [2, 'The same, with their text converted to UTF-8'],
  ].map(([at, label]) => {
    const figure = `${milliseconds(medians[at])}; unedited ${milliseconds(medians[1])}: ${ratios[at].toFixed(2)} ×`;
    return { label, figure, goal: '0.7 ×', met: ratios[at] >= 0.7 };
  });
}

async function largeEdit(archive) {
  const { rename } = await storeStudy(archive, 5000, 8);
  const seconds = await timed(async () => {
    const { edit } = await rename('RIGHT^RITA');
    check(edit.instances === 5000, 'instances were not edited');
  });
  return { label: 'Edit a study of 5,000 instances', figure: milliseconds(seconds), goal: '5 s', met: seconds <= 5 };
}

export async function edits() {
  const sinkPort = await freePort();
  const address = { title: 'SINK', port: sinkPort };
  const sink = await startDcmtk('storescp', ['--ignore', '--max-pdu', 131072, sinkPort], address);
  const archive = await startFilmroom({ sinkPort });
  try {
    return [...(await moves(archive)), await largeEdit(archive)];
  } finally {
    await Promise.all([sink.close(), archive.close()]);
  }
}
