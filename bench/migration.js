import { dcmtk } from '../test/support/dcmtk.js';
import { freePort } from '../test/support/peer.js';
import { startSource } from '../test/support/source.js';
import { startOrthanc } from '../test/support/orthanc.js';
import { until } from '../test/support/wait.js';
import { inParallel } from '../dist/base/async.js';
import { Migrations } from '../dist/migration/migrations.js';
import { part10 } from '../test/support/instances.js';
import { check, ctSeries, median, peakMegabytes, seriesOnDisk, timed } from './measure.js';
import { startFilmroom } from './servers.js';

const DAY_MS = 86_400_000;

/** Studies of one small image each, thirty to a day, from a source that silently caps its answers at 500. */
async function migrateStudies(count) {
  const rows = Array.from({ length: count }, (_, at) => ({
    ...{ StudyInstanceUID: `2.25.1${at}`, SeriesInstanceUID: `2.25.2${at}`, SOPInstanceUID: `2.25.3${at}` },
    StudyDate: new Date(Date.UTC(2015, 0) + Math.floor(at / 30) * DAY_MS)
      .toISOString()
      .slice(0, 10)
      .replaceAll('-', ''),
    PatientID: String(at),
  }));
  const dayOf = (date) => (Date.parse(date.replace(/(....)(..)/, '$1-$2-')) - Date.UTC(2015, 0)) / DAY_MS;
  const onDays = (from, to = from) =>
    rows.slice(Math.max(0, 30 * dayOf(from)), to ? Math.max(0, 30 * (dayOf(to) + 1)) : count);
  const select = ({ StudyInstanceUID: uid, StudyDate }) =>
    uid ? [rows[Number(uid.slice(6))]] : onDays(...StudyDate.split('-'));
  const source = await startSource(rows, { cap: 500, select });
  const archive = await startFilmroom({ nodes: [{ aeTitle: 'OLD', port: source.port }] });
  // The helpers keep what they see, which is not the product's memory but would fill this process.
  const forget = setInterval(
    () => [archive.log, source.peers, source.retrieves].forEach((list) => list.splice(0)),
    1000,
  );
  try {
    source.ourPort = archive.port;
    let result;
    const seconds = await timed(async () => (result = await archive.cli('migrate', 'OLD', '--from', '2000', '--json')));
    check(result.code === 0 && JSON.parse(result.stdout).done === count, `the migration ended with ${result.stdout}`);
    return { seconds, megabytes: peakMegabytes(archive) };
  } finally {
    clearInterval(forget);
    await Promise.all([archive.close(), source.close()]);
  }
}

export async function largeSource() {
  const [small, large] = [await migrateStudies(10_000), await migrateStudies(100_000)];
  const growth = large.megabytes - small.megabytes;
  const figure = `${growth >= 0 ? '+' : ''}${growth} MB over 10,000 studies (${small.megabytes} MB); ${Math.round(large.seconds / 60)} min`;
  return [{ label: 'Migrate 100,000 studies', figure, goal: '+50 MB', met: growth <= 50 }];
}

export async function storesBesideMigration() {
  const dicomPort = await freePort();
  const old = await startOrthanc({
    DicomModalities: { us: ['FILMROOM', '127.0.0.1', dicomPort] },
    SyncStorageArea: false,
  });
  const archive = await startFilmroom({ dicomPort, nodes: [{ aeTitle: 'ORTHANC', port: old.port }] });
  try {
    for (let study = 0; study < 12; study++)
      await inParallel(ctSeries(300, 256), 2, (image) => old.api('/instances', part10(image)));
    const folders = Array.from({ length: 7 }, () => seriesOnDisk(300, 512).folder);
    const store = () => timed(() => dcmtk('storescu', archive, ['--max-pdu', 131072, '+sd'], [folders.pop()]));
    await store();
    const alone = median([await store(), await store(), await store()]);

    const migrations = new Migrations(archive.parts.db);
    const { id } = await migrations.start(await archive.parts.nodes.destination('ORTHANC'));
    await until(() => archive.parts.db.read('instances').where('sender_title', 'ORTHANC').first('id'));
    const beside = median([await store(), await store(), await store()]);
    check((await migrations.get(id)).state === 'running', 'the migration ended too early');
    const figure = `${Math.round((100 * alone) / beside)}% of that alone`;
    return [{ label: "A modality's store rate during a migration", figure, goal: '50%', met: alone / beside >= 0.5 }];
  } finally {
    await Promise.all([archive.close(), old.close()]);
  }
}
