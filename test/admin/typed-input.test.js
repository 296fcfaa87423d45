import { expect } from 'chai';
import { dayFromToday } from '../../dist/model/typed-values.js';
import { startArchive } from '../support/archive.js';
import { studyOf } from '../support/edits.js';
import { CT, IMPLICIT, makeInstance } from '../support/instances.js';
import { Field, STUDY_ROOT, VERIFICATION } from '../support/peer.js';
import { addressIn, api, Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

const WORKLIST = '1.2.840.10008.5.1.4.31';
const STATION = 'ScheduledStationAETitle';
const DATE = 'ScheduledProcedureStepStartDate';

describe('typed input @slow', () => {
  let archive, admin, known;
  before(async () => {
    const nodes = [{ aeTitle: 'CT_ROOM1' }, { aeTitle: 'STORE_ONLY', rights: ['store'] }];
    archive = await startArchive({ nodes });
    admin = await Visitor.loggedIn(archive);
    known = makeInstance({ PatientID: 'K1', PatientName: 'KNOWN^KAY', PatientBirthDate: '19700131' });
    await archive.store([known, makeInstance({ Modality: 'MR' }), makeInstance({ Modality: 'US' })], {
      calling: 'CT_ROOM1',
    });
  });
  after(() => archive.close());

  const schedule = async (values) => (await api(archive, 'POST', '/worklist', values)).body;

  describe('in forwarding rules', () => {
    let node;
    before(async () => ([{ id: node }] = await archive.parts.nodes.withTitle('CLIENT')));
    afterEach(() => archive.parts.db.write((trx) => trx('routes').delete()));

    it('counts the recent instances that a rule would have matched, before and after it is added', async () => {
      const tried = await admin.post('/forwarding', {
        node,
        keys: 'modality = ct, mr',
        source: 'ct_room1',
        step: 'try',
      });
      expect(tried.text).to.include('Modality=CT\\MR from CT_ROOM1 to CLIENT. It would have matched 2 of the last 3');
      expect(await archive.parts.routes.list()).to.eql([]);
      const added = await admin.post('/forwarding', { node, keys: 'StudyDescription=knee' });
      expect(added.markup).to.include('notice warn');
      expect(added.text).to.include('matched none of the last 3').and.include('0 of 3');
    });

    it('fires a rule that an earlier version stored as typed', async () => {
      const rule = { node_id: node, source_title: 'ct_room1', match_keys: '{"Modality":"xa,rf"}' };
      await archive.parts.db.write((trx) => trx('routes').insert(rule));
      const { followUp } = archive.parts.routes;
      const stored = { sender: { via: 'dimse', title: 'CT_ROOM1', host: '127.0.0.1' } };
      await until(() => followUp({ stored, values: { Modality: 'RF' } }));
      expect(await followUp({ stored, values: { Modality: 'CT' } })).to.equal(undefined);
    });

    it('forwards by a rule from the command, which takes both spellings of one rule', async () => {
      expect((await archive.cli('route', 'add', 'CLIENT', 'Modality=ES\\XC')).code).to.equal(0);
      const again = await archive.cli('route', 'add', 'CLIENT', 'Modality=es,xc');
      expect([again.code, (await archive.parts.routes.list()).length]).to.eql([0, 1]);
      expect(again.stderr).to.include('would have matched none');
      const image = makeInstance({ Modality: 'XC' });
      await archive.store(image, { calling: 'CT_ROOM1' });
      await until(() => archive.viewer.messages.some(({ command }) => command.AffectedSOPInstanceUID === image.sop));
    });
  });

  describe('in exams', () => {
    it('corrects the modality, the station and the name, so that the device gets the exam', async () => {
      const typed = { PatientID: 'E1', PatientName: 'Doe, Jane, Marie', Modality: 'mri', [STATION]: 'ct_room1' };
      const added = await schedule(typed);
      expect([added.corrections.length, added.warnings]).to.eql([2, []]);
      const step = { Modality: 'MR', [STATION]: 'CT_ROOM1' };
      const ask = (peer) =>
        peer.ask(WORKLIST, Field.find, { PatientID: 'E1', PatientName: '', ScheduledProcedureStepSequence: [step] });
      const { pending } = await archive.session([[WORKLIST, IMPLICIT]], ask);
      expect(pending.map(({ dataset }) => dataset.PatientName)).to.eql(['Doe^Jane^Marie']);
      expect(await schedule(typed)).to.include({ id: added.id, result: 'unchanged' });
      const changed = await api(archive, 'PATCH', `/worklist/${added.id}`, { [STATION]: 'client,ct_room1' });
      expect(changed.body.values[STATION]).to.equal('CLIENT\\CT_ROOM1');
    });

    for (const [values, warning] of [
      [{ [DATE]: '0026-01-31' }, /0026-01-31 is in the past/],
      [{ [DATE]: dayFromToday(36 * 365) }, /more than ten years away/],
      [{ PatientBirthDate: dayFromToday(30) }, /birth date .* is in the future/],
      [{ PatientBirthDate: '00620131' }, /birth date 0062-01-31 is before 1900/],
      [{ Modality: 'XRAY' }, /XRAY is not a DICOM modality/],
      [{ [STATION]: 'CT_ROOM9' }, /No node has the title CT_ROOM9/],
      [{ [STATION]: 'store_only' }, /STORE_ONLY lacks the worklist right/],
      [{ PatientID: 'K1', PatientName: 'OTHER^OLGA' }, /K1 belongs to KNOWN\^KAY, born 1970-01-31 in the archive/],
      [{ PatientID: 'K1', PatientName: 'Known, Kay', PatientBirthDate: '19710131' }, /K1 belongs to/],
    ])
      it(`takes ${JSON.stringify(values)} by the API, with a warning`, async () => {
        const { status, body } = await api(archive, 'POST', '/worklist', { PatientID: 'E2', ...values });
        expect([status, body.warnings.length]).to.eql([201, 1]);
        expect(body.warnings[0]).to.match(warning);
      });

    it('warns of an ID that another open exam has under another name, and only of what changes', async () => {
      await schedule({ PatientID: 'E3', PatientName: 'ONE' });
      const { id, warnings } = await schedule({ PatientID: 'E3', PatientName: 'TWO' });
      expect(warnings[0]).to.include('belongs to ONE in another exam');
      expect((await api(archive, 'PATCH', `/worklist/${id}`, { Modality: 'US' })).body.warnings).to.eql([]);
    });

    it('saves a form with warnings only once those very warnings are accepted', async () => {
      const fields = { PatientID: 'E4', [DATE]: '0026-01-31' };
      const count = async () => (await api(archive, 'GET', '/worklist?text=E4')).body.length;
      const [, accepted] = /name="accepted" value="([^"]*)"/.exec((await admin.post('/worklist', fields)).markup);
      expect((await admin.post('/worklist', { ...fields, accepted, Modality: 'XRAY' })).text).to.include('XRAY is not');
      expect(await count()).to.equal(0);
      await admin.post('/worklist', { ...fields, accepted });
      expect(await count()).to.equal(1);
    });

    it('keeps the comma in the stored name of a known patient', async () => {
      await archive.store(makeInstance({ PatientID: 'C1', PatientName: 'Comma, Carl' }));
      const form = await admin.get(addressIn(await admin.get('/worklist/new?find=C1'), /patient=/));
      const [, PatientName] = /name="PatientName"[^>]*value="([^"]*)"/.exec(form.markup);
      const { values, warnings } = await schedule({ PatientID: 'C1', PatientName });
      expect([values.PatientName, warnings]).to.eql(['Comma, Carl^', []]);
    });
  });

  it('finds studies and exams by an everyday name of their modality', async () => {
    await schedule({ PatientID: 'F1', Modality: 'PT' });
    expect((await api(archive, 'GET', '/studies?modality=mri')).body).to.have.length(1);
    expect((await api(archive, 'GET', '/worklist?modality=pet,nm')).body).to.have.length(1);
  });

  it('gives components to a name in an edit by the API, and warns of its dates', async () => {
    const values = { PatientName: 'Roe, Ann, Marie', StudyDate: '0026-01-31' };
    const path = `/studies/${(await studyOf(archive, known)).id}/edit`;
    const { body } = await api(archive, 'POST', path, { values, reason: 'Test', dryRun: true });
    expect(body.studies[0].after.PatientName).to.equal('Roe^Ann^Marie');
    expect(body.warnings).to.eql(['The study date 0026-01-31 is before 1900.']);
  });

  it('corrects or warns in the commands, and deletes nothing on a guess', async () => {
    const added = await archive.cli('worklist', 'add', 'PatientID=K1', 'PatientName=Doe, Jo', 'Modality=MRI');
    expect(added).to.include({ code: 0 });
    expect(added.stdout).to.include('Doe^Jo, K1, MR,');
    expect(added.stderr).to.include('Warning: Patient ID K1 belongs to');
    const keys = ['PatientName=Known, Kay', 'Modality=ct'];
    expect((await archive.cli('send', 'CLIENT', ...keys)).stdout).to.include('Sent 1 instance');
    expect((await archive.cli('trash', 'delete', ...keys)).stderr).to.include(
      "mean 'PatientName=Known^Kay Modality=CT'",
    );
    expect(await archive.parts.trash.studies()).to.eql([]);
  });

  describe('Allow', () => {
    const call = (sopClass, options) => failureOf(archive.associate([[sopClass, IMPLICIT]], options));
    const listed = (title, count) =>
      until(async () =>
        (await archive.parts.rejections.list()).find((r) => r.callingTitle === title && r.count === count),
      );
    const allowTitle = async ({ id }, page) => {
      const [, effect] = new RegExp(`/${id}/allow".*?name="effect" value="([^"]*)"`, 's').exec(page.markup);
      return admin.post(`/rejections/${id}/allow`, { effect });
    };

    it('keeps the rights of all calls, whether they come close together or apart', async () => {
      const device = { calling: 'US1', from: '127.0.0.2' };
      await Promise.all([call(CT, device), call(WORKLIST, device)]);
      await listed('US1', 2);
      await call(VERIFICATION, device);
      const { wantedRights, remedy } = await listed('US1', 3);
      expect(wantedRights).to.eql(['store', 'worklist']);
      expect(remedy).to.match(/--rights store,worklist$/);
    });

    it('says when a title differs from a node’s only in case', async () => {
      await call(CT, { calling: 'ct_room1', from: '127.0.0.2' });
      expect((await listed('ct_room1', 1)).reason).to.include('the node CT_ROOM1 differs in case');
    });

    it('admits an unknown device that calls another title in one click, until the title is removed', async () => {
      const device = { calling: 'OLD1', called: 'OLDPACS', from: '127.0.0.3' };
      await call(CT, device);
      const caller = await listed('OLD1', 1);
      const stale = await admin.get('/nodes');
      await call(STUDY_ROOT.find, device);
      await listed('OLD1', 2);
      expect((await allowTitle(caller, stale)).text).to.include('asked for something else meanwhile');
      expect((await allowTitle(caller, await admin.get('/nodes'))).text).to.include('with the rights: store, query');
      const isStored = () =>
        archive.store(makeInstance(), device).then(
          () => true,
          () => false,
        );
      await until(isStored);
      expect((await admin.get('/')).text).to.include('FILMROOM OLDPACS');
      await admin.post('/called-titles/remove', { title: 'OLDPACS' });
      await until(async () => !(await isStored()));
    });

    it('gives no new right to a node that would be admitted under our own title', async () => {
      const contexts = [CT, STUDY_ROOT.find].map((sopClass) => [sopClass, IMPLICIT]);
      await failureOf(archive.associate(contexts, { calling: 'STORE_ONLY', called: 'PACS' }));
      await allowTitle(await listed('STORE_ONLY', 1), await admin.get('/nodes'));
      expect(await archive.parts.calledTitles.list()).to.eql(['PACS']);
      expect((await archive.parts.nodes.list()).find(({ aeTitle }) => aeTitle === 'STORE_ONLY').rights).to.eql([
        'store',
      ]);
    });
  });
});
