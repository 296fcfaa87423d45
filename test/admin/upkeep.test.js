import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { loadSettingsWithOrigins } from '../../dist/settings/load.js';
import { backupPlan } from '../../dist/upkeep/backup/plan.js';
import { startUpkeep } from '../../dist/upkeep/job-kinds.js';
import { requestedUpkeepJobs } from '../../dist/upkeep/jobs.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { ACTOR, fileOf, partsOpener, rot, storeAll, trash } from '../support/held.js';
import { makeInstance, makeSeries } from '../support/instances.js';
import { imagesBelow, scratchFolder } from '../support/scratch.js';
import { Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

describe('upkeep in the web interface @slow', () => {
  const open = partsOpener();
  let archive, admin, folder, dataDir;
  before(async () => {
    archive = await startArchive({ trashDays: 12 });
    admin = await Visitor.loggedIn(archive);
    [folder, { dataDir }] = [join(scratchFolder(), 'backup'), archive.parts.settings];
  });
  after(() => archive.close());

  async function job(path, fields) {
    const [before] = await archive.parts.jobs.list({ limit: 1 });
    expect((await admin.post(path, fields)).text).to.include('Started the job');
    const isOver = ({ id, finishedAt }) => id !== before?.id && finishedAt;
    return until(async () => (await archive.parts.jobs.list({ limit: 1 })).find(isOver));
  }

  async function stored() {
    const image = makeInstance();
    await archive.store(image);
    return image;
  }

  it('refuses a folder or a time that cannot work, with the reason', async () => {
    const taken = scratchFolder();
    writeFileSync(join(taken, 'file'), '');
    for (const [fields, reason] of [
      [{ folder: 'backup' }, 'Folder must be a full path'],
      [{ folder: join(dataDir, 'backup') }, 'is inside the archive'],
      [{ folder: taken }, 'is not empty and is not a backup'],
      [{ folder: join(taken, 'file') }, 'is a file'],
      [{ folder: join(taken, 'no', 'such') }, 'Check the path, or mount its disk'],
      [{ folder, time: '25:00' }, 'Time must be a time'],
      [{ folder: '', run: 1 }, 'Folder is needed'],
    ]) {
      const { status, text } = await admin.post('/storage/backup', { time: '04:00', ...fields });
      expect([status, text.includes(reason)], reason).to.eql([400, true]);
    }
    expect((await admin.post('/storage/backup/run')).text).to.include('Set a backup folder first');
  });

  it('warns from the first image until the first backup', async () => {
    const isWarned = async () => (await admin.get('/')).text.includes('The archive has no backup');
    expect(await isWarned()).to.equal(false);
    await stored();
    expect((await admin.post('/storage/backup', { folder, time: '2:30' })).text)
      .to.include('on the same disk as the images')
      .and.include(`Every day at 02:30, to ${folder}`);
    expect([await isWarned(), existsSync(folder)]).to.eql([true, false]);
    expect(await job('/storage/backup/run')).to.include({ state: 'done' });
    expect([await isWarned(), imagesBelow(folder).length]).to.eql([false, 1]);
  });

  it('backs up at the time that was set, with no restart', async () => {
    await stored();
    const schedule = (db) => db('schedules').where('name', 'backup 30 2 * * *');
    await until(() => schedule(archive.parts.db.read).first());
    await archive.parts.db.write((trx) => schedule(trx).update({ due_at: 1 }));
    await archive.logged(/^Backed up$/, { folder, files: 2 });
  });

  it('leaves the plan and the open upkeep jobs out of the backup, and keeps the called titles', async () => {
    await archive.parts.calledTitles.add('OLDPACS');
    await job('/storage/backup/run');
    const copy = await open({ dataDir: folder });
    expect((await backupPlan(copy)).folder).to.equal(undefined);
    expect(await copy.jobs.counts()).to.include({ waiting: 0, running: 0 });
    expect(await copy.calledTitles.list()).to.eql(['OLDPACS']);
  });

  it('finds damage, repairs what the backup has, and says what it cannot', async () => {
    const saved = await stored();
    await job('/storage/backup/run');
    const unsaved = await stored();
    for (const image of [saved, unsaved]) rot(fileOf(dataDir, image));
    expect((await job('/storage/check')).progress).to.match(/^Checked 4 files .*: 2 problems/);
    expect((await job('/storage/repair')).error).to.match(/^Checked 2 files .* repaired 1\. 1 file could not be/);
    expect(await archive.fetch(saved)).to.eql(saved.data);
    await archive.store(unsaved);
    rot(fileOf(dataDir, saved));
    expect((await job('/storage/repair')).progress).to.match(/^Checked 4 files .* repaired 1\.$/);
    expect(await archive.parts.jobs.counts()).to.include({ failed: 0 });
  });

  it('starts no new backup where the old one has gone, until it is asked to', async () => {
    rmSync(folder, { recursive: true });
    expect((await job('/storage/backup/run')).error).to.include('has gone');
    expect(existsSync(folder)).to.equal(false);
    expect((await admin.get('/storage')).text).to.include('Start a new backup');
    expect(await job('/storage/backup/run', { afresh: 1 })).to.include({ state: 'done' });
    expect((await admin.get('/storage')).text).not.to.include('Start a new backup');
  });

  it('empties the trash of what the page showed, and spares what was deleted since', async () => {
    const [shown, later] = [await stored(), await stored()];
    await trash(archive.parts, shown);
    const [, latest] = /name="latest" value="(\d+)"/.exec((await admin.get('/trash')).markup);
    await trash(archive.parts, later);
    expect((await job('/trash/empty', { latest })).progress).to.equal('Removed 1 file from the trash for good.');
    expect([shown, later].map((image) => fileOf(dataDir, image) !== undefined)).to.eql([false, true]);
    expect((await admin.get('/audit?action=delete')).text).to.match(/admin .* Removed 1 file/);
  });

  it('reports the progress of a check, and goes on from there after a stop', async () => {
    const parts = await open();
    await storeAll(parts, makeSeries(3));
    await startUpkeep(parts.jobs, 'check', { actor: ACTOR });
    const [{ id }] = await parts.jobs.list();
    const [reports, stop] = [[], new AbortController()];
    parts.jobs.report = (_id, { text }) => reports.push(text) === 2 && stop.abort();
    const { run } = requestedUpkeepJobs(parts).find(({ kind }) => kind === 'check');
    expect(await collect(run([await parts.jobs.claim(id)], stop.signal))).to.eql([]);
    await parts.jobs.release([id]);
    expect(await collect(run([await parts.jobs.claim(id)], new AbortController().signal))).to.have.length(1);
    expect(reports.slice(0, -1)).to.eql(['1 of 3 files', '2 of 3 files', '3 of 3 files']);
  });

  it('queues one job of a kind at a time', async () => {
    const { jobs } = await open();
    await startUpkeep(jobs, 'check', { actor: ACTOR });
    expect((await failureOf(startUpkeep(jobs, 'check', { actor: ACTOR }))).message).to.include('under way already');
  });

  it('shows the settings in force and their origins, without secrets', async () => {
    const { text, markup } = await admin.get('/settings');
    expect(text)
      .to.match(/trashDays [^.]*\. 12 The environment: FILMROOM_TRASH_DAYS/)
      .and.include('512 Default')
      .and.include(`${folder} The web interface`)
      .and.include('set, and not shown The environment: FILMROOM_ADMIN_PASSWORD');
    expect(markup).not.to.include(PASSWORD).and.not.include('postgres://');
    const file = join(scratchFolder(), 'filmroom.yaml');
    writeFileSync(file, 'workers: 2\naeTitle: PACS\ndicomHost:\n');
    expect(loadSettingsWithOrigins(file, { FILMROOM_WORKERS: '3' }).origins).to.eql({
      workers: 'The environment: FILMROOM_WORKERS',
      aeTitle: `${file}, line 2`,
    });
  });

  it('filters the audit trail by days, and exports every entry of the filter', async () => {
    const row = { actor: '=cmd|calc', address: '', action: 'store', detail: 'Old', patient_ids: 'Ü1', study_uids: '' };
    const times = [
      '2020-02-28T23:59:59',
      ...Array(1200).fill('2020-02-29T00:00'),
      '2020-03-01T23:59:59',
      '2020-03-02T00:00',
    ];
    for (const time of times) archive.parts.db.insertBehind('audit', { ...row, at: new Date(time).getTime() });
    await archive.parts.db.flush();
    expect((await admin.get('/audit?from=2020-03-01&to=2020-03-01')).text.match(/Old/g)).to.have.length(1);
    expect((await admin.get('/audit?from=2020-03-02&to=2020-03-01')).text).to.include('last day is before the first');
    expect((await admin.get('/audit/export.csv?from=2020-02-30')).status).to.equal(400);
    const { markup, headers } = await admin.get('/audit/export.csv?from=2020-02-29&to=2020-03-01');
    const [heading, ...lines] = markup.trimEnd().split('\r\n');
    expect(headers.get('Content-Disposition')).to.include('attachment');
    expect([heading.slice(0, 8), lines.length, new Set(lines).size]).to.eql(['\ufeff"Entry"', 1201, 1201]);
    expect(lines[0]).to.match(/^"\d+","2020-03-01 23:59:59","[^"]+Z","'=cmd\|calc","","store","Old","Ü1",""$/);
    expect((await admin.get('/audit')).text).to.include('Exported the audit trail: from=2020-02-29');
  });

  it('serves every page of the manual, with links and anchors that lead somewhere', async () => {
    const names = readdirSync(new URL('../../docs', import.meta.url)).filter((name) => name.endsWith('.md'));
    const pages = new Map();
    for (const path of ['/help', ...names.map((name) => `/help/${name.slice(0, -3)}`)])
      pages.set(path, /<main.*<\/main>/s.exec((await admin.get(path)).markup)[0]);
    expect(pages.get('/help').match(/href="\/help\//g)).to.have.length(names.length);
    for (const [path, markup] of pages) {
      expect(markup, path).not.to.include('&lt;!--');
      for (const [link, target, anchor] of markup.matchAll(/href="(?!https?:)([^"#]*)(?:#([^"]*))?"/g))
        expect(pages.get(target || path)?.includes(anchor ? `id="${anchor}"` : ''), `${link} in ${path}`).to.equal(
          true,
        );
      for (const [, image] of markup.matchAll(/<img src="([^"]*)"/g))
        expect((await admin.get(image)).status, image).to.equal(200);
    }
    expect((await admin.get('/help/..%2FREADME')).status).to.equal(404);
  });

  it('cannot change a folder or a schedule that the settings fix', async () => {
    const fixed = { backupFolder: join(scratchFolder(), 'fixed'), backupSchedule: '0 4 * * *' };
    await archive.stop();
    Object.assign(archive.settings, fixed);
    await archive.start();
    admin = await Visitor.loggedIn(archive);
    const { text, markup } = await admin.get('/storage/backup');
    expect(text).to.include('Fixed by the setting backupFolder').and.include('Fixed by the setting backupSchedule');
    expect(markup).not.to.match(/name="(folder|time)"/);
    expect((await admin.post('/storage/backup', { folder, time: '05:00' })).text).to.include(
      `Every day at 04:00, to ${fixed.backupFolder}`,
    );
  });
});
