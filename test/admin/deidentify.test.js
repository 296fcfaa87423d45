import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { recipientsOf } from '../../dist/forwarding/recipients.js';
import { PASSWORD, run, startArchive } from '../support/archive.js';
import { readExport } from '../support/deidentified.js';
import { studyOf } from '../support/edits.js';
import { decode, makeInstance, STORAGE, uid } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { api, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

describe('de-identified downloads and sends @slow', () => {
  let archive, admin, images, study, node;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
    [{ id: node }] = await archive.parts.nodes.withTitle('CLIENT');
  });
  after(() => archive.close());

  beforeEach(async () => {
    const shared = { StudyInstanceUID: uid(), PatientID: `LEAK${uid().slice(-8)}`, PatientName: 'LEAK^NAME' };
    const classes = ['2', '2', '6.1', '88.11'];
    images = classes.map((suffix) => makeInstance({ ...shared, SOPClassUID: STORAGE + suffix }));
    await archive.store(images);
    study = (await studyOf(archive, images[0])).id;
    archive.viewer.messages.length = 0;
    archive.viewer.onMessage = () => 0;
  });

  function expectNoIdentifier(everything) {
    for (const value of ['LEAK', '20250314', ...images.flatMap(({ sop, series, study }) => [sop, series, study])])
      expect(everything).not.to.include(value);
  }

  async function download(fields, visitor = admin) {
    const { bytes, headers } = await visitor.post('/selection/deidentify', { study, ...fields });
    const [zip, folder] = [join(scratchFolder(), 'a.zip'), scratchFolder()];
    writeFileSync(zip, bytes);
    expect((await run('unzip', [zip, '-d', folder])).code).to.equal(0);
    const found = readExport(folder);
    expectNoIdentifier(found.everything + headers.get('Content-Disposition'));
    return found;
  }

  const jobsIn = async (state) =>
    (await archive.parts.db.read('jobs').where({ study_instance_uid: images[0].study, state })).map(({ id }) => id);

  it('show first what will be left out, and why', async () => {
    for (const path of ['deidentify', 'send-deidentified']) {
      const { text } = await admin.get(`/selection/${path}?study=${study}`);
      expect(text).to.include('2 of 4 instances will be left out').and.include('A structured report');
      expect(text).to.include('An ultrasound image that may have burned-in text').and.include('1 image that may show');
    }
  });

  it('name nobody in the ZIP, its name or its list of what is missing, and are audited', async () => {
    const { datasets, everything } = await download({ project: 'Trial', dates: 'shift' });
    expect(datasets).to.have.length(2);
    expect(everything).to.include('1 instance: A structured report');
    expect((await download({ includeBurnedIn: 'on' })).datasets).to.have.length(3);
    const entry = await until(
      async () => (await archive.parts.audit.list({ text: 'project trial, dates shifted' }))[0],
    );
    expect(entry).to.deep.include({ actor: 'admin', studyUids: [images[0].study] });
    expect((await admin.get(`/projects?value=${datasets[0].PatientID}`)).text).to.include(images[0].fields.PatientID);
  });

  it('apply edits first, and drop their record of the old values', async () => {
    const values = { PatientName: 'LEAK^RIGHT', PatientSex: 'F' };
    expect((await api(archive, 'POST', `/studies/${study}/edit`, { values, reason: 'LEAK' })).status).to.equal(201);
    study = (await studyOf(archive, images[0])).id;
    const { datasets } = await download({ keep: 'patient-characteristics' });
    expect(datasets[0]).to.include({ PatientSex: 'F' }).and.not.to.have.property('OriginalAttributesSequence');
  });

  it('let a viewer download, but not use projects, send or look up', async () => {
    await admin.post('/accounts', { name: 'reader', password: PASSWORD, role: 'viewer' });
    const viewer = await Visitor.loggedIn(archive, 'reader');
    expect((await viewer.get(`/selection/deidentify?study=${study}`)).text).not.to.include('Project');
    expect((await download({}, viewer)).datasets).to.have.length(2);
    expect((await viewer.post('/selection/deidentify', { study, project: 'trial' })).status).to.equal(403);
    expect((await viewer.post('/selection/send-deidentified', { study, node })).status).to.equal(403);
    expect((await viewer.get('/projects')).status).to.equal(403);
  });

  it('refuse a bad project name, and the option on a plain download', async () => {
    const { status, text } = await admin.post('/selection/deidentify', { study, project: '../x' });
    expect([status, text.includes('A project name has')]).to.eql([400, true]);
    expect((await admin.get(`/studies/${study}/zip?deidentify=true`)).status).to.equal(400);
  });

  it('stay de-identified with the same key when a job is retried, and count as no copy to correct', async () => {
    const { messages } = archive.viewer;
    archive.viewer.onMessage = () => (messages.length === 2 ? 0xa700 : 0);
    await admin.post('/selection/send-deidentified', { study, node });
    const [job] = await until(
      async () => messages.length >= 2 && (await jobsIn('waiting')).length && jobsIn('waiting'),
    );
    await admin.post(`/jobs/${job}/retry`);
    await until(async () => (await jobsIn('done')).length > 0);

    expect(messages).to.have.length(3);
    expect(messages[2].data).to.eql(messages[1].data);
    for (const { command, data } of messages) {
      expectNoIdentifier(JSON.stringify(command) + data.toString('latin1'));
      expect(command.AffectedSOPInstanceUID).to.equal(decode(data).SOPInstanceUID);
    }
    await until(async () => (await archive.parts.audit.list({ text: '(no project) and sent to CLIENT' }))[0]);
    expect((await recipientsOf(archive.parts, [images[0].study])).size).to.equal(0);
  });
});
