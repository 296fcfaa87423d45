import { dcmtk, keyFlags, startDcmtk, writeInstances } from '../test/support/dcmtk.js';
import { CT, EXPLICIT, makeInstance } from '../test/support/instances.js';
import { associate, freePort } from '../test/support/peer.js';
import { check, ctSeries, milliseconds, compareRounds, seriesOnDisk, timed } from './measure.js';
import { startBare, startFilmroom, startComparisonOrthanc } from './servers.js';

export const push = (server, { folder }) => dcmtk('storescu', server, ['--required', '--scan-directories'], [folder]);

/** One round of `senders` storescu processes, each with a new series. */
export async function storeRound(server, senders, count, side) {
  const studies = Array.from({ length: senders }, () => seriesOnDisk(count, side));
  const seconds = await timed(() => Promise.all(studies.map((each) => push(server, each))));
  for (const { study } of server.bare ? [] : studies) {
    const keys = keyFlags({ QueryRetrieveLevel: 'STUDY', StudyInstanceUID: study, NumberOfStudyRelatedInstances: '' });
    check((await dcmtk('findscu', server, ['--study', ...keys])).includes(`IS [${count}`), 'instances are missing');
  }
  return seconds;
}

const storing =
  (...shape) =>
  (server) =>
  () =>
    storeRound(server, ...shape);

const moving = async (server) => {
  const series = seriesOnDisk(500, 512);
  await push(server, series);
  const keys = keyFlags({ QueryRetrieveLevel: 'STUDY', StudyInstanceUID: series.study });
  const move = () => dcmtk('movescu', server, ['-v', '--study', '-aem', 'SINK', ...keys]);
  return () => timed(async () => check((await move()).includes('Final Move Response (Success)'), 'the move failed'));
};

/** Each prepares a server, and returns what runs one round on it. */
const WORK = {
  'store-small': ['Store 600 images of 64 × 64, one sender', 1.7, storing(1, 600, 64)],
  'store-ct': ['Store 300 CT images of 512 × 512, one sender', 1.45, storing(1, 300, 512)],
  // A storescu for each image would time the start of storescu, so the tests' own peer sends.
  'store-apart': [
    'Store 200 images of 300 kB, an association each',
    1,
    (server) => () => {
      const images = ctSeries(200, 388);
      return timed(async () => {
        for (const image of images) {
          const peer = await associate(server.port, [[CT, EXPLICIT]], { called: server.title });
          check((await peer.store(image)).status === 0, 'a store failed');
          await peer.release();
        }
      });
    },
  ],
  'store-eight': ['Store 8 × 80 images of 256 × 256, eight senders', 1.45, storing(8, 80, 256)],
  find: [
    'C-FIND, 1,500 studies',
    1.4,
    async (server) => {
      const studies = Array.from({ length: 1500 }, (_, at) => makeInstance({ PatientName: `NAME${at}^A` }));
      await dcmtk('storescu', server, ['--required'], writeInstances(studies));
      const asked = {
        PatientID: '',
        StudyInstanceUID: '',
        StudyDate: '',
        ModalitiesInStudy: '',
        NumberOfStudyRelatedInstances: '',
      };
      const flags = ['--study', ...keyFlags({ QueryRetrieveLevel: 'STUDY', PatientName: 'NAME*', ...asked })];
      check((await dcmtk('findscu', server, flags)).split('(Pending)').length === 1501, 'matches are missing');
      return () => timed(() => dcmtk('findscu', server, ['--quiet', ...flags]));
    },
  ],
  move: ['C-MOVE, 500 CT images of 512 × 512', 0.95, moving],
};

async function compare(name, [label, goal, prepare]) {
  const sinkPort = await freePort();
  const sink = await startDcmtk('storescp', ['--ignore', '--max-pdu', 131072, sinkPort], {
    title: 'SINK',
    port: sinkPort,
  });
  const servers = [await startFilmroom({ sinkPort }), await startComparisonOrthanc({ sinkPort })];
  if (name.startsWith('store')) servers.push(await startBare());
  try {
    const rounds = [];
    for (const server of servers) rounds.push(await prepare(server));
    const { medians, ratio, ratios } = await compareRounds(rounds);
    const bare = ratios[2] ? ` (bare receiver ${ratios[2].toFixed(2)} ×)` : '';
    const figure = `${milliseconds(medians[0])}; Orthanc ${milliseconds(medians[1])}: ${ratio.toFixed(2)} ×${bare}`;
    return [{ label, figure, goal: `${goal} ×`, met: ratio >= goal }];
  } finally {
    await Promise.all([sink, ...servers].map((each) => each.close()));
  }
}

export const againstOrthanc = Object.fromEntries(
  Object.entries(WORK).map(([name, work]) => [name, () => compare(name, work)]),
);
