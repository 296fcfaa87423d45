import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run, startArchive } from '../support/archive.js';
import { bodyOf, changed, encapsulated, makeInstance, makeSeries, part10, STORAGE } from '../support/instances.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';
import { addressIn, api, basic, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

describe('studies in the web interface @slow', () => {
  let archive, admin;
  before(async () => {
    const ohifFolder = join(scratchFolder(), 'ohif');
    mkdirSync(ohifFolder);
    writeFileSync(join(ohifFolder, 'index.html'), '<!doctype html>');
    archive = await startArchive({ ohifFolder });
    admin = await Visitor.loggedIn(archive);
  });
  after(() => archive.close());

  /** Stores a study, and returns the paths of its page and of its first instance. */
  async function stored(...instances) {
    await archive.store(instances);
    const [{ fields, sop }] = instances;
    const { body } = await api(archive, 'GET', `/studies?patientId=${fields.PatientID}`);
    return {
      path: `/studies/${body[0].id}`,
      instance: `/instances/${(await archive.parts.index.current([sop])).get(sop).id}`,
    };
  }
  const trail = async (text) => (await admin.get('/audit'), archive.parts.audit.list({ text }));
  const upload = (body) => fetch(`${archive.url}/api/instances`, { method: 'POST', body, headers: basic() });

  it('searches by name, ID, accession, modality and date', async () => {
    await stored(
      makeInstance({
        PatientName: 'VAN DER PHANTOM^ONE',
        PatientID: 'S-1',
        AccessionNumber: 'AC77',
        Modality: 'US',
        StudyDate: '20190203',
      }),
    );
    const finds = async (query) => (await admin.get(`/studies?${query}`)).text.includes('VAN DER PHANTOM, ONE');
    for (const query of [
      'patientName=van der ph',
      'patientName=phantom, one',
      'patientName=one van',
      'patientId=S-',
      'patientId=s-1&accessionNumber=ac7',
      'accessionNumber=AC77',
      'modality=ct,us',
      'from=2019-02-03&to=2019-02-03',
      'to=2019-12-31',
    ])
      expect(await finds(query), query).to.equal(true);
    for (const query of ['patientName=two', 'modality=MR', 'from=2019-02-04'])
      expect(await finds(query), query).to.equal(false);
    expect((await admin.get('/studies?from=soon')).text).to.include('from must be a date');
    expect((await api(archive, 'GET', '/studies?PatientID=S-1')).body.error).to.include('PatientID is not a parameter');
  });

  it('pages, newest first', async () => {
    await archive.store(
      Array.from({ length: 26 }, (_, at) =>
        makeInstance({ PatientName: `PAGED^${at}`, StudyDate: `${2000 + at}0101` }),
      ),
    );
    const first = await admin.get('/studies?patientName=paged');
    expect(first.text.match(/PAGED, \d+/g))
      .to.have.length(25)
      .and.include('PAGED, 25');
    expect((await admin.get(addressIn(first, /page=2/))).text.match(/PAGED, \d+/g)).to.deep.equal(['PAGED, 0']);
  });

  it('renders frames, lists elements, links to OHIF, and audits the viewing once, not per frame', async () => {
    const images = makeSeries(3, { ReferencedImageSequence: [{ ReferencedFrameNumber: 41 }] });
    const { path, instance } = await stored(...images);
    const page = await admin.get(path);
    expect(addressIn(page, /ohif/)).to.equal(`/ohif/viewer?StudyInstanceUIDs=${images[0].study}`);
    expect((await admin.get(addressIn(page, /thumbnail/))).headers.get('Content-Type')).to.equal('image/jpeg');
    expect((await admin.get(`${instance}/frames/1?window=40,400`)).headers.get('X-Window')).to.equal('40,400');
    expect((await admin.get(`${instance}/frames/2`)).status).to.equal(404);
    expect((await trail(images[0].study)).filter(({ action }) => action === 'view')).to.have.length(1);
    expect((await admin.get(instance)).text).to.include('ReferencedFrameNumber IS 41');
    expect(bodyOf((await admin.get(`${instance}/file`)).bytes)).to.deep.equal(images[0].data);
  });

  it('takes the thumbnail of a series from its middle by Instance Number', async () => {
    const images = makeSeries(11);
    const { path } = await stored(...images.slice(5), ...images.slice(0, 5));
    const file = addressIn(await admin.get(path), /thumbnail/).replace('thumbnail', 'file');
    expect(bodyOf((await admin.get(file)).bytes)).to.deep.equal(images[5].data);
  });

  it('serves a video by ranges across its fragments, and a PDF without its padding', async () => {
    const pixels = encapsulated(Buffer.from('....ftypabcd'), Buffer.from('efgh'));
    const video = `${(await stored(makeInstance({ PixelData: pixels }, '1.2.840.10008.1.2.4.102'))).instance}/video`;
    const { status, headers, markup } = await admin.get(video, { headers: { Range: 'bytes=10-13' } });
    expect([status, headers.get('Content-Range'), headers.get('Content-Type'), markup]).to.deep.equal([
      206,
      'bytes 10-13/16',
      'video/mp4',
      'cdef',
    ]);
    expect((await admin.get(video, { headers: { Range: 'bytes=16-' } })).status).to.equal(416);

    const pdf = {
      EncapsulatedDocument: Buffer.from('%PDF-'),
      EncapsulatedDocumentLength: 5,
      MIMETypeOfEncapsulatedDocument: 'text/html',
    };
    const { instance } = await stored(makeInstance({ SOPClassUID: `${STORAGE}104.1`, PixelData: undefined, ...pdf }));
    const document = await admin.get(`${instance}/document`);
    expect([document.headers.get('Content-Type'), document.markup]).to.deep.equal(['application/pdf', '%PDF-']);
  });

  it('downloads a ZIP with a DICOMDIR and plain paths, and names what it cannot read', async () => {
    const images = makeSeries(3, { PatientName: '../../x', SeriesInstanceUID: '../..' });
    const { path } = await stored(...images);
    const { file } = (await archive.parts.index.current([images[2].sop])).get(images[2].sop);
    truncateSync(
      archive.parts.filesIn().find((each) => each.endsWith(file)),
      200,
    );
    const folder = scratchFolder();
    const zip = join(scratchFolder(), 'study.zip');
    writeFileSync(zip, (await admin.get(`${path}/zip`)).bytes);
    expect((await run('unzip', [zip, '-d', folder])).code).to.equal(0);
    const [first, second, ...others] = filesBelow(folder)
      .map((each) => each.slice(folder.length))
      .sort();
    expect(others).to.deep.equal(['/DICOMDIR', '/MISSING.TXT']);
    expect(first).to.match(/^\/DICOM(\/\w{8}){3}$/);
    expect([first, second].map((name) => bodyOf(readFileSync(folder + name)))).to.have.deep.members([
      images[0].data,
      images[1].data,
    ]);
    expect(readFileSync(join(folder, 'MISSING.TXT'), 'utf8')).to.include(images[2].sop);
  });

  it('accepts uploads, never replaces the current version, and says why it refuses one', async () => {
    const image = makeInstance();
    const results = [];
    for (const each of [image, image, changed(image, { InstanceNumber: 2 })])
      results.push((await (await upload(part10(each))).json()).result);
    expect(results).to.deep.equal(['new', 'duplicate', 'version']);
    expect(await trail(image.study)).to.have.length(1);
    const refusal = await upload(Buffer.alloc(8 * 2 ** 20, 'text '));
    expect([refusal.status, typeof (await refusal.json()).error]).to.deep.equal([400, 'string']);
  });

  it('lets the admin pick the current version of an instance', async () => {
    const first = makeInstance();
    await archive.store([first, changed(first, { InstanceNumber: 9 })]);
    const compared = await admin.get(addressIn(await admin.get('/conflicts'), /versions$/));
    expect(compared.text).to.match(/Version 2 \(0020,0013\) InstanceNumber 9 1 $/);
    expect((await admin.get(addressIn(compared, /versions\/2$/))).status).to.equal(200);
    const after = await admin.post(addressIn(compared, /promote$/));
    expect(after.text).to.include('the current one');
    expect(await archive.fetch(first)).to.deep.equal(first.data);
  });

  it('deletes and restores one of two studies that share a UID', async () => {
    const [one, other] = [makeInstance({ StudyInstanceUID: '1.2.3' }), makeInstance({ StudyInstanceUID: '1.2.3' })];
    const [{ path }] = [await stored(one), await stored(other)];
    expect((await admin.post(addressIn(await admin.get('/conflicts'), /seen$/))).text).to.include('as seen');
    const holders = async () =>
      (await api(archive, 'GET', '/studies?studyUid=1.2.3')).body.map(({ values }) => values.PatientID);
    expect((await admin.get(`${path}/delete`)).text).to.include('Delete this study?');
    await admin.post(`${path}/delete`);
    expect(await holders()).to.deep.equal([other.fields.PatientID]);
    const [, study] = /name="study" value="([^"]+)"/.exec((await admin.get('/trash')).markup);
    await admin.post('/trash/restore', { study: study.replace('&amp;', '&') });
    expect(await holders()).to.have.length(2);
    expect((await trail(one.fields.PatientID)).map(({ action }) => action)).to.include.members(['delete', 'change']);
  });

  it('sends a study to a node as a job', async () => {
    const images = makeSeries(2);
    const { path } = await stored(...images);
    expect((await api(archive, 'POST', `${path}/send`, { node: 'NOBODY' })).body.fields.node).to.include(
      'not in the node table',
    );
    const { job } = (await api(archive, 'POST', `${path}/send`, { node: 'CLIENT' })).body;
    await until(async () => (await api(archive, 'GET', `/jobs/${job}`)).body.state === 'done');
    expect(archive.viewer.messages.slice(-2).map(({ data }) => data)).to.deep.equal(images.map(({ data }) => data));
  });

  it('shows what verify found on the overview', async () => {
    await archive.cli('verify');
    expect((await admin.get('/')).text).to.include('The integrity check found a problem with 1 file');
    expect((await admin.get('/storage')).text).to.include('damaged');
  });

  it('removes nothing by retention until it is run, and shows beforehand what it would remove', async () => {
    const { path, instance } = await stored(makeInstance({ PatientName: 'AGED^ONE' }));
    await archive.parts.db.write((trx) =>
      trx('instances')
        .where({ id: instance.split('/')[2] })
        .update({ received_at: 1 }),
    );
    expect((await admin.post('/retention/areas/default', { retentionDays: '0' })).text).to.include(
      'must be a whole number',
    );
    expect((await admin.post('/retention/areas/default', { retentionDays: '30' })).text).to.include('AGED, ONE');
    expect((await admin.get(path)).status).to.equal(200);
    expect((await admin.post('/retention')).text).to.include('Moved 1 study to the trash');
    expect((await admin.get(path)).status).to.equal(404);
  });
});
