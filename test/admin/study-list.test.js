import { readFileSync, truncateSync } from 'node:fs';
import { expect } from 'chai';
import { PASSWORD, run, startArchive } from '../support/archive.js';
import { makeStudy, person, studyOf } from '../support/edits.js';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { makeReport, saved } from '../support/media.js';
import { addressIn, api, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

const UTF8 = { SpecificCharacterSet: 'ISO_IR 192' };

describe('working with studies in the web interface @slow', () => {
  let archive, admin;
  before(async () => {
    archive = await startArchive({ nodes: [{ aeTitle: 'OTHER' }] });
    admin = await Visitor.loggedIn(archive);
  });
  after(() => archive.close());

  async function stored(...instances) {
    await archive.store(instances);
    return studyOf(archive, instances[0]);
  }
  const listed = async (query) =>
    [...(await admin.get(`/studies?${query}`)).markup.matchAll(/href="\/studies\/(\d+)"/g)].map(([, id]) => Number(id));
  const held = async (...images) => [...(await archive.parts.index.current(images.map(({ sop }) => sop))).keys()];
  const namesIn = async ({ bytes }) => (await run('unzip', ['-Z1', saved(bytes, 'a.zip')])).stdout.trim().split('\n');
  const linksIn = ({ markup }) =>
    [...markup.matchAll(/class="owner">\s*<a href="([^"]+)">([^<]+)/g)].map((each) => each.slice(1));

  describe('the list', () => {
    it('finds names whatever their accents and apostrophes, which C-FIND and the API still tell apart', async () => {
      const ids = [];
      for (const PatientName of ['MULLER^ANN', 'MÜLLER^JÖRG', 'GARCÍA^JOSÉ', "O'BRIEN^SEAN"])
        ids.push((await stored(makeInstance({ ...UTF8, PatientName }))).id);
      const [plain, accented, garcia, obrien] = ids;
      const typed = {
        muller: [accented, plain],
        müller: [accented, plain],
        'jorg muller': [accented],
        'garcia, jose': [garcia],
        'o’brien': [obrien],
        obrien: [obrien],
        brien: [obrien],
      };
      for (const [name, found] of Object.entries(typed))
        expect(await listed(`patientName=${name}`), name).to.eql(found);
      expect(await archive.find('STUDY', { PatientName: 'muller*' })).to.have.length(1);
      expect((await api(archive, 'GET', '/studies?patientName=muller*')).body).to.have.length(1);
      expect((await api(archive, 'GET', '/studies?patientName=muller*&fuzzy=true')).body).to.have.length(2);
      expect((await admin.get(`/studies/${plain}/edit?find=garcia`)).text).to.include('GARCÍA, JOSÉ');
    });

    it('finds them in the worklist too', async () => {
      for (const PatientName of ['NÚÑEZ^ANA', "D'ARCY^TOM"])
        await api(archive, 'POST', '/worklist', { PatientName, PatientID: 'W' });
      expect((await admin.get('/worklist?text=nunez')).text)
        .to.include('NÚÑEZ')
        .and.not.include('ARCY');
      expect((await admin.get('/worklist?text=d’arcy')).text)
        .to.include('ARCY')
        .and.not.include('NÚÑEZ');
    });

    it('searches the description by words in any case, and by birth date', async () => {
      const { id } = await stored(
        makeInstance({ ...UTF8, StudyDescription: 'CT SCHÄDEL nativ 100%', PatientBirthDate: '19510203' }),
      );
      for (const query of ['description=schädel', 'description=Nativ ct', 'description=100%25', 'birthDate=1951-02-03'])
        expect(await listed(query), query).to.eql([id]);
      for (const query of ['description=schödel', 'description=ct thorax', 'description=_', 'birthDate=1951-02-04'])
        expect(await listed(query), query).to.eql([]);
      expect((await admin.get('/studies?birthDate=1951-02-03')).text).to.match(/Born.* 1951-02-03 /);
      expect((await admin.get('/studies?birthDate=1951-02-30')).text).to.include('The birth date must be a date');
    });

    it('sorts by each column, both ways, and keeps the search', async () => {
      const rows = [
        ['ZED', '19500101', '20200102', 'b', 'S3'],
        ['ÖST', '19700101', '20200103', 'A', 'S1'],
        ['abe', '19600101', '20200101', 'C', 'S2'],
      ];
      const ids = [];
      for (const [PatientName, PatientBirthDate, StudyDate, StudyDescription, AccessionNumber] of rows) {
        const given = { PatientName, PatientBirthDate, StudyDate, StudyDescription, AccessionNumber };
        ids.push((await stored(makeInstance({ ...UTF8, Modality: 'XA', ...given }))).id);
      }
      const orders = {
        patient: [2, 1, 0],
        born: [0, 2, 1],
        date: [2, 0, 1],
        description: [1, 0, 2],
        accession: [1, 2, 0],
      };
      for (const [by, order] of Object.entries(orders)) {
        const expected = order.map((at) => ids[at]);
        expect(await listed(`modality=XA&sort=${by}`), by).to.eql(expected);
        expect(await listed(`modality=XA&sort=-${by}`), by).to.eql(expected.toReversed());
        expect((await api(archive, 'GET', `/studies?modality=XA&sort=${by}`)).body.map(({ id }) => id)).to.eql(
          expected,
        );
      }
      expect(addressIn(await admin.get('/studies?modality=XA&sort=born'), /sort=-born/)).to.include('modality=XA');
      expect((await admin.get('/studies?sort=size')).text).to.include('sort must be one of');
    });
  });

  describe('a selection', () => {
    it('is downloaded as one file set, under a name that says whose it is', async () => {
      const patient = { ...UTF8, PatientName: 'MÜLLER^A/../B', PatientID: 'Z"1', StudyDescription: 'Chest' };
      const images = makeStudy(2, patient);
      const [one, two, other] = [
        await stored(...images),
        await stored(makeInstance(patient)),
        await stored(makeInstance()),
      ];
      const instance = (await archive.parts.index.current([images[0].sop])).get(images[0].sop).id;
      const downloads = {
        [`/studies/${one.id}/zip`]: ['MULLER-A-B_Z-1_2025-03-14_Chest.zip', 2],
        [`/selection/zip?of=${one.id}&series=${one.series[1].id}`]: ['MULLER-A-B_Z-1_2025-03-14_series-2.zip', 1],
        [`/selection/zip?study=${one.id}&study=${two.id}&study=${two.id}`]: ['MULLER-A-B_Z-1_2-studies.zip', 3],
        [`/selection/zip?study=${two.id},${other.id}`]: ['2-studies_2-patients.zip', 2],
        [`/instances/${instance}/file`]: [`MULLER-A-B_Z-1_2025-03-14_instance-${instance}.dcm`],
      };
      for (const [path, [name, files]] of Object.entries(downloads)) {
        const download = await admin.get(path);
        expect(download.headers.get('Content-Disposition').replaceAll('"', '')).to.equal(
          `attachment; filename=${name}`,
        );
        if (files)
          expect(await namesIn(download), path)
            .to.have.length(files + 1)
            .and.include('DICOMDIR');
      }
    });

    it('is sent, with a job for each study that names its patient', async () => {
      const [first, second] = [makeStudy(2, person('SENT')), makeStudy(2, person('SENT'))];
      const [one, two] = [await stored(...first), await stored(...second)];
      const node = (await archive.parts.nodes.withTitle('CLIENT'))[0].id;
      const arrivals = async (fields, expected) => {
        const before = archive.viewer.messages.length;
        await admin.post('/selection/send', { node, ...fields });
        await until(async () =>
          (await archive.parts.jobs.list({ kind: 'send' })).every(({ state }) => state === 'done'),
        );
        expect(archive.viewer.messages.slice(before).map(({ data }) => data)).to.have.deep.members(
          expected.map(({ data }) => data),
        );
      };
      await arrivals({ study: [one.id, two.id] }, [...first, ...second]);
      await arrivals({ of: one.id, series: one.series[1].id }, [first[1]]);
      const names = [one, two, one].map(({ id, values }) => [`/studies/${id}`, values.PatientName.replace('^', ', ')]);
      expect(linksIn(await admin.get('/jobs'))).to.eql(names);
    });

    it('is deleted, and a series can be restored', async () => {
      const [images, others] = [makeStudy(2, person('GONE')), [makeInstance(), makeInstance()]];
      const study = await stored(...images);
      const left = await admin.post('/selection/delete', { of: study.id, series: study.series[0].id });
      expect(left.path).to.equal(`/studies/${study.id}`);
      expect(left.text).to.include('Moved 1 series of 1 instance to the trash');
      expect(await held(...images)).to.eql([images[1].sop]);
      await archive.parts.trash.restore(images[0].study, images[0].fields.PatientID);
      expect(await held(...images)).to.have.length(2);

      const ids = [study.id, (await stored(others[0])).id];
      await stored(others[1]);
      expect((await admin.post('/selection/delete', { study: ids })).text).to.include('Moved 2 studies of 3 instances');
      expect(await held(...images, ...others)).to.eql([others[1].sop]);
      const trail = await admin.get(`/audit?action=delete&text=${images[0].study}`);
      expect(linksIn(trail)[0]).to.eql(['/trash', images[0].fields.PatientName.replace('^', ', ')]);
    });

    it('deletes nothing if it is empty, or if any of it is no longer there', async () => {
      const images = makeStudy(2, person('KEPT'));
      const [study, other] = [await stored(...images), await stored(makeInstance())];
      const refusals = [
        [{}, 'Select at least one study'],
        [{ of: study.id }, 'Select at least one series'],
        [{ study: study.id, series: study.series[0].id }, 'Series need the ID of their study'],
        [{ of: study.id, series: [study.series[0].id, other.series[0].id] }, 'no longer in this study'],
        [{ study: [study.id, 987654] }, 'No study has the ID 987654'],
      ];
      for (const [fields, reason] of refusals)
        expect((await admin.post('/selection/delete', fields)).text).to.include(reason);
      expect(await held(...images)).to.have.length(2);
    });

    it('can only be downloaded by a viewer', async () => {
      await admin.post('/accounts', { name: 'reader', password: PASSWORD, role: 'viewer' });
      const viewer = await Visitor.loggedIn(archive, 'reader');
      const { id } = await stored(makeInstance());
      for (const path of ['/studies', `/studies/${id}`])
        expect((await viewer.get(path)).markup.match(/formaction="[^"]+"/g)).to.eql([
          'formaction="/selection/zip"',
          'formaction="/selection/deidentify"',
        ]);
      expect((await viewer.get(`/selection/zip?study=${id}`)).status).to.equal(200);
    });
  });

  describe('the study page', () => {
    it("shows senders, arrival, size, open conflicts and the patient's other studies", async () => {
      const patient = person('FACTS');
      const [image, second] = makeStudy(2, patient);
      const { id } = await stored(image);
      await archive.store(second, { calling: 'OTHER' });
      const earlier = await stored(makeInstance({ ...patient, StudyDescription: 'Earlier' }));
      const page = await admin.get(`/studies/${id}`);
      expect(page.text)
        .to.match(/Size \d\.\d kB Arrived \d{4}-\d\d-\d\d \d\d:/)
        .and.not.include('conflicts');
      expect(page.text).to.include('Sent by CLIENT at 127.0.0.1, by C-STORE OTHER at 127.0.0.1, by C-STORE');
      expect(page.markup).to.include(`href="/studies/${earlier.id}">Earlier`).and.not.include(`href="/studies/${id}"`);

      await archive.store(changed(image, { InstanceNumber: 7 }), { calling: 'OTHER' });
      await archive.store(changed(image, { SOPInstanceUID: uid(), PatientID: 'ANOTHER' }));
      await archive.store(makeInstance({ ...patient, PatientName: 'SOMEONE^ELSE' }));
      const { text } = await admin.get(`/studies/${id}`);
      for (const words of ['1 instance has several versions', 'came for two patients', 'came with two identities'])
        expect(text).to.include(words);
      expect((await admin.get(`/studies/${earlier.id}`)).text).not.to.match(/several versions|two patients/);
      for (const conflict of await archive.parts.conflicts.list()) await archive.parts.conflicts.markSeen(conflict.id);
      expect((await admin.get(`/studies/${id}`)).text).not.to.include('Open conflicts');
    });

    it('shows each resent series as one conflict, which leads to its decision', async () => {
      const study = { ...person('RESENT'), StudyInstanceUID: uid() };
      const images = [2, 3].flatMap((count) => makeSeries(count, { ...study, SeriesNumber: count }));
      await archive.store(images);
      await archive.store(
        images.map((image) => changed(image, { StudyID: '2' })),
        { calling: 'OTHER' },
      );
      const page = await admin.get(`/studies/${(await studyOf(archive, images[0])).id}`);
      expect(page.text).to.include(
        'Open conflicts Series 3: 3 instances have several versions Review Series 2: 2 instances have several versions Review',
      );
      expect((await admin.get(addressIn(page, /conflicts\?/))).text).to.match(/Open All 3 instances of one series/);
    });

    it('shows a structured report as text', async () => {
      const { id, series } = await stored(makeReport());
      const { text } = await admin.get(`/studies/${id}/series/${series[0].id}`);
      expect(text).to.include('Imaging report Partial Unverified 2025-03-14 10:15 Observer: READER, ONE Findings');
      expect(text).to.include('Finding: A nodule. &lt;b&gt;No effusion.&lt;/b&gt; Diameter: 12.5 mm Site: Left lung');
    });
  });

  describe('other pages', () => {
    it('names in the audit trail only the patient of the entry, where two share a study UID', async () => {
      const StudyInstanceUID = uid();
      const one = await stored(makeInstance({ StudyInstanceUID, PatientName: 'SHARED^ONE' }));
      await stored(makeInstance({ StudyInstanceUID, PatientName: 'SHARED^TWO' }));
      const trail = () => admin.get(`/audit?action=view&text=${one.values.PatientID}`);
      expect(linksIn(await trail())).to.eql([[`/studies/${one.id}`, 'SHARED, ONE']]);
    });

    it('names in the audit trail the known patient of an exam that has no images yet', async () => {
      await stored(makeInstance({ PatientID: 'DUE-1', PatientName: 'DUE^ONE' }));
      await api(archive, 'POST', '/worklist', { PatientID: 'DUE-1', PatientName: 'DUE^ONE' });
      expect((await admin.get('/audit?action=change&text=DUE-1')).markup).to.match(/href="\/patients\/\d+">DUE, ONE/);
    });

    it('keeps the recorded Patient ID in the audit trail after an edit', async () => {
      const { id } = await stored(makeInstance({ PatientID: 'BEFORE-1' }));
      await admin.get(`/studies/${id}`);
      await api(archive, 'POST', `/studies/${id}/edit`, { values: { PatientID: 'AFTER-1' }, reason: 'Wrong patient' });
      expect((await admin.get('/audit?action=view&text=BEFORE-1')).text).to.match(
        /AFTER-1 .* Recorded under Patient ID BEFORE-1/,
      );
    });

    it('names the patient of a damaged file, in the findings and in a download', async () => {
      const report = makeReport({ PatientName: 'HURT^ONE', PatientID: 'H1' });
      const { id, series } = await stored(report);
      const path = archive.parts.filesIn().find((each) => readFileSync(each).includes(report.sop));
      truncateSync(path, 200);
      await archive.cli('verify');
      expect(linksIn(await admin.get('/storage'))).to.eql([[`/studies/${id}`, 'HURT, ONE']]);
      const zip = saved((await admin.get(`/studies/${id}/zip`)).bytes, 'a.zip');
      expect((await run('unzip', ['-p', zip, 'MISSING.TXT'])).stdout).to.include(
        `HURT, ONE (H1), 2025-03-14, ${report.sop}`,
      );
      expect((await admin.get(`/studies/${id}/series/${series[0].id}`)).text).to.include('This report cannot be read');
      const { id: instance } = (await archive.parts.index.current([report.sop])).get(report.sop);
      expect((await admin.get(`/instances/${instance}/file`)).text).to.include('Check and repair the files');
    });
  });
});
