import { join } from 'node:path';
import { Accounts } from '../../dist/accounts/accounts.js';
import { dateBefore } from '../../dist/demo/instance.js';
import { demoInstances } from '../../dist/demo/studies.js';
import { createStep, WORKLIST } from '../devices/dialogue.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { makeStudy, studyOf } from '../support/edits.js';
import { fileOf, rot, trash } from '../support/held.js';
import { adt, order, pid, Sender } from '../support/hl7.js';
import { changed, CT, IMPLICIT, makeInstance, makeSeries, uid } from '../support/instances.js';
import { makeReport } from '../support/media.js';
import { freePort } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { startSource } from '../support/source.js';
import { api, Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

// An archive with something on every page, in every state that looks different.

const CT_ROOM = { calling: 'CT_ROOM1' };
const exam = (PatientName, PatientID, StudyDescription, more) => ({
  ...{ SpecificCharacterSet: 'ISO_IR 192', PatientName, PatientID, PatientBirthDate: '19700131', PatientSex: 'F' },
  ...{ StudyDescription, StudyDate: dateBefore(1), AccessionNumber: `A26${PatientID}`, ...more },
});
const ANNA = exam('SAMPLE^ANNA', '100231', 'CT thorax and abdomen with contrast', { SeriesDescription: 'Axial 1 mm' });

async function call(archive, path, json) {
  const { status, body } = await api(archive, 'POST', path, json);
  if (status >= 400) throw new Error(`${path} answered ${status}: ${body.error}`);
  return body;
}

export const nodeId = async ({ parts }, title) => (await parts.nodes.withTitle(title))[0].id;

export async function storeDemo({ parts }) {
  for (const { sopClassUid, sopInstanceUid, syntax, data } of demoInstances())
    await parts.store({ sopClass: sopClassUid, sop: sopInstanceUid, syntax, data });
}

async function addConflicts(archive) {
  const series = makeSeries(4, ANNA);
  const { StudyInstanceUID } = series[0].fields;
  const single = makeInstance({ ...ANNA, StudyInstanceUID, SeriesNumber: 2, SeriesDescription: 'Topogram' });
  const report = makeReport({ ...ANNA, StudyInstanceUID, SeriesNumber: 3, SeriesDescription: 'Report' });
  await archive.store([...series, single, report, makeInstance({ ...ANNA, StudyDescription: 'CT head' })], CT_ROOM);
  await archive.store([...series, single].map((each) => changed(each, { PixelData: Buffer.alloc(32), StudyID: '2' })));
  const first = makeInstance(exam('SAMPLE-LANGENSCHEIDT^MARIA-MAGDALENA', '100232', 'CT lumbar spine'));
  await archive.store([
    first,
    makeInstance(exam('SAMPLE^JÖRG', '100232', 'CT knee, left', { PatientBirthDate: '19551102', PatientSex: 'M' })),
    makeInstance(exam('SAMPLE^CARL', '100233', 'CT pelvis', { StudyInstanceUID: first.study })),
  ]);
}

/** Returns the ID of a study that has been edited and sent. */
async function addEdits(archive) {
  const misspelt = makeStudy(2, exam('SMAPLE^DORA', '100234', 'CT sinuses'));
  await archive.store([...misspelt, makeInstance(exam('UNKNOWN^ONE', 'TEMP1', 'Trauma'))]);
  const { id } = await studyOf(archive, misspelt[0]);
  const edit = (values, reason) => call(archive, `/studies/${id}/edit`, { values, reason });
  await call(archive, `/edits/${(await edit({ AccessionNumber: 'A1' }, 'Wrong order')).id}/undo`);
  await edit({ PatientName: 'SAMPLE^DORA' }, 'The name was misspelt at the device');
  const merge = { from: { PatientID: 'TEMP1' }, into: { PatientID: '100234' }, reason: 'Identified' };
  await call(archive, '/patients/merge', merge);
  await archive.store(makeInstance(exam('UNKNOWN^ONE', 'TEMP1', 'Trauma, follow-up')));
  return id;
}

async function addWorklist(archive) {
  const StudyInstanceUID = uid();
  const { PatientName, PatientID, PatientBirthDate } = ANNA;
  const item = { PatientName, PatientID, PatientBirthDate, Modality: 'CT', ScheduledStationAETitle: 'CT_ROOM1' };
  await call(archive, '/worklist', { ...item, RequestedProcedureDescription: 'CT thorax', StudyInstanceUID });
  await call(archive, '/worklist', { ...item, RequestedProcedureDescription: 'CT angiography of the carotids' });
  const step = { PatientName, PatientID, Modality: 'CT', PerformedStationAETitle: 'CT_ROOM1' };
  await createStep(archive, uid(), { ...step, ScheduledStepAttributesSequence: [{ StudyInstanceUID }] });
}

/** An order, a message that fails, and an update that fits two patients. */
async function addMessages(archive) {
  const sender = await Sender.to(archive);
  await sender.send(order('NW', 1, { patient: pid('100236', 'SAMPLE^GUS', '19800203') }));
  await sender.send(order('NW', 2, { patient: pid('', 'SAMPLE^HAL') }));
  await sender.send(adt('A08', pid('100232', 'SAMPLE^IDA', '19900101')));
  sender.socket.destroy();
}

async function addRejectedCallers(archive) {
  await failureOf(archive.associate([[CT, IMPLICIT]], { calling: 'MR_ROOM2', from: '127.0.0.2' }));
  await failureOf(archive.associate([[WORKLIST, IMPLICIT]], { calling: 'US1', called: 'OLDPACS', from: '127.0.0.3' }));
}

async function addUpkeep(archive, admin) {
  const [damaged, deleted] = ['CT neck', 'Test scan'].map((name) => makeInstance(exam('SAMPLE^EVE', '100235', name)));
  await archive.store([damaged, deleted]);
  await trash(archive.parts, deleted);
  rot(fileOf(archive.parts.settings.dataDir, damaged));
  await admin.post('/storage', { name: 'endoscopy', path: join(scratchFolder(), 'endoscopy') });
  await admin.post('/retention/areas/default', { retentionDays: 20 });
  await admin.post('/storage/check');
  await until(async () => (await admin.get('/storage')).text.includes('Findings of the integrity check'));
}

/** Returns the pseudonym that the patient got. */
async function addProject(archive, admin, study, node) {
  await admin.post('/selection/send-deidentified', { study, node, project: 'Sinus trial' });
  const isAltered = ({ dataset }) => dataset.PatientIdentityRemoved === 'YES';
  return (await until(() => archive.viewer.messages.find(isAltered))).dataset.PatientID;
}

/** One that ended with a failure, one that is paused and one that runs. Returns their sources. */
async function addMigrations(archive) {
  const sources = [];
  async function migrate(aeTitle, faults, isFarEnough) {
    const rows = ['20240502', '20230101', '20190708'].map(
      (StudyDate, at) => makeInstance(exam('SAMPLE^FRED', `90${sources.length}0${at}`, 'CT', { StudyDate })).fields,
    );
    const source = await startSource(rows, { ...faults(rows), ourPort: undefined });
    sources.push(source);
    const node = await call(archive, '/nodes', { aeTitle, host: '127.0.0.1', port: source.port, rights: ['store'] });
    const { id } = await call(archive, '/migrations', { nodeId: node.id, method: 'get' });
    await until(async () => isFarEnough((await api(archive, 'GET', `/migrations/${id}`)).body));
    return id;
  }
  const stalls = (rows) => ({ beforeSend: (row) => row === rows[2] && new Promise(() => {}) });
  const withholds = (rows) => ({ withholds: (row) => row === rows[1] });
  await migrate('OLD_PACS', withholds, ({ state }) => state === 'incomplete');
  await call(archive, `/migrations/${await migrate('OLD_CARDIO', stalls, ({ done }) => done > 0)}/pause`);
  await migrate('OLD_MAMMO', stalls, ({ done }) => done > 0);
  return sources;
}

/** `{ archive, editedStudy, pseudonym, close }`. */
export async function startClinic() {
  const nodes = [
    { aeTitle: 'RIS', rights: ['hl7'] },
    { aeTitle: 'CT_ROOM1', description: 'CT, room 1' },
    { aeTitle: 'TELERADIOLOGY', description: 'Night reading service', port: await freePort(), rights: [] },
  ];
  const archive = await startArchive({ nodes, hl7Port: 0 });
  const admin = await Visitor.loggedIn(archive);
  await new Accounts(archive.parts.db).add({ name: 'reader', password: PASSWORD, role: 'viewer' });
  await storeDemo(archive);
  await addConflicts(archive);
  const editedStudy = await addEdits(archive);
  const [up, down] = await Promise.all(['CLIENT', 'TELERADIOLOGY'].map((title) => nodeId(archive, title)));
  for (const node of [up, down]) await admin.post(`/studies/${editedStudy}/send`, { node });
  await admin.post('/forwarding', { source: 'CT_ROOM1', keys: 'Modality=CT,MR StudyDescription=*thorax*', node: down });
  const pseudonym = await addProject(archive, admin, editedStudy, up);
  await addWorklist(archive);
  await addMessages(archive);
  await addRejectedCallers(archive);
  await addUpkeep(archive, admin);
  const sources = await addMigrations(archive);
  const close = () => archive.close().then(() => Promise.all(sources.map((source) => source.close())));
  return { archive, editedStudy, pseudonym, close };
}
