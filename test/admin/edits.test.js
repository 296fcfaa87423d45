import { expect } from 'chai';
import { valuesToSend, formValues } from '../../dist/admin/edits/form.js';
import { Processor } from '../../dist/hl7/processor.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { editsOf, makeStudy, person, studyOf, valuesOf } from '../support/edits.js';
import { adt, order, pid } from '../support/hl7.js';
import { changed, makeInstance, uid } from '../support/instances.js';
import { addressIn, api, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

const unescaped = (text) =>
  text
    .replace(/&#39;/g, "'")
    .replace(/&quot;/g, '"')
    .replace(/&amp;/g, '&');

describe('the values that the edit form sends', () => {
  const study = {
    PatientName: 'DOE, JANE',
    PatientID: '1',
    PatientSex: 'F',
    StudyDate: '2025.13.1',
    StudyTime: '093015.25',
  };
  const sent = (typed, taken = {}) => valuesToSend(study, taken, { ...formValues({ ...study, ...taken }), ...typed });
  const patient = {
    PatientName: 'DOE, JANE',
    PatientID: '1',
    IssuerOfPatientID: '',
    PatientBirthDate: '',
    PatientSex: 'F',
  };

  it('are only those that changed, so that odd values stay as they are', () => {
    expect(sent({})).to.eql({});
    expect(sent({ StudyID: '7' })).to.eql({ StudyID: '7' });
  });

  it("are all of the patient's, if one of them changed or they were taken from elsewhere", () => {
    expect(sent({ PatientName: 'Doe, Joan' })).to.eql({ ...patient, PatientName: 'Doe^Joan' });
    expect(sent({}, patient)).to.eql(patient);
  });
});

describe('the pages that edit @slow', () => {
  let archive, admin;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
  });
  after(() => archive.close());

  const reason = 'Wrong patient picked';
  const pageOf = async (image) => `/studies/${(await studyOf(archive, image)).id}`;
  const follow = (page, pattern) => admin.get(addressIn(page, pattern));
  const schedule = async (values) => (await api(archive, 'POST', '/worklist', { Modality: 'CT', ...values })).body;
  const openConflicts = () => archive.parts.conflicts.list();
  afterEach(async () => {
    for (const { id } of await openConflicts()) await archive.parts.conflicts.markSeen(id);
  });

  /** Posts a page's main form with what its fields hold, and `typed`. */
  function submit({ markup }, typed = {}) {
    const [, action, form] = /<form method="post" action="([^"]+)" class="form">(.*?)<\/form>/s.exec(markup);
    const inputs = [...form.matchAll(/<input[^>]*?name="(\w+)"[^>]*?value="([^"]*)"[^>]*>/g)];
    const selects = [...form.matchAll(/<select[^>]*?name="(\w+)"(?:(?!<\/select).)*?value="([^"]*)" selected/gs)];
    const fields = [...inputs.filter(([tag]) => !tag.includes('checkbox')), ...selects];
    return admin.post(action, {
      ...Object.fromEntries(fields.map(([, name, value]) => [name, unescaped(value)])),
      ...typed,
    });
  }

  it('previews an edit, saves it with a reason, shows its history, and undoes it', async () => {
    const images = makeStudy(2, person('SMIHT', { PatientBirthDate: '19700131', PatientSex: 'F' }));
    await archive.store(images);
    const form = await follow(await admin.get(await pageOf(images[0])), /\/edit$/);
    expect((await submit(form)).text).to.include('Nothing has been changed');
    expect((await submit(form, { StudyID: 'x'.repeat(17) })).text).to.include('Study ID must be at most 16');
    const preview = await submit(form, { PatientName: 'SMITH, ANN' });
    expect(preview.text)
      .to.match(/Name changes SMIHT, N\d+ SMITH, ANN/)
      .and.include('2 instances in 2 series');
    expect((await submit(preview, { step: 'form' })).markup).to.include('value="SMITH, ANN"');
    expect((await submit(preview)).text).to.include('Reason is required');
    expect(await editsOf(archive, images[0])).to.eql([]);

    const study = await submit(preview, { reason });
    expect(study.text).to.include('History').and.include(reason).and.include('→ SMITH, ANN');
    expect(await valuesOf(archive, images[1])).to.include({ PatientName: 'SMITH^ANN', PatientBirthDate: '19700131' });
    expect((await submit(await follow(study, /undo$/))).text)
      .to.include('Undid edit')
      .and.include('undone');
    expect((await valuesOf(archive, images[1])).PatientName).to.equal(images[1].fields.PatientName);
  });

  it('warns of a clash and of values that stay, and saves nothing if the study changed after the preview', async () => {
    const [image, other] = [makeInstance(person('WRONG', { PatientSex: 'M' })), makeInstance(person('OTHER'))];
    await archive.store([image, other]);
    const preview = await submit(await admin.get(`${await pageOf(image)}/edit`), { PatientID: other.fields.PatientID });
    expect(preview.text).to.include('would clash with another patient').and.include('keep their values: Name, Sex');
    await archive.store(changed(image, { SOPInstanceUID: uid(), SeriesInstanceUID: uid() }));
    const again = await submit(preview, { reason });
    expect([again.status, await editsOf(archive, image)]).to.eql([409, []]);
    expect(again.text).to.include('has changed meanwhile').and.include('2 instances in 2 series');
  });

  it('takes all of a known patient, so that no birth date or sex of the wrong one stays', async () => {
    const known = person('KNOWN');
    const image = makeInstance(person('WRONG', { PatientBirthDate: '19500101', PatientSex: 'M' }));
    await archive.store([image, makeInstance(known)]);
    const found = await admin.get(`${await pageOf(image)}/edit?find=${known.PatientID.toLowerCase()}`);
    await submit(await submit(await follow(found, /patient=\d+/)), { reason });
    const cleared = { PatientBirthDate: '', PatientSex: '', StudyInstanceUID: image.study };
    expect(await valuesOf(archive, image)).to.include({ ...known, ...cleared });
  });

  for (const keeps of [false, true]) {
    it(`${keeps ? 'keeps, if told to,' : 'by default replaces'} a UID from the wrong patient's worklist item`, async () => {
      const [walt, rita] = [person('WALT'), person('RITA', { AccessionNumber: 'A9' })];
      const { StudyInstanceUID } = (await schedule(walt)).values;
      await schedule(rita);
      const images = makeStudy(2, { ...walt, StudyInstanceUID });
      await archive.store(images);
      const found = await admin.get(`${await pageOf(images[0])}/edit?find=${rita.PatientID}`);
      let preview = await submit(await follow(found, /item=\d+/));
      expect(preview.text).to.include('All its series move to a new study');
      if (keeps) preview = await submit(preview, { step: 'keep', reason });
      expect(await editsOf(archive, images[0])).to.eql([]);
      expect((await submit(preview, { reason })).text).to.include('History');
      const values = await valuesOf(archive, images[1]);
      expect(values).to.include({ ...rita, NumberOfStudyRelatedSeries: '2' });
      expect(values.StudyInstanceUID === StudyInstanceUID).to.equal(keeps);
    });
  }

  it('moves the selected series to another study, and refuses an undo that a later edit builds on', async () => {
    const [[stays, stray], bert] = [makeStudy(2, person('ANNA')), makeInstance(person('BERT'))];
    await archive.store([stays, stray, bert]);
    const [path, { series }] = [await pageOf(stays), await studyOf(archive, stays)];
    expect((await admin.get(`${path}/move`)).text).to.include('Select the series to move first');
    expect((await admin.get(`${await pageOf(bert)}/move?series=${series[1].id}`)).status).to.equal(409);
    const choice = await admin.get(`${path}/move?series=${series[1].id}&find=${bert.fields.PatientID}`);
    const moved = await submit(await follow(choice, /to=\d+/), { reason });
    expect(moved.path).to.equal(await pageOf(bert));
    expect((await valuesOf(archive, stray)).StudyInstanceUID).to.equal(bert.study);
    expect((await valuesOf(archive, stays)).StudyInstanceUID).to.equal(stays.study);

    await submit(await submit(await admin.get(`${moved.path}/edit`), { StudyID: '9' }), { reason });
    const refused = await follow(moved, /undo$/);
    expect(refused.text).to.include('Undo that one first');
    expect((await follow(refused, /undo$/)).text).to.match(/Undo edit \d+\?.*Study ID/);
  });

  it('merges from the patient page, and sends again only the studies that the node has had', async () => {
    const [temporary, known] = [person('TRAUMA'), person('KNOWN')];
    const [sent, kept] = [makeInstance(temporary), makeInstance(temporary)];
    await archive.store([sent, kept, makeInstance(known)]);
    await api(archive, 'POST', `${await pageOf(sent)}/send`, { node: 'CLIENT' });
    const patient = await follow(await admin.get(await pageOf(sent)), /^\/patients/);
    expect(patient.markup).to.include(`"${await pageOf(kept)}"`);
    const preview = await follow(await admin.get(`${addressIn(patient, /merge$/)}?find=${known.PatientID}`), /into=/);
    expect(preview.text).to.include('2 instances in 2 studies').and.include('may keep its old copy');
    await until(() => archive.viewer.messages.length === 1);
    const resend = /name="resend" value="(\d+)"/.exec(preview.markup)[1];
    expect((await submit(preview, { reason, resend })).text).to.include('Queued it for CLIENT');
    expect(await valuesOf(archive, kept)).to.include(known);
    expect((await archive.parts.jobs.list({ kind: 'send' })).map(({ studyUid }) => studyUid)).to.eql([
      sent.study,
      sent.study,
    ]);
  });

  it('knows the history and the recipients of a study from before it got a new UID', async () => {
    const image = makeInstance(person('WRONG'));
    await archive.store(image);
    await api(archive, 'POST', `${await pageOf(image)}/send`, { node: 'CLIENT' });
    const edit = async (typed) => submit(await admin.get(`${await pageOf(image)}/edit`), typed);
    await submit(await edit({ StudyID: '1' }), { reason: 'The first edit' });
    const again = await submit(await edit({ uid: 'new' }), { step: 'form' });
    expect((await submit(await submit(again), { reason })).text).to.include('The first edit');
    expect((await valuesOf(archive, image)).StudyInstanceUID).not.to.equal(image.study);
    expect((await edit({ StudyID: '2' })).text).to.include('Send it again to CLIENT');
  });

  it('do not let a worklist form that was open during a merge put the old patient back', async () => {
    const [from, into] = [person('TEMP'), person('REAL')];
    await archive.store([...makeStudy(1, from), ...makeStudy(1, into)]);
    const { id } = (await api(archive, 'POST', '/worklist', { ...from, Modality: 'US' })).body;
    const form = await admin.get(`/worklist/${id}`);
    await api(archive, 'POST', '/patients/merge', { from, into, reason: 'A test' });
    await submit(form, { AccessionNumber: 'NEW1' });
    expect((await api(archive, 'GET', `/worklist/${id}`)).body.values).to.include({ ...into, AccessionNumber: 'NEW1' });
  });

  describe('offer what settles a conflict', () => {
    const settle = async (pattern) => submit(await follow(await admin.get('/conflicts'), pattern), { reason });
    const settleByForm = async (pattern) => submit(await settle(pattern), { reason });
    async function edited(image, values) {
      await archive.store(image);
      await api(archive, 'POST', `${await pageOf(image)}/edit`, { values, reason });
    }

    it('of two people under one ID', async () => {
      const first = makeInstance(person('SMIHT'));
      await archive.store([first, makeInstance({ PatientID: first.fields.PatientID, PatientName: 'SMITH^ANN' })]);
      await settle(/merge\?into/);
      expect([(await valuesOf(archive, first)).PatientName, await openConflicts()]).to.eql(['SMITH^ANN', []]);
    });

    it('of images that came after HL7 had merged their patient', async () => {
      const [temporary, real] = [person('TRAUMA'), person('KNOWN')];
      const send = (text) => new Processor(archive.parts).process(Buffer.from(text), { address: 'test' });
      const { effects } = await send(order('NW', 1, { patient: pid(...Object.values(temporary)) }));
      await send(adt('A40', pid(...Object.values(real)), `MRG|${temporary.PatientID}`));
      const image = makeInstance({ ...temporary, StudyInstanceUID: effects[0].subject.studyUid });
      await archive.store(image);
      await settleByForm(/edit\?item/);
      expect(await valuesOf(archive, image)).to.include({ ...real, StudyInstanceUID: image.study });
      expect(await openConflicts()).to.eql([]);
    });

    it('of two names in one study', async () => {
      const first = makeInstance(person('SMITH'));
      await archive.store([first, changed(first, { SOPInstanceUID: uid(), PatientName: 'SMIHT^ANN' })]);
      await settleByForm(/edit\?patient/);
      expect([(await editsOf(archive, first))[0].instances, await openConflicts()]).to.eql([2, []]);
    });

    for (const [how, pattern, by, isOne] of [
      ['by a move', /move\?/, settle, true],
      ['by a new UID', /edit\?series/, settleByForm, false],
    ]) {
      it(`of one study UID for two patients, ${how}`, async () => {
        const first = makeInstance(person('ANNA'));
        const second = makeInstance({ ...person('BERT'), StudyInstanceUID: first.study });
        await archive.store([first, second]);
        await by(pattern);
        const [one, other] = [await valuesOf(archive, first), await valuesOf(archive, second)];
        expect([one.PatientID === other.PatientID, one.StudyInstanceUID === other.StudyInstanceUID]).to.eql([
          isOne,
          isOne,
        ]);
        expect(await openConflicts()).to.eql([]);
      });
    }

    it('of a series that came after an edit', async () => {
      const [[first, late], rita] = [makeStudy(2, person('WALT')), person('RITA')];
      await edited(first, rita);
      await archive.store(late);
      const { markup } = await admin.get('/conflicts');
      await submit(await admin.get(unescaped(/href="([^"]+)">Apply the edit/.exec(markup)[1])), { reason });
      expect(await valuesOf(archive, late)).to.include({ ...rita, NumberOfStudyRelatedSeries: '2' });
      expect(await openConflicts()).to.eql([]);
    });

    it('of a study that came under an ID that was merged away', async () => {
      const [from, into] = [person('TRAUMA'), person('KNOWN')];
      await archive.store([makeInstance(from), makeInstance(into)]);
      await api(archive, 'POST', '/patients/merge', { from, into, reason });
      const late = makeInstance(from);
      await archive.store(late);
      expect((await admin.get('/conflicts')).markup).to.include(`"/studies?studyUid=${late.study}"`);
      await settle(/merge\?into/);
      expect(await valuesOf(archive, late)).to.include(into);
      expect(await openConflicts()).to.eql([]);
    });
  });

  it('shows a viewer the patient and the history, and no way to edit', async () => {
    const image = makeInstance(person('WRONG'));
    await archive.store(image);
    const path = await pageOf(image);
    const { id } = (await api(archive, 'POST', `${path}/edit`, { values: { StudyID: '1' }, reason })).body;
    await admin.post('/accounts', { name: 'reader', password: PASSWORD, role: 'viewer' });
    const viewer = await Visitor.loggedIn(archive, 'reader');
    const study = await viewer.get(path);
    const patient = await viewer.get(addressIn(study, /^\/patients/));
    expect([study.text.includes(reason), patient.status]).to.eql([true, 200]);
    for (const { markup } of [study, patient, await viewer.get('/studies')])
      expect(markup).not.to.match(/\/(edits?|move|merge|undo)"/);
    for (const address of [`${path}/edit`, `${path}/move`, `${patient.path}/merge`, '/edits', `/edits/${id}/undo`])
      expect([(await viewer.get(address)).status, (await viewer.post(address)).status], address).to.eql([403, 403]);
  });
});
