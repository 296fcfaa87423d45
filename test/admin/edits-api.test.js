import { expect } from 'chai';
import { Accounts } from '../../dist/accounts/accounts.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { editsOf, makeStudy, person, studyOf, valuesOf } from '../support/edits.js';
import { makeInstance } from '../support/instances.js';
import { api, basic } from '../support/visitor.js';

describe('the API for edits', () => {
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  const post = (path, body) => api(archive, 'POST', path, body);
  const reason = 'Wrong patient picked';
  async function stored(series, given) {
    const images = makeStudy(series, given);
    await archive.store(images);
    return [`/studies/${(await studyOf(archive, images[0])).id}`, ...images];
  }

  it('edits a study, lists the edit, audits it, and undoes it once', async () => {
    const [path, image] = await stored(2, person('WRONG', { AccessionNumber: 'A1' }));
    const values = { PatientName: 'RIGHT^RITA', AccessionNumber: null };
    const { status, body } = await post(`${path}/edit`, { values, reason });
    expect(status).to.equal(201);
    expect(body).to.deep.include({ kind: 'study', actor: 'admin', reason, instances: 2, clashes: [] });
    expect(await valuesOf(archive, image)).to.include({ PatientName: 'RIGHT^RITA', AccessionNumber: '' });
    expect((await editsOf(archive, image)).map(({ id }) => id)).to.eql([body.id]);
    const [entry] = await archive.parts.audit.list({ action: 'change', text: image.study });
    expect(entry.detail).to.include(reason).and.include('RIGHT^RITA').and.include(image.fields.PatientName);

    const undone = await post(`/edits/${body.id}/undo`);
    expect([undone.status, undone.body.undoneBy]).to.eql([200, 'admin']);
    expect(await valuesOf(archive, image)).to.include({ PatientName: image.fields.PatientName, AccessionNumber: 'A1' });
    expect((await post(`/edits/${body.id}/undo`)).status).to.equal(409);
  });

  it('changes nothing in a dry run, and refuses to save one that is out of date', async () => {
    const other = person('OTHER');
    await archive.store(makeInstance(other));
    const [path, image] = await stored(1, person('WRONG'));
    const edit = { values: { PatientID: other.PatientID }, reason };
    const { status, body } = await post(`${path}/edit`, { ...edit, dryRun: true });
    expect([status, body.id, body.studies[0].changed]).to.eql([200, null, ['PatientID']]);
    expect(body.clashes.join()).to.include('two identities');
    expect((await post(`${path}/edit?dryRun=true`, edit)).status).to.equal(400);
    expect((await post(`${path}/edit`, { ...edit, dryrun: true })).status).to.equal(400);
    await archive.store(makeInstance({ ...image.fields, SOPInstanceUID: '2.25.11', SeriesInstanceUID: '2.25.12' }));
    expect((await post(`${path}/edit`, { ...edit, expected: body.fingerprint })).status).to.equal(409);
    expect(await editsOf(archive, image)).to.eql([]);

    const { id } = (await post(`${path}/edit`, edit)).body;
    expect((await post(`/edits/${id}/undo`, { dryRun: true })).body).to.include({ id, dryRun: true });
    expect((await valuesOf(archive, image)).PatientID).to.equal(other.PatientID);
  });

  it('moves series to another study and to a new one, and undoes only the last edit first', async () => {
    const [path, stays, first, second] = await stored(3, person('ANNA'));
    const [, bert] = await stored(1, person('BERT'));
    const toStudy = (await studyOf(archive, bert)).id;
    const moved = await post(`${path}/move-series`, { series: [first.series], toStudy, reason });
    expect([moved.status, moved.body.studyIds]).to.eql([201, [toStudy]]);
    const carl = person('CARL');
    const later = await post(`${path}/move-series`, { series: [second.series], values: carl, reason });
    expect(await valuesOf(archive, second))
      .to.include(carl)
      .and.not.include({ StudyInstanceUID: stays.study });
    const refused = await post(`/edits/${moved.body.id}/undo`);
    expect(refused.status).to.equal(409);
    expect(refused.body.error).to.include(`Edit ${later.body.id} builds on`);
  });

  it('merges patients, and asks for more keys where two people share an ID', async () => {
    const [anna, known] = [person('ANNA'), person('KNOWN')];
    const [, image] = await stored(1, anna);
    await archive.store([makeInstance({ ...anna, PatientName: 'BERT^B' }), makeInstance(known)]);
    const into = { PatientID: known.PatientID };
    const refused = await post('/patients/merge', { from: { PatientID: anna.PatientID }, into, reason });
    expect([refused.status, /2 people share/.test(refused.body.error)]).to.eql([409, true]);
    expect((await post('/patients/merge', { from: anna, into, reason })).status).to.equal(201);
    expect(await valuesOf(archive, image)).to.include(known);
  });

  it('names the cause of each refusal', async () => {
    const [path, image] = await stored(1, person('WRONG'));
    const [values, series, own] = [{ StudyID: '1' }, [image.series], { PatientID: image.fields.PatientID }];
    for (const [route, body, status, error] of [
      [`${path}/edit`, { values }, 400, 'reason: is required'],
      [`${path}/edit`, { reason }, 400, 'at least one attribute'],
      [`${path}/edit`, [], 400, 'JSON object'],
      [`${path}/edit`, { values: { Rows: 9 }, reason }, 400, 'Rows: cannot be edited'],
      [`${path}/edit`, { values: { StudyDate: '20251340' }, reason }, 400, 'StudyDate: must be a date'],
      ['/studies/999999/edit', { values, reason }, 404, 'No study'],
      [`${path}/move-series`, { reason }, 400, 'series: must be a list'],
      [`${path}/move-series`, { series: [], reason }, 400, 'at least one series'],
      [`${path}/move-series`, { series: ['1.2'], reason }, 400, 'no series 1.2'],
      [`${path}/move-series`, { series, toStudy: 999999, reason }, 400, 'No study'],
      [`${path}/move-series`, { series, toStudy: '1.2.3', reason }, 400, 'toStudy: must be'],
      [`${path}/move-series`, { series, to: 1, reason }, 400, 'to: is not a known field'],
      ['/patients/merge', { from: own, into: own, reason }, 400, 'into itself'],
      ['/patients/merge', { from: 'W1', into: own, reason }, 400, 'from: must be an object'],
      ['/patients/merge', { from: { PatientID: '*' }, into: own, reason }, 400, 'No patient has the ID *'],
      ['/edits/999999/undo', {}, 404, 'No edit'],
    ]) {
      const answer = await post(route, body);
      expect(answer.body.error, JSON.stringify(body)).to.include(error);
      expect(answer.status, error).to.equal(status);
    }
    expect((await api(archive, 'GET', '/edits?study=1')).status).to.equal(400);
    expect(await editsOf(archive, image)).to.eql([]);
  });

  it('lists edits only for an admin', async () => {
    await new Accounts(archive.parts.db).add({ name: 'reader', password: PASSWORD, role: 'viewer' });
    expect((await api(archive, 'GET', '/edits', undefined, basic('reader'))).status).to.equal(403);
  });
});
