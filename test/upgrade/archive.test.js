import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { deferred } from '../../dist/base/async.js';
import { createLog } from '../../dist/base/log.js';
import { MIGRATIONS } from '../../dist/db/migrations/index.js';
import { connectDatabase } from '../../dist/db/open.js';
import { environmentFor, filmroom, startArchive } from '../support/archive.js';
import { BIG_ENDIAN, changed, IMPLICIT, makeInstance, makeSeries, uid } from '../support/instances.js';
import { freePort, startReceiver } from '../support/peer.js';
import { imagesBelow, scratchDatabase, scratchFolder } from '../support/scratch.js';
import { api } from '../support/visitor.js';
import { until } from '../support/wait.js';
import { buildRelease, RELEASES } from './release.js';

const series = makeSeries(3, { PatientName: 'UPGRADE^ONE', StationName: 'ROOM1' });
const corrected = changed(series[0], { InstanceNumber: 7 });
const otherVersion = changed(series[1], { InstanceNumber: 8 });
const namesake = makeInstance({ PatientID: series[0].fields.PatientID, PatientName: 'UPGRADE^TWO' }, IMPLICIT);
const [far, forwarded, deleted] = [makeInstance({}, BIG_ENDIAN), makeInstance({ Modality: 'US' }), makeInstance()];
const CURRENT = [corrected, ...series.slice(1), namesake, far, forwarded];

const ROUTES = ['/nodes', '/nodes/1', '/rejections', '/studies', '/studies/1', '/worklist', '/worklist/1', '/jobs'];
const COMMANDS = [
  'node list',
  'area list',
  'route list',
  'conflicts',
  'worklist list',
  'trash list',
  'user list',
  'jobs',
];
/** These change with time, or with each start of the tests' server. */
const CHANGING = /^(port|lastSeenAt|lastLoginAt|dueAt|attempts|state|error|progress|freeBytes|free)$/;

async function succeeds(command) {
  const { code, stdout, stderr } = await command;
  expect(code, stdout + stderr).to.equal(0);
  return stdout;
}

/** What the API and the commands say of the archive. */
async function jsonOf(archive) {
  const answers = {};
  for (const route of ROUTES) {
    const { status, body } = await api(archive, 'GET', route);
    expect(status, route).to.equal(200);
    answers[route] = body;
  }
  for (const command of COMMANDS)
    answers[command] = JSON.parse(await succeeds(archive.cli(...command.split(' '), '--json')));
  return answers;
}

/** Every field is still there, with its value. There may be more fields, and more jobs. */
function expectKept(now, before, path) {
  if (typeof before !== 'object' || before === null) return expect(now, path).to.equal(before);
  if (Array.isArray(before) && !/jobs$/.test(path)) expect(now, path).to.have.length(before.length);
  for (const [name, value] of Object.entries(before)) {
    const field = Array.isArray(before) && /jobs$/.test(path) ? now.find(({ id }) => id === value.id) : now[name];
    expect(field, `${path}.${name}`).to.not.equal(undefined);
    if (!CHANGING.test(name)) expectKept(field, value, `${path}.${name}`);
  }
}

const filesIn = (...folders) =>
  folders
    .flatMap(imagesBelow)
    .sort()
    .map((path) => [path, readFileSync(path)]);

async function expectImages(archive, images) {
  for (const image of images) expect(await archive.fetch(image), image.sop).to.eql(image.data);
}

/** Fills an archive through the release's own server and commands, and stops it. */
async function fillWithRelease(commit, databaseUrl) {
  const { startArchive: startRelease } = await buildRelease(commit)('test/support/archive.js');
  const [dataDir, farDir, backupDir] = ['data', 'far', 'backup'].map((name) => join(scratchFolder(), name));
  const settings = { dataDir, databaseUrl };
  const sinkPort = await freePort();
  const release = await startRelease({
    ...settings,
    nodes: [{ aeTitle: 'SINK', port: sinkPort }, { aeTitle: 'OTHER' }],
  });
  try {
    const cli = (...words) => succeeds(release.cli(...words));
    await cli('area', 'add', 'far', farDir);
    await cli('route', 'add', 'SINK', 'Modality=US');
    await cli('node', 'add', 'FAR', '--host', '127.0.0.1', '--rights', 'store', '--area', 'far');
    await release.store([...series, corrected, namesake, deleted]);
    await release.store(otherVersion, { calling: 'OTHER' });
    await until(
      () =>
        release.store(far, { calling: 'FAR' }).then(
          () => true,
          () => false,
        ),
      'the new node',
    );
    await release.store(forwarded);
    await release.store(far, { called: 'NOBODY' }).catch(() => {});
    await cli('trash', 'delete', `SOPInstanceUID=${deleted.sop}`);
    const order = { PatientID: 'W1', PatientName: 'ORDER^ONE', Modality: 'CT', StudyInstanceUID: uid() };
    expect((await api(release, 'POST', '/worklist', order)).status).to.equal(201);
    await cli('backup', backupDir);
    await until(async () => (await api(release, 'GET', '/rejections')).body.length > 0);
    const json = await jsonOf(release);
    await release.stop();
    return { settings, sinkPort, backupDir, json, files: filesIn(dataDir, farDir), folders: [dataDir, farDir] };
  } finally {
    await release.close();
  }
}

/** Kills the process just after the last migration has run, before the commit. */
async function killInUpgrade(settings) {
  const migrations = new URL('../../dist/db/migrations/index.js', import.meta.url);
  const script = `
    import { MIGRATIONS } from ${JSON.stringify(migrations)};
    const [name, last] = Object.entries(MIGRATIONS).at(-1);
    MIGRATIONS[name] = (db) => last(db).then(() => process.kill(process.pid, 'SIGKILL'));`;
  const main = new URL('../../dist/cli/main.js', import.meta.url).pathname;
  const args = ['--import', `data:text/javascript,${encodeURIComponent(script)}`, main, 'serve'];
  const loopback = { dicomHost: '127.0.0.1', dicomPort: 0, httpPort: 0 };
  const child = spawn(process.execPath, args, { env: environmentFor({ ...settings, ...loopback }), stdio: 'ignore' });
  expect(await once(child, 'close')).to.eql([null, 'SIGKILL']);
  const db = connectDatabase(settings, createLog('silent', 'json'));
  const applied = await db
    .read('knex_migrations')
    .pluck('name')
    .finally(() => db.close());
  expect(applied.length).to.be.within(1, Object.keys(MIGRATIONS).length - 1);
}

for (const commit of RELEASES) {
  for (const database of ['SQLite', 'PostgreSQL']) {
    describe(`an archive of the release ${commit} on ${database}`, function () {
      this.timeout(180_000);
      let old, archive, untouchedBackup;
      before(async () => {
        const databaseUrl = database === 'SQLite' ? undefined : await scratchDatabase();
        if (database !== 'SQLite' && !databaseUrl) throw new Error('Run this through test/support/with-postgres');
        old = await fillWithRelease(commit, databaseUrl);
        cpSync(old.backupDir, (untouchedBackup = scratchFolder()), { recursive: true });
        await killInUpgrade(old.settings);
        archive = await startArchive(old.settings);
      });
      after(() => archive?.close());

      async function restored(folder) {
        const dataDir = join(scratchFolder(), 'data');
        await succeeds(filmroom(['restore', folder], { dataDir }));
        return startArchive({ dataDir });
      }

      it('opens after a kill in the middle of the upgrade, with every file and every image as it was', async () => {
        await expectImages(archive, CURRENT);
        await until(async () =>
          (await archive.parts.jobs.list()).every(({ kind, state }) => kind === 'forward' || state === 'done'),
        );
        expect(filesIn(...old.folders)).to.eql(old.files);
        await succeeds(archive.cli('verify'));
        expect(await archive.find('SERIES', { StationName: 'ROOM1' })).to.have.length(1);
      });

      it('answers with every JSON field and value that it had', async () => {
        expectKept(await jsonOf(archive), old.json, '');
      });

      it('has its versions and its trash, and does the job that was waiting', async () => {
        for (const image of series.slice(0, 2)) expect(await archive.parts.versions.of(image.sop)).to.have.length(2);
        await succeeds(archive.cli('trash', 'restore', deleted.study));
        await expectImages(archive, [deleted]);
        const arrival = deferred();
        const sink = await startReceiver({ port: old.sinkPort, onMessage: ({ data }) => arrival.resolve(data) ?? 0 });
        expect(await arrival.promise.finally(() => sink.close())).to.eql(forwarded.data);
      });

      it('restores its old backup, and goes on with that backup', async () => {
        const later = makeInstance();
        await archive.store(later);
        await succeeds(archive.cli('backup', old.backupDir));
        for (const [folder, images] of [
          [untouchedBackup, CURRENT],
          [old.backupDir, [...CURRENT, later]],
        ]) {
          const copy = await restored(folder);
          await expectImages(copy, images).finally(() => copy.close());
        }
      });
    });
  }
}
