/** Applies a patient update, a merge or a change of ID: to worklist items, and as edits to studies. */

import type { Actor } from '../audit/audit.js';
import { Failure, isFailure } from '../base/errors.js';
import type { Database, Reader, Transaction } from '../db/database.js';
import type { Edits, PatientRequest } from '../edits/edits.js';
import { describeChanges, headline, summarise } from '../edits/summary.js';
import { keysStoredAt, type Values } from '../model/keys.js';
import { hasSameId, type EditOutcome } from '../storage/archive/index.js';
import { hasOpenConflict, Instances, Lineages, type EditRows } from '../storage/index/index.js';
import {
  changesFor,
  doubtAboutMove,
  doubtAboutUpdate,
  isConfirmed,
  isSomeoneElse,
  mayBeChance,
  priorIdOf,
  type Bearers,
} from './doubts.js';
import { orderedAmong } from './order-rows.js';
import { note, type Effect } from './outcome.js';
import { propose, withdraw } from './proposals.js';
import type { PatientId } from './read-fields.js';
import type { PatientUpdate, Prior } from './read-updates.js';
import { doubtAboutReuse } from './reused-ids.js';
import { itemsOf, leftAlone, updateItems, type ItemChanges, type PatientItem } from './update-items.js';

/** The surviving patient of a merge, with the attributes beyond the keys. */
type Survivor = { values: Values; others: EditRows.Part['others'] };

/** What edits need from the storage areas. It is read before the transaction. */
export interface FromFiles {
  survivors: Survivor[];
  /** Why no edit may be made now. */
  refusal?: Failure;
}

export interface UpdateContext {
  db: Database;
  trx: Transaction;
  edits: Edits;
  actor: Actor;
  /** Such as "ADT^A08 4711 from RIS". It is the reason of each edit. */
  source: string;
  fromFiles: FromFiles;
  /** Collects the edits, which are recorded and audited after the commit. */
  made: EditOutcome[];
}

type About = { actor: Actor; reason: string; worklistItems: ItemChanges['former'] };

const PATIENT_KEYS = keysStoredAt('PATIENT').filter(({ qualifies }) => !qualifies);
const NO_ITEMS: ItemChanges = { effects: [], former: [] };

export async function bearersOf(from: Reader, id: PatientId): Promise<Bearers> {
  const patients: Bearers['patients'] = [];
  const all = await Lineages.patientsWithId(from, id.PatientID);
  for (const patient of all)
    if (hasSameId(patient.values, id))
      patients.push({ ...patient, studies: await Lineages.studiesOf(from, patient.id) });
  // Studies without an issuer are listed as a conflict with another issuer's patient, whom this ID does not name.
  const isAboutOtherIssuer = all.some(
    ({ values }) => !hasSameId(values, id) && patients.some((patient) => hasSameId(patient.values, values)),
  );
  const mayBeDisputed = patients.length > 0 && !isAboutOtherIssuer;
  return { patients, isDisputed: mayBeDisputed && (await hasOpenConflict(from, 'patient', id.PatientID)) };
}

/** Most updates change no study, and then no file is read. */
export async function readFiles(db: Database, edits: Edits, updates: PatientUpdate[]): Promise<FromFiles> {
  const survivors: Survivor[] = [];
  let mayEdit = false;
  for (const { action, id, values, prior } of updates) {
    const { patients } = await bearersOf(db.read, id);
    const [patient, second] = patients;
    mayEdit ||=
      prior !== undefined || patients.some(({ studies }) => Object.keys(changesFor(studies, values)).length > 0);
    if (action === 'merge' && patient && !second)
      survivors.push({ values: patient.values, others: await edits.otherAttributesOf(patient) });
  }
  try {
    if (mayEdit) await edits.requireKnownEdits();
    return { survivors };
  } catch (error) {
    if (!isFailure(error, 'conflict')) throw error;
    return { survivors, refusal: error };
  }
}

async function edit(context: UpdateContext, make: (about: About) => Promise<EditOutcome>, items: ItemChanges) {
  const { actor, source: reason, fromFiles } = context;
  if (fromFiles.refusal) throw fromFiles.refusal;
  const outcome = await make({ actor, reason, worklistItems: items.former });
  context.made.push(outcome);
  const summary = summarise(outcome.edit);
  return { kind: 'edit', id: summary.id, text: headline(summary), changes: describeChanges(summary) } as const;
}

function editStudies(context: UpdateContext, request: PatientRequest, items: ItemChanges, others?: Survivor['others']) {
  return edit(context, (about) => context.edits.makeWithin(context.trx, request, { ...about, others }), items);
}

/** The device may still hold images under the prior ID, so a merge that found no study is recorded too. */
async function noteMerge(context: UpdateContext, all: PatientItem[], set: Values, items: ItemChanges) {
  const keywords = [...PATIENT_KEYS.map(({ keyword }) => keyword), 'StudyInstanceUID'];
  const befores = [...new Set(items.former.map(({ studyUid }) => studyUid))].flatMap((studyUid) => {
    const item = all.find(({ values }) => values.StudyInstanceUID === studyUid);
    return item ? [Object.fromEntries(keywords.map((keyword) => [keyword, item.values[keyword] ?? '']))] : [];
  });
  if (befores.length === 0) return [];
  return [await edit(context, (about) => context.edits.noteMergeWithin(context.trx, { befores, set }, about), items)];
}

async function offer(
  { trx, source }: UpdateContext,
  { id, values, prior }: PatientUpdate,
  doubt: string,
): Promise<Effect> {
  const person = [values.PatientName, values.PatientBirthDate && `born ${values.PatientBirthDate}`, values.PatientSex];
  const wish = prior ? `that ${prior.id.PatientID} becomes ${id.PatientID}` : `for an update of ${id.PatientID}`;
  const text = `HL7 asked ${wish} (${person.filter(Boolean).join(', ') || 'no name'}). ${doubt}, so no study was changed`;
  await propose(trx, { id, values, prior: prior?.id, source, at: Date.now() }, text);
  return { kind: 'conflict', text };
}

/** `mayEdit` is false where the merge that the update is part of is in doubt, and has a conflict of its own. */
async function updatePatient(context: UpdateContext, update: PatientUpdate, mayEdit = true): Promise<Effect[]> {
  const { trx } = context;
  const { id, values, fields } = update;
  const bearers = await bearersOf(trx, id);
  const { open } = await itemsOf(trx, id);
  const doubtful = open.filter((item) => mayBeChance(item.values, update)).map((item) => item.id);
  // An item that was typed in seldom has an issuer, so there its lack says nothing.
  const ordered = doubtful.length > 0 ? await orderedAmong(trx, doubtful) : [];
  const strangers = open.filter((item) => ordered.includes(item.id));
  const own = open.filter((item) => !strangers.includes(item));
  const items = await updateItems(trx, own, { person: [values], values: {}, fields });
  items.effects.push(...strangers.map(leftAlone));
  if (!mayEdit) return items.effects;
  const [patient] = bearers.patients;
  const changes = changesFor(
    bearers.patients.flatMap(({ studies }) => studies),
    values,
  );
  const hasChanges = patient && Object.keys(changes).length > 0;
  const doubt = hasChanges && doubtAboutUpdate(bearers, id, values);
  if (doubt) return [...items.effects, await offer(context, { ...update, prior: undefined }, doubt)];
  // A message that leaves out the name or the birth date does not outdate what an earlier one said of them.
  if (values.PatientName && values.PatientBirthDate) await withdraw(trx, { id });
  if (!hasChanges) return items.effects;
  return [...items.effects, await editStudies(context, { kind: 'study', patient: patient.id, values: changes }, items)];
}

/** The patient keys that the prior ID's studies and items take: those of the surviving patient, if the archive has that one. */
function newIdentity({ id, values }: PatientUpdate, survivor?: Bearers['patients'][number]): Values {
  const held =
    survivor && Object.fromEntries(PATIENT_KEYS.map(({ keyword }) => [keyword, survivor.values[keyword] ?? '']));
  const name = held?.PatientName && { PatientName: held.PatientName };
  const issuer = id.IssuerOfPatientID && { IssuerOfPatientID: id.IssuerOfPatientID };
  return { ...held, ...values, ...name, ...issuer, PatientID: id.PatientID };
}

async function movePatient(context: UpdateContext, update: PatientUpdate, prior: Prior): Promise<Effect[]> {
  const { trx } = context;
  const { action, id, values, fields } = update;
  const [from, into] = [await bearersOf(trx, prior.id), await bearersOf(trx, id)];
  const [source] = from.patients;
  const { open, closed } = await itemsOf(trx, priorIdOf(update, prior));
  const person = { ...source?.values, ...open[0]?.values, ...values };
  const isScheduledForOther =
    action === 'change-id' && (await itemsOf(trx, id)).open.some((item) => isSomeoneElse(item.values, person));
  const inUse = isScheduledForOther ? `Patient ID ${id.PatientID} is in use on the worklist` : undefined;
  const doubt =
    source && (doubtAboutMove(update, prior, from, into) ?? inUse ?? (await doubtAboutReuse(trx, source.studies, id)));

  const effects = action === 'merge' ? await updatePatient(context, update, !doubt) : [];
  // The update may have given the survivor new values, and another row.
  const isSure = action === 'merge' && !doubt && !doubtAboutUpdate(into, id, values);
  const [survivor, second] = isSure ? (await bearersOf(trx, id)).patients : [];
  if (source && second) throw new Failure('conflict', `The studies of ${id.PatientID} disagree on who the patient is`);
  const identity = newIdentity(update, survivor);

  let items = NO_ITEMS;
  if (prior.isOtherKind || inUse) {
    if (open.length > 0)
      effects.push(note(`The worklist items were left as they are. ${inUse ?? 'The prior ID is another kind of ID'}`));
  } else {
    const known = [values, { PatientName: prior.name }, ...(source && !doubt ? [source.values] : [])];
    const change = { person: known, values: identity, fields };
    // Closed items follow too, since later messages about their orders will bear the new ID.
    const both = [await updateItems(trx, open, change), await updateItems(trx, closed, change)];
    items = { effects: both.flatMap((each) => each.effects), former: both.flatMap((each) => each.former) };
  }
  effects.push(...items.effects);
  if (!source) return [...effects, ...(await noteMerge(context, [...open, ...closed], identity, items))];
  if (doubt) return [...effects, await offer(context, update, doubt)];

  // An update that was offered for the prior ID must not be applied to whoever gets that ID next.
  for (const outdated of [{ id, prior: prior.id }, { id: prior.id }]) await withdraw(trx, outdated);
  const [before] = into.patients;
  const read = context.fromFiles.survivors.find(
    (each) => before && hasSameId(each.values, id) && isConfirmed(each.values, before.values),
  );
  return [
    ...effects,
    await editStudies(context, { kind: 'merge', patient: source.id, values: identity }, items, read?.others),
  ];
}

export async function applyUpdate(context: UpdateContext, update: PatientUpdate): Promise<Effect[]> {
  // What is decided about a patient's studies must still be true when they are edited.
  await Instances.holdBackInserts(context.db, context.trx);
  const effects = await (update.prior ? movePatient(context, update, update.prior) : updatePatient(context, update));
  return effects.length > 0 ? effects : [note('No study or worklist item needed a change')];
}
