import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { MaintenanceState } from '../../dist/storage/index/maintenance.js';
import { startArchive } from '../support/archive.js';
import { CT, IMPLICIT, makeSeries } from '../support/instances.js';
import { Field, freePort, startReceiver, STUDY_ROOT } from '../support/peer.js';
import { startSource } from '../support/source.js';
import { addressIn, api, Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

describe('nodes, jobs and the worklist in the web interface @slow', () => {
  let archive, admin;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
  });
  after(() => archive.close());

  const NODE = { aeTitle: 'CT1', host: '127.0.0.5', area: 'default', rights: 'store', enabled: 'on' };

  async function rejected(sopClass, options) {
    await failureOf(archive.associate([[sopClass, IMPLICIT]], options));
    const { id } = await until(async () =>
      (await archive.parts.rejections.list()).find((each) => each.callingTitle === options.calling),
    );
    return admin.get(`/rejections/${id}/allow`);
  }

  it('shows an empty archive how to connect, and who is connected', async () => {
    const { text } = await archive.session([[CT, IMPLICIT]], () => admin.get('/'));
    expect(text)
      .to.include('Connect your first device')
      .and.include(`port ${archive.port}`)
      .and.include('CLIENT 127.0.0.1');
  });

  it('says on the overview why a device had its images refused, once for the association', async () => {
    expect((await admin.get('/')).text).not.to.include('were refused');
    await archive.offer(makeSeries(2, { SeriesInstanceUID: undefined }));
    const entries = await until(async () => {
      const found = await archive.parts.audit.list({ action: 'refuse' });
      return found.length > 0 && found;
    });
    expect(entries).to.have.length(1);
    expect((await admin.get('/')).text).to.match(
      /Requests from CLIENT were refused.* 2 of 2 requests, the first with .*A900.*SeriesInstanceUID is missing/,
    );
  });

  it('says on the overview that a backup failed, and how old the copy is', async () => {
    const maintenance = new MaintenanceState(archive.parts.db);
    const failed = { folder: '/mnt/copy', finishedAt: Date.now(), bytes: 0, error: 'The disk is full' };
    await maintenance.write('backup', failed);
    expect((await admin.get('/')).text)
      .to.include('The last backup failed or is incomplete The disk is full')
      .and.include('No backup to /mnt/copy has finished yet');
    await maintenance.write('backup', { ...failed, goodAsOf: Date.now() - 3 * 86_400_000 });
    expect((await admin.get('/')).text).to.include('The copy in /mnt/copy was made 3 days ago');
  });

  it('says on the overview that the index may lack files, and what to do', async () => {
    const { db } = archive.parts;
    const set = (name, value) => new MaintenanceState(db).write(name, value);
    await archive.store(makeSeries(1));
    expect((await admin.get('/')).text).not.to.include('filmroom reindex');
    const old = await archive.parts.pathOf({ areaId: 1, file: '2020/01/01/00/k4ujaio0-00000000_1-00000000.dcm' });
    mkdirSync(dirname(old), { recursive: true });
    writeFileSync(old, '');
    expect((await admin.get('/')).text).to.match(/older than the index.*filmroom reindex/);
    rmSync(old);
    await set('reindex', { startedAt: 1 });
    expect((await admin.get('/')).text).to.match(/A reindex was not finished.*filmroom reindex/);
    await set('reindex', undefined);
  });

  it('puts errors beside their fields, and keeps what was typed', async () => {
    const { status, text, markup } = await admin.post('/nodes', { ...NODE, port: '70000', description: 'Room "2"' });
    expect(status).to.equal(400);
    expect(text).to.include('Port must be a whole number from 1 to 65535');
    expect(markup).to.include('value="Room &quot;2&quot;"');
  });

  it('adds, edits, disables and deletes a node, and audits each', async () => {
    await admin.post('/nodes', NODE);
    const current = async () => (await api(archive, 'GET', '/nodes')).body.find(({ aeTitle }) => aeTitle === 'CT1');
    const path = `/nodes/${(await current()).id}`;
    await admin.post(path, {
      ...NODE,
      rights: ['query', 'store'],
      charset: 'ISO_IR 144',
      forceCharset: 'on',
      callHost: 'ct1.test',
    });
    await admin.post(`${path}/disable`);
    expect(await current()).to.deep.include({
      rights: ['store', 'query'],
      forceCharset: true,
      callHost: 'ct1.test',
      tls: false,
      enabled: false,
    });
    expect((await api(archive, 'PUT', path, { ...(await current()), port: 104 })).body).to.include({ port: 104 });
    await admin.post(`${path}/delete`);
    expect((await api(archive, 'GET', path)).status).to.equal(404);
    expect((await admin.get('/audit?text=CT1')).text.match(/(Added|Changed|Disabled|Removed) node/g)).to.have.length(5);
  });

  it('echoes, with the time taken or the cause', async () => {
    const [client] = await archive.parts.nodes.withTitle('CLIENT');
    expect((await admin.post(`/nodes/${client.id}/echo`)).text).to.match(/CLIENT answered the echo in \d+ ms/);
    const away = await archive.parts.nodes.add({ aeTitle: 'AWAY', host: '127.0.0.1', port: await freePort() });
    expect((await admin.post(`/nodes/${away.id}/echo`)).text).to.include('nothing listens on that port');
  });

  it('allows a caller by adding a node for it, and never adds rights to a * node', async () => {
    const form = await rejected(STUDY_ROOT.find, { calling: 'VIEWER9' });
    expect(addressIn(form, /rejection=/)).to.match(/^\/nodes\?/);
    expect(form.markup)
      .to.match(/value="VIEWER9"/)
      .and.match(/value="query"\s+checked/);
    await archive.parts.nodes.add({ aeTitle: 'VIEWER9', host: '127.0.0.1', rights: ['query'] });
    await until(async () => !(await admin.get('/nodes')).text.includes('Rejected callers'));
    expect((await rejected(CT, { calling: '*', from: '127.0.0.6' })).path).to.equal('/nodes');
  });

  it('shows the latest rejected callers, and the rest on request', async () => {
    const { rejections } = archive.parts;
    const call = {
      calledTitle: 'X',
      host: '127.0.0.7',
      cause: 'called-title',
      reason: '',
      remedy: '',
      wantedRights: [],
    };
    for (let at = 0; at < 12; at++) rejections.record({ ...call, callingTitle: `SWEEP${at}` });
    await archive.parts.db.flush();
    const page = await admin.get('/nodes');
    expect(page.text.match(/SWEEP/g)).to.have.length(8);
    expect((await admin.get(addressIn(page, /callers=/))).text.match(/SWEEP/g)).to.have.length(12);
  });

  it('cancels a remote query when the browser disconnects', async () => {
    const silent = await startReceiver({ onMessage: () => null });
    try {
      const { id } = await archive.parts.nodes.add({ aeTitle: 'SILENT', host: '127.0.0.1', port: silent.port });
      const browser = new AbortController();
      const asking = failureOf(admin.get(`/remote?node=${id}`, { signal: browser.signal }));
      await until(() => silent.messages.length > 0);
      browser.abort();
      await asking;
      await until(() => silent.messages.some(({ command }) => command.CommandField === Field.cancel));
    } finally {
      await silent.close();
    }
  });

  it('says when a node has cut its answer to a remote query', async () => {
    const rows = [1, 2].map(() => makeSeries(1)[0].fields);
    const source = await startSource(rows, { cap: 1, capStatus: 0xfe00 });
    try {
      const { id } = await archive.parts.nodes.add({ aeTitle: 'CAPPED', host: '127.0.0.1', port: source.port });
      expect((await admin.get(`/remote?node=${id}`)).text).to.match(/CAPPED left matches out.*Narrow.*SAMPLE, ONE/);
      source.capStatus = 0xa700;
      expect((await admin.get(`/remote?node=${id}`)).text).to.match(/may have left matches out.*A700.*SAMPLE, ONE/);
    } finally {
      await source.close();
    }
  });

  it('adds and deletes forwarding rules', async () => {
    const [{ id: node }] = await archive.parts.nodes.withTitle('CLIENT');
    expect((await admin.post('/forwarding', { node, keys: 'Colour=red' })).text).to.include('Colour is not a key');
    const page = await admin.post('/forwarding', {
      node,
      source: 'US1',
      keys: 'modality=US StudyDescription=*left knee*',
    });
    expect((await archive.parts.routes.list())[0]).to.deep.include({
      source: 'US1',
      keys: { Modality: 'US', StudyDescription: '*left knee*' },
    });
    await admin.post(addressIn(page, /delete$/));
    expect(await archive.parts.routes.list()).to.deep.equal([]);
  });

  it('queries another archive, and retries a retrieve that it first refused', async () => {
    const other = await startArchive({ aeTitle: 'OTHER', nodes: [{ aeTitle: 'FILMROOM' }] });
    try {
      const images = makeSeries(3, { PatientName: 'REMOTE^ONE', StudyDescription: 'Knee' });
      await other.store(images);
      const { id } = await archive.parts.nodes.add({ aeTitle: 'OTHER', host: '127.0.0.1', port: other.port });
      const found = await admin.get(`/remote?node=${id}&patientName=remote`);
      expect(found.text).to.include('REMOTE, ONE');
      const [, about] = /name="about" value="([^"]*)"/.exec(found.markup);
      const asked = await admin.post(addressIn(found, /retrieve/), { studyUid: images[0].study, about });
      expect(asked.text).to.include('Retrieve a study: Knee · 2025-03-14');
      await until(async () =>
        (await admin.get('/jobs?state=failed')).text.includes('does not know FILMROOM as a destination'),
      );
      expect((await admin.get('/')).text).to.include('1 job failed');

      const [us] = await other.parts.nodes.withTitle('FILMROOM');
      await other.parts.nodes.update(us.id, { ...us, port: archive.port });
      await until(async () =>
        (await admin.post('/jobs/retry'), await admin.get('/jobs?state=done')).text.includes('3 of 3 instances'),
      );
      expect((await admin.get(found.path)).text).to.include('stored here');
    } finally {
      await other.close();
    }
  });

  it('schedules, edits and cancels an exam by form', async () => {
    const fields = {
      PatientName: 'EXAM, ONE',
      PatientID: 'W1',
      ScheduledProcedureStepStartDate: '2031-02-03',
      ScheduledProcedureStepStartTime: '09:30',
    };
    expect((await admin.post('/worklist', { ...fields, AccessionNumber: 'x'.repeat(17) })).text).to.include(
      'Accession number must be at most 16',
    );
    const path = addressIn(await admin.post('/worklist', fields), /^\/worklist\/\d+$/);
    await api(archive, 'PATCH', path, { ScheduledProcedureStepStartTime: '093015' });
    await admin.post(path, { ...fields, Modality: 'es' });
    await admin.post(`${path}/cancel`);
    const { state, values } = (await api(archive, 'GET', path)).body;
    expect({ state, ...values }).to.include({
      state: 'cancelled',
      PatientName: 'EXAM^ONE',
      Modality: 'ES',
      ScheduledProcedureStepStartTime: '093015',
    });
  });

  it('lets a RIS schedule with plain values or DICOM JSON', async () => {
    const plain = { PatientID: 'R1', Modality: 'US' };
    const added = await api(archive, 'POST', '/worklist', plain);
    expect([added.status, (await api(archive, 'POST', '/worklist', plain)).status]).to.deep.equal([201, 200]);
    expect(
      (
        await api(archive, 'POST', '/worklist', {
          '00100020': { vr: 'LO', Value: ['R2'] },
          '00400100': { vr: 'SQ', Value: [{}] },
        })
      ).body[0].values.PatientID,
    ).to.equal('R2');
    expect((await api(archive, 'POST', '/worklist', { ...plain, PatientSex: 'X' })).body.fields).to.have.keys(
      'PatientSex',
    );
    expect((await api(archive, 'DELETE', `/worklist/${added.body.id}`)).status).to.equal(204);
    expect(
      (await api(archive, 'GET', '/worklist?state=scheduled')).body.map(({ values }) => values.PatientID),
    ).to.deep.equal(['R2']);
  });
});
