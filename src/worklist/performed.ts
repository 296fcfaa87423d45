/** Stores Modality Performed Procedure Steps (MPPS), and updates the worklist items that they refer to. */

import { insertRow, type Database, type Row, type Transaction } from '../db/database.js';
import type { Actor } from '../audit/audit.js';
import { contentOf, type Dataset } from '../dicom/dataset.js';
import { Refusal, Status } from '../dimse/status.js';
import type { Values } from '../model/keys.js';
import { valuesOf, type ItemState } from './item.js';
import { pack, searchable, unpack } from '../model/packing.js';

export type StepState = Extract<ItemState, 'in-progress' | 'completed' | 'discontinued'>;

/** What a device reported by MPPS. It is ready to be sent as JSON. */
export interface PerformedStep {
  id: number;
  sopInstanceUid: string;
  state: StepState;
  device: Actor;
  /** By keyword, without sequences or empty values. */
  values: Values;
  studyUids: string[];
  /** How many instances the device says it made. */
  instances: number;
  /** The worklist items that it performed; none if it was not scheduled here. */
  itemIds: number[];
  createdAt: number;
  updatedAt: number;
}

const STATUS = 'PerformedProcedureStepStatus';
const SCHEDULED = 'ScheduledStepAttributesSequence';
const STATES = new Map<string, StepState>([
  ['IN PROGRESS', 'in-progress'],
  ['COMPLETED', 'completed'],
  ['DISCONTINUED', 'discontinued'],
]);
/** An N-SET may not change the patient or the scheduled steps (PS3.4 table F.7.2-1), but may fill in empty ones. */
const FIXED = ['PatientID', 'PatientName', SCHEDULED];
/** The Error ID of PS3.4 table F.7.2-2. */
export const NO_LONGER_UPDATABLE = 0xa710;

function stepFrom(row: Row, itemIds: number[]): PerformedStep {
  const dataset = unpack(String(row.dataset));
  const made = ['ReferencedImageSequence', 'ReferencedNonImageCompositeSOPInstanceSequence'];
  const studyUids = dataset.items(SCHEDULED).map((each) => each.text('StudyInstanceUID'));
  return {
    id: Number(row.id),
    sopInstanceUid: String(row.sop_instance_uid),
    state: row.state as StepState,
    device: { name: String(row.sender_title), address: String(row.sender_host) },
    values: valuesOf(dataset),
    studyUids: [...new Set(studyUids.filter(Boolean))],
    instances: dataset.items('PerformedSeriesSequence').flatMap((series) => made.flatMap((key) => series.items(key)))
      .length,
    itemIds,
    createdAt: Number(row.created_at),
    updatedAt: Number(row.updated_at),
  };
}

/** Finds worklist items by Study Instance UID, narrowed by step ID where one is given. */
async function itemsFor(trx: Transaction, scheduled: Dataset, patientId: string): Promise<number[]> {
  const query = trx('worklist_items').where('study_instance_uid', searchable(scheduled.text('StudyInstanceUID')));
  const stepId = searchable(scheduled.text('ScheduledProcedureStepID'));
  if (stepId) query.where('step_id', stepId);
  const items = await query.select<{ id: number; patient_id: string }[]>('id', 'patient_id');
  // If one UID was scheduled for two patients, leave the other patient's item alone.
  const theirs = items.filter((item) => item.patient_id === patientId);
  return (theirs.length > 0 ? theirs : items).map((item) => item.id);
}

/** An item's state according to its performed steps. One completed step outweighs any others. */
export async function performedState(trx: Transaction, itemId: number): Promise<ItemState> {
  const states = await trx('performed_items')
    .join('performed_steps', 'performed_steps.id', 'step_fk')
    .where('item_fk', itemId)
    .pluck<StepState[]>('state');
  return (['completed', 'in-progress', 'discontinued'] as const).find((each) => states.includes(each)) ?? 'scheduled';
}

/** Links a performed step to its worklist items, and updates their states. */
async function link(trx: Transaction, id: number, dataset: Dataset): Promise<PerformedStep> {
  for (const scheduled of dataset.items(SCHEDULED)) {
    for (const item of await itemsFor(trx, scheduled, dataset.text('PatientID'))) {
      await trx('performed_items').insert({ step_fk: id, item_fk: item }).onConflict(['step_fk', 'item_fk']).ignore();
    }
  }
  const itemIds = await trx('performed_items').where('step_fk', id).pluck<number[]>('item_fk');
  for (const itemId of itemIds) {
    const state = await performedState(trx, itemId);
    const items = trx('worklist_items').where({ id: itemId });
    // Only a completed step may change the state of a cancelled item.
    if (state !== 'completed') items.whereNot('state', 'cancelled');
    await items.update({ state, updated_at: Date.now() });
  }
  return stepFrom(await trx('performed_steps').where({ id }).first<Row>(), itemIds);
}

/** Modality Performed Procedure Steps (PS3.4 F.7). */
export class PerformedSteps {
  constructor(private readonly db: Database) {}

  /** Newest first. `before` is the ID at which the last page ended. */
  async list(filter: { itemId?: number; before?: number; limit?: number } = {}): Promise<PerformedStep[]> {
    const { read } = this.db;
    const query = read('performed_steps').orderBy('id', 'desc');
    if (filter.itemId) query.whereIn('id', read('performed_items').where('item_fk', filter.itemId).select('step_fk'));
    if (filter.before) query.where('id', '<', filter.before);
    const rows = await query.limit(filter.limit ?? 100).select<Row[]>();
    const links = await read('performed_items')
      .whereBetween('step_fk', [Number(rows.at(-1)?.id ?? 0), Number(rows[0]?.id ?? 0)])
      .select<{ step_fk: number; item_fk: number }[]>();
    const itemsOf = (row: Row) => links.filter((each) => each.step_fk === row.id).map((each) => each.item_fk);
    return rows.map((row) => stepFrom(row, itemsOf(row)));
  }

  /** N-CREATE (F.7.2.1). Throws a Refusal. */
  async create(uid: string, attributes: Dataset, device: Actor): Promise<PerformedStep> {
    if (STATES.get(attributes.text(STATUS).toUpperCase()) !== 'in-progress') {
      throw new Refusal(Status.InvalidAttributeValue, 'A new step must have the status IN PROGRESS');
    }
    return this.db.write(async (trx) => {
      if (await trx('performed_steps').where('sop_instance_uid', searchable(uid)).first('id')) {
        throw new Refusal(Status.DuplicateSOPInstance, 'This step has been created already');
      }
      const id = await insertRow(trx, 'performed_steps', {
        sop_instance_uid: searchable(uid),
        state: 'in-progress',
        dataset: pack(contentOf(attributes)),
        sender_title: searchable(device.name),
        sender_host: device.address,
        created_at: Date.now(),
        updated_at: Date.now(),
      });
      return link(trx, id, attributes);
    });
  }

  /** N-SET (F.7.2.2). Throws a Refusal. Undefined, with nothing changed, if the step has ended. */
  set(uid: string, changes: Dataset): Promise<PerformedStep | undefined> {
    return this.db.write(async (trx) => {
      const row = await trx('performed_steps').where('sop_instance_uid', searchable(uid)).first<Row | undefined>();
      if (!row) throw new Refusal(Status.NoSuchObjectInstance, 'No step with this UID has been created');
      if (row.state !== 'in-progress') return undefined;
      const status = changes.text(STATUS).toUpperCase() || 'IN PROGRESS';
      const state = STATES.get(status);
      if (!state)
        throw new Refusal(Status.InvalidAttributeValue, 'Status is not IN PROGRESS, COMPLETED or DISCONTINUED');
      const dataset = unpack(String(row.dataset));
      const allowed = contentOf(changes).set(STATUS, status);
      for (const keyword of FIXED) if (dataset.get(keyword)?.value.length) allowed.delete(keyword);
      for (const element of allowed.elements()) dataset.add(element);
      await trx('performed_steps')
        .where({ id: row.id })
        .update({ state, dataset: pack(dataset), updated_at: Date.now() });
      return link(trx, Number(row.id), dataset);
    });
  }
}
