import { STUDY_SORTS } from '../dist/storage/index/index.js';
import { fillIndex, STUDIES_PER_DAY } from '../test/support/fill.js';
import { Visitor } from '../test/support/visitor.js';
import { check, milliseconds, compareRounds } from './measure.js';
import { storeRound } from './orthanc.js';
import { startFilmroom } from './servers.js';

const filled = (studies) =>
  startFilmroom({ prepare: (parts) => fillIndex(parts, { studies, instancesPerStudy: 10, scatter: true }) });
const RETURNED = { PatientName: '', StudyDate: '', ModalitiesInStudy: '', NumberOfStudyRelatedInstances: '' };
const digits = (number) => String(number).padStart(7, '0');

/** For the nth round: the keys, which differ each time so that no cache answers, and the number of matches. */
const QUERIES = {
  'Patient ID': (n) => [{ PatientID: `P${digits(97 * n)}` }, 1],
  'accession number': (n) => [{ AccessionNumber: `A${digits(89 * n)}` }, 1],
  'name prefix': (n) => [{ PatientName: `name${digits(100 * n).slice(0, -2)}*` }, 100],
  'one day': (n) => [
    { StudyDate: new Date(Date.UTC(2010, 0, 1 + 7 * n)).toISOString().slice(0, 10).replaceAll('-', '') },
    STUDIES_PER_DAY,
  ],
};

const PAGES = {
  'The study list': ['/studies', 'TEST'],
  ...Object.fromEntries(
    STUDY_SORTS.flatMap((by) => [by, `-${by}`]).map((sort) => [
      `The study list, sort=${sort}`,
      [`/studies?sort=${sort}`, 'TEST'],
    ]),
  ),
  'The study list for a name typed with an accent': ['/studies?patientName=náme00012', 'NAME00012'],
  'The study list in the API': ['/api/studies', '^TEST'],
  'The overview': ['/', 'Overview'],
};

/** Ten million instances in a million studies, against a tenth of that and against none. */
export async function scale() {
  const [empty, tenth, full] = [await startFilmroom(), await filled(100_000), await filled(1_000_000)];
  const results = [];
  async function versusTenth(label, ask) {
    const roundsOf =
      (server, n = 0) =>
      async () => {
        const start = performance.now();
        await ask(server, ++n);
        return (performance.now() - start) / 1000;
      };
    const { medians, ratio } = await compareRounds([roundsOf(tenth), roundsOf(full)], 41);
    const figure = `${milliseconds(medians[1])}; at a tenth ${milliseconds(medians[0])}: ${ratio.toFixed(2)} ×`;
    results.push({ label: `${label}, ten million instances`, figure, goal: 'at most 2 ×', met: ratio <= 2 });
  }
  try {
    for (const [name, query] of Object.entries(QUERIES)) {
      await versusTenth(`C-FIND by ${name}`, async (server, n) => {
        const [keys, count] = query(n);
        check(
          (await server.find('STUDY', { ...RETURNED, ...keys })).length === count,
          `the matches by ${name} are wrong`,
        );
      });
    }
    const admins = new Map([
      [tenth, await Visitor.loggedIn(tenth)],
      [full, await Visitor.loggedIn(full)],
    ]);
    for (const [name, [path, expected]] of Object.entries(PAGES)) {
      await versusTenth(name, async (server) =>
        check((await admins.get(server).get(path)).text.includes(expected), `${path} is wrong`),
      );
    }
    const { ratio } = await compareRounds(
      [full, empty].map((server) => () => storeRound(server, 1, 600, 64)),
      9,
    );
    const figure = `${Math.round(100 * ratio)}% of the empty archive's`;
    return [{ label: 'Store rate, ten million instances', figure, goal: '80%', met: ratio >= 0.8 }, ...results];
  } finally {
    await Promise.all([empty, tenth, full].map((server) => server.close()));
  }
}
