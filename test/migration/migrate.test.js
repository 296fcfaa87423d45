import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { collect, deferred } from '../../dist/base/async.js';
import { isWithinHours, parseOptions } from '../../dist/migration/options.js';
import { summaryOf } from '../../dist/migration/status.js';
import { startArchive } from '../support/archive.js';
import { ACTOR, heldUids } from '../support/held.js';
import { makeInstance, makeSeries, STORAGE, uid } from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { startSource } from '../support/source.js';
import { api, basic, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

const study = (count, fields) => makeSeries(count, fields).map((image) => image.fields);
const uids = (rows) => rows.map((row) => row.SOPInstanceUID);

describe('a migration @slow', function () {
  this.timeout(60_000);
  let archive, source, node;
  before(async () => (archive = await startArchive({ dicomPort: await freePort(), migrationRetrieves: 1 })));
  after(() => archive.close());
  afterEach(async () => {
    await source?.close();
    if (node) await archive.parts.nodes.remove(node.id);
    [source, node] = [];
  });

  async function oldArchive(rows, faults) {
    source = await startSource(rows, { ourPort: archive.port, ...faults });
    const fields = { aeTitle: 'OLD', host: '127.0.0.1', port: source.port, rights: ['store'] };
    node = (await api(archive, 'POST', '/nodes', fields)).body;
    await until(() =>
      archive.session([['1.2.840.10008.1.1', '1.2.840.10008.1.2']], () => true, { calling: 'OLD' }).catch(() => false),
    );
  }
  const start = async (options) => (await api(archive, 'POST', '/migrations', { nodeId: node.id, ...options })).body;
  const reaches = ({ id }, ...states) =>
    until(async () => {
      const { body } = await api(archive, 'GET', `/migrations/${id}`);
      return states.includes(body.state) && body;
    }, states.join(' or '));
  const migrate = async (options) => reaches(await start(options), 'complete', 'incomplete');
  const expectHeld = async (rows) => expect(await heldUids(archive.parts)).to.include.members(uids(rows));

  it('brings the newest first, forwards nothing, and fetches again only what has grown', async () => {
    const [old, recent, undated] = ['20010101', '20240101', ''].map((StudyDate) => study(2, { StudyDate }));
    await oldArchive([...old, ...undated, ...recent]);
    const route = await archive.parts.routes.add({ node: 'CLIENT' });
    await until(
      async () => (await archive.store(makeInstance(), { calling: 'OLD' })) ?? archive.viewer.messages.length > 0,
    );
    const forwarded = async () => (await archive.parts.jobs.list({ kind: 'forward' })).map(({ studyUid }) => studyUid);

    const csv = join(scratchFolder(), 'account.csv');
    const { code, stdout } = await archive.cli('migrate', 'OLD', '--csv', csv);
    expect([code, stdout]).to.eql([0, 'OLD has 3 studies, and nothing is missing here.\n']);
    const order = [recent, old, undated].map(([row]) => row.StudyInstanceUID);
    expect(source.retrieves.map((query) => query.StudyInstanceUID)).to.eql(order);
    expect((await forwarded()).filter((each) => order.includes(each))).to.eql([]);
    expect(readFileSync(csv, 'utf8')).to.include(`"${order[1]}","2","2","done",""`);

    const late = { ...old[0], SeriesInstanceUID: uid(), SOPInstanceUID: uid() };
    Object.assign(source, { rows: [...source.rows, late], retrieves: [] });
    expect(await migrate({ forward: true })).to.include({ state: 'complete', studies: 3 });
    expect(source.retrieves.map((query) => query.SeriesInstanceUID)).to.eql([late.SeriesInstanceUID]);
    expect(await forwarded()).to.include(order[1]);
    await archive.parts.routes.remove(route.id);
  });

  it('does not fetch again a study that has been edited here', async () => {
    await oldArchive(study(2));
    await migrate();
    const keys = { StudyInstanceUID: source.rows[0].StudyInstanceUID };
    const [{ id }] = await collect(archive.parts.index.search({ level: 'STUDY', keys }));
    await archive.parts.edits.make(
      { kind: 'move', studyId: id, series: [source.rows[0].SeriesInstanceUID], reason: 'A test' },
      ACTOR,
    );
    expect([(await migrate()).state, source.retrieves.length]).to.eql(['complete', 1]);
  });

  it('goes by what is here, names a study after three attempts, and retries it on request', async () => {
    const [bad, good] = [study(3, { PatientName: '=1+1' }), study(1)];
    await oldArchive([...bad, ...good], { counts: false, withholds: (row) => row === bad[1] });
    const { code, stdout } = await archive.cli('migrate', 'OLD');
    expect(code).to.equal(1);
    expect(stdout).to.include(`study ${bad[0].StudyInstanceUID} of 20250314. 1 instance that OLD lists did not arrive`);
    expect(
      source.retrieves.filter((query) => query.StudyInstanceUID === bad[0].StudyInstanceUID && !query.SOPInstanceUID),
    ).to.have.length(3);
    await expectHeld([bad[0], bad[2], ...good]);
    const { id } = (await api(archive, 'GET', '/migrations')).body.at(-1);
    const account = await fetch(`${archive.url}/api/migrations/${id}/account.csv`, { headers: basic() });
    expect(await account.text()).to.match(/"'=1\+1".*"2","failed"/);

    source.withholds = undefined;
    await api(archive, 'POST', `/migrations/${id}/retry`);
    expect(await reaches({ id }, 'complete')).to.include({ done: 2, failed: 0 });
  });

  it('does not call a study done that the source neither counts nor lists', async () => {
    await oldArchive(study(1), { counts: false, levels: ['STUDY'] });
    expect((await migrate()).failures[0].cause).to.match(/neither counts nor lists/);
  });

  it('is not misled by an instance that only we have, or by a capped list of series', async () => {
    const rows = study(3).map((row) => ({ ...row, SeriesInstanceUID: uid() }));
    await oldArchive(rows);
    await archive.store([rows[0], rows[1], { ...rows[0], SOPInstanceUID: uid() }].map((row) => makeInstance(row)));
    expect((await migrate()).state).to.equal('complete');
    await expectHeld(rows);

    const more = study(4).map((row) => ({ ...row, SeriesInstanceUID: uid() }));
    Object.assign(source, { rows: more, counts: false, cap: 2 });
    await archive.store(makeInstance(more[0]));
    await migrate();
    await expectHeld(more);
  });

  it('keeps two patients under one study UID apart, and misses neither', async () => {
    const [first] = study(1);
    const second = study(2, { StudyInstanceUID: first.StudyInstanceUID });
    await oldArchive([first, ...second], { twice: true, withholds: (row) => row === second[1] });
    const { done, failures } = await migrate();
    expect([done, failures.map(({ patientId }) => patientId)]).to.eql([1, [second[0].PatientID]]);
    expect((await archive.parts.conflicts.list()).map(({ subject }) => subject)).to.include(first.StudyInstanceUID);
  });

  it('turns to C-GET where the source does not know us, for any class', async () => {
    const rows = [...study(2), ...study(1, { SOPClassUID: `${STORAGE}481.2` })];
    await oldArchive(rows, { ourPort: undefined, levels: ['STUDY'] });
    expect((await migrate({ method: 'move' })).failures[0].cause).to.include('does not know FILMROOM as a destination');
    expect((await migrate()).state).to.equal('complete');
    await expectHeld(rows);
  });

  it('keeps to its dates, also where the source ignores them', async () => {
    const rows = ['20100101', '20150606', '20200101'].flatMap((StudyDate) => study(1, { StudyDate }));
    await oldArchive(rows, { ignores: ['StudyDate'] });
    const status = await migrate({ from: '2011', to: '2019-12-31' });
    expect(status.years).to.eql([{ year: '2015', studies: 1, done: 1, failed: 0 }]);
    expect(summaryOf(status)).to.equal(
      'OLD has 1 study from 2011-01-01 up to 2019-12-31, and none of those is missing here. Other dates were not looked at.',
    );
  });

  it('does not take an instance that only we have for one that the source counts and does not send', async () => {
    const rows = study(2);
    await oldArchive(rows, { levels: ['STUDY'], select: (query) => ('PatientID' in query ? rows : rows.slice(1)) });
    await archive.store(makeInstance({ ...rows[0], SOPInstanceUID: uid() }));
    expect((await migrate()).failures[0].cause).to.include('counts 2 instances, and did not send that many');
  });

  it('goes on after a match that cannot be read, and says that there may be more', async () => {
    const rows = ['20100101', '20200101'].flatMap((StudyDate) => study(1, { StudyDate }));
    await oldArchive(rows, { garbles: ({ StudyDate }) => StudyDate === '20100101' });
    expect((await migrate()).doubts.join()).to.include('cannot be read');
    await expectHeld([rows[1]]);
  });

  it('pauses and resumes, waits out an outage without using up attempts, and goes on after a kill', async () => {
    const rows = ['20200101', '20210101', '20220101'].flatMap((StudyDate) => study(1, { StudyDate }));
    const [reached, held] = [deferred(), deferred()];
    const beforeSend = (row) => row === rows[1] && (reached.resolve(), held.promise);
    await oldArchive(rows, { beforeSend });
    const migration = await start();
    await reached.promise;
    expect((await archive.cli('migrate', 'OLD', '--pause')).stdout)
      .to.include('1 here')
      .and.include('It is paused');
    await until(async () => (await archive.parts.jobs.list({ kind: 'migrate', state: 'running' })).length === 0);

    source.rejectWith = [2, 3, 1];
    await api(archive, 'POST', `/migrations/${migration.id}/resume`);
    expect((await reaches(migration, 'waiting')).waitingFor).to.include('congested');
    await archive.kill();
    Object.assign(source, { rejectWith: undefined, beforeSend: undefined });
    await archive.start();
    expect(await reaches(migration, 'complete', 'incomplete')).to.include({ done: 3 });
  });

  it('waits outside its hours, and refuses options that it cannot read', async () => {
    await oldArchive(study(1));
    const hour = new Date().getHours();
    const migration = await start({ hours: `${(hour + 2) % 24}-${(hour + 3) % 24}` });
    expect([(await reaches(migration, 'waiting')).studies, source.peers.length]).to.eql([0, 0]);
    expect((await migrate({ hours: '' })).state).to.equal('complete');
    const night = parseOptions({ hours: '19:00 - 6:30' });
    expect([5, 7, 19].map((at) => isWithinHours(night, new Date(2020, 0, 1, at)))).to.eql([true, false, true]);
    for (const flags of [
      ['--hours', '19'],
      ['--from', '31.12.2019'],
      ['--from', '2020', '--to', '2019'],
    ])
      expect(await archive.cli('migrate', 'OLD', ...flags)).to.include({ code: 2 });
  });

  it('has a trial that says what is missing, and a page that starts and follows it', async () => {
    await oldArchive(study(2), { ourPort: await freePort() });
    const visitor = await Visitor.loggedIn(archive);
    const trial = async () => (await visitor.post('/migrations/trial', { node: node.id })).text;
    expect(await trial())
      .to.include('It cannot call us back')
      .and.include('can start, by C-GET');
    source.ourPort = undefined;
    expect(await trial()).to.include('We are unknown there as a destination');
    expect((await visitor.post('/migrations', { node: node.id, hours: 'night' })).text).to.include('Hours must be two');
    const { path } = await visitor.post('/migrations', { node: node.id, method: 'get' });
    await until(async () => /nothing is missing.*2025/.test((await visitor.get(path)).text));
    source.rejectWith = [1, 1, 3];
    expect(await trial())
      .to.include('We are unknown there')
      .and.not.include('Start the migration');
    await source.close();
    expect(await trial()).to.include('There is no answer');
  });

  it('lets retrieve find the series and the patients that a source caps', async () => {
    const nine = () => [...'123456789'].flatMap((month) => study(1, { StudyDate: `19980${month}01` }));
    await oldArchive([], { cap: 5 });
    for (const words of [['Modality=CT'], ['PatientName=SAMPLE*', '--level', 'patient']]) {
      source.rows = nine();
      await archive.cli('retrieve', 'OLD', ...words);
      await expectHeld(source.rows);
    }
  });

  it('lets retrieve find all that a source caps, by C-GET too, or else fail', async () => {
    const rows = [...'123456789'].flatMap((hour) => study(1, { StudyDate: '19990101', StudyTime: `0${hour}0000` }));
    await oldArchive(rows, { cap: 5 });
    expect((await archive.cli('retrieve', 'OLD', 'StudyDate=19990101', '--get')).stdout).to.include(
      'Retrieved 9 instances',
    );
    await expectHeld(rows);
    Object.assign(source, { rows: rows.map((row) => ({ ...row, StudyTime: '', PatientID: '' })), capStatus: 0xfe00 });
    const { code, stderr } = await archive.cli('retrieve', 'OLD', 'StudyDate=19990101');
    expect([code, /more may match/.test(stderr)]).to.eql([1, true]);
  });
});
