/** The worklist table: adds, edits, lists and removes scheduled procedure steps. */

import { createHash } from 'node:crypto';
import { Failure, InvalidFields } from '../base/errors.js';
import { insertRow, type Database, type Row, type Transaction } from '../db/database.js';
import type { Dataset } from '../dicom/dataset.js';
import { newUid } from '../dicom/uids.js';
import { instant } from '../model/dates.js';
import { modalitiesIn } from '../model/modalities.js';
import { foldCase, foldFuzzily } from '../model/names.js';
import { applyValues, dateOf } from './fields.js';
import { generateMissing, itemColumns, OFFERED, splitSteps, stepOf, valuesOf } from './item.js';
import type { ItemState, WorklistItem } from './item.js';
import { pack, searchable, unpack } from '../model/packing.js';
import { performedState, PerformedSteps } from './performed.js';
import { completeItem, GENERATED_ID, generatedPatientId } from './required-keys.js';

export interface Added extends WorklistItem {
  /** An item with the same Study Instance UID and step ID is replaced, and one given again is left as it is. */
  result: 'added' | 'replaced' | 'unchanged';
}

/** An empty value filters nothing. */
export interface ItemFilter {
  /** `offered` is every state in which devices see an item. */
  state?: ItemState | 'offered' | '';
  /** Start dates, both included: 20260131 or 2026-01-31. */
  from?: string;
  to?: string;
  modality?: string;
  station?: string;
  studyUid?: string;
  patientId?: string;
  /** Each word is looked for, whatever its case and accents, in the name, Patient ID, accession number and requested procedure. */
  text?: string;
}

/** Changes an item's values just before it is stored. */
export type Correct = (item: Dataset) => void;

type OrderedRow = Row & { start_date: string; start_time: string; id: number };

const PAGE = 200;
const containing = (text: string) => `%${searchable(text).replace(/[!%_]/g, '!$&')}%`;

function itemFrom(row: Row): WorklistItem {
  const dataset = unpack(String(row.dataset));
  return {
    id: Number(row.id),
    state: row.state as ItemState,
    values: valuesOf(dataset, stepOf(dataset)),
    createdAt: Number(row.created_at),
    updatedAt: Number(row.updated_at),
  };
}

async function rowOf(from: Database['read'], id: number): Promise<Row> {
  const row = Number.isSafeInteger(id) && (await from('worklist_items').where({ id }).first<Row | undefined>());
  if (!row) throw new Failure('not-found', `No worklist item has the ID ${id}`);
  return row;
}

async function change(trx: Transaction, id: number, columns: Row): Promise<WorklistItem> {
  await trx('worklist_items')
    .where({ id })
    .update({ ...columns, updated_at: Date.now() });
  return itemFrom(await rowOf(trx, id));
}

/** Adds the steps of one request, which share a study. */
async function addRequest(trx: Transaction, request: Dataset, correct?: Correct): Promise<Added[]> {
  const added: Added[] = [];
  const packed = pack(request);
  const given = createHash('sha256').update(packed).digest('hex');
  // Encode and decode the request first, so that its values lose their padding, as they will for a device.
  const steps = splitSteps(unpack(packed));
  const fingerprints = steps.map((_, at) => `${given} ${at}`);
  const known = await trx('worklist_items').whereIn('fingerprint', fingerprints).select<Row[]>();
  const studyUid = String(known[0]?.study_instance_uid ?? newUid());
  for (const [at, item] of steps.entries()) {
    correct?.(item);
    generateMissing(item, studyUid);
    const columns = { ...itemColumns(item), fingerprint: `${given} ${at}` };
    const { study_instance_uid, step_id } = columns;
    const same = known.find((row) => row.fingerprint === columns.fingerprint);
    const row = same ?? (await trx('worklist_items').where({ study_instance_uid, step_id }).first<Row | undefined>());
    if (!row) {
      const id = await insertRow(trx, 'worklist_items', { ...columns, state: 'scheduled', created_at: Date.now() });
      added.push({ ...itemFrom(await rowOf(trx, id)), result: 'added' });
    } else if (
      row.patient_id !== columns.patient_id &&
      (columns.patient_id || !GENERATED_ID.test(String(row.patient_id)))
    ) {
      const clash = `Step ${step_id} of study ${study_instance_uid} is scheduled for another Patient ID`;
      throw new Failure('conflict', `${clash}. Give this item its own StudyInstanceUID, or remove the other.`);
    } else if (same && row.state !== 'cancelled') added.push({ ...itemFrom(row), result: 'unchanged' });
    else {
      const state = await performedState(trx, Number(row.id));
      added.push({ ...(await change(trx, Number(row.id), { ...(!same && columns), state })), result: 'replaced' });
    }
  }
  return added;
}

/** The scheduled procedure steps. A method that takes an ID throws 'not-found'. Callers write the audit trail. */
export class Worklist {
  /** What devices have reported by MPPS: `performed.list({ itemId })`. */
  readonly performed: PerformedSteps;

  constructor(private readonly db: Database) {
    this.performed = new PerformedSteps(db);
  }

  /** Adds every step of every request as an item, or none of them. Throws 'invalid' or 'conflict'. */
  addDatasets(requests: readonly Dataset[], correct?: Correct): Promise<Added[]> {
    return this.db.write(async (trx) => {
      const added: Added[] = [];
      for (const request of requests) added.push(...(await addRequest(trx, request, correct)));
      return added;
    });
  }

  /** Adds one item from `{ PatientID: '7', Modality: 'US', … }`. Throws InvalidFields, by keyword, or 'conflict'. */
  async add(values: unknown): Promise<Added> {
    const [added] = await this.addDatasets([applyValues(values)]);
    return added as Added;
  }

  async get(id: number): Promise<WorklistItem> {
    return itemFrom(await rowOf(this.db.read, id));
  }

  async datasetOf(id: number): Promise<Dataset> {
    return unpack(String((await rowOf(this.db.read, id)).dataset));
  }

  /** Changes the given values and keeps the rest; an empty one is removed. Throws InvalidFields, by keyword. */
  update(id: number, values: unknown, correct?: Correct): Promise<WorklistItem> {
    return this.db.write(async (trx) => {
      const row = await rowOf(trx, id);
      const item = applyValues(values, unpack(String(row.dataset)));
      correct?.(item);
      // Keep the step ID and Study Instance UID if they were given as empty, since devices may have them already.
      if (!stepOf(item).text('ScheduledProcedureStepID'))
        stepOf(item).set('ScheduledProcedureStepID', String(row.step_id));
      generateMissing(item, String(row.study_instance_uid));
      // The same holds for the Patient ID that devices were given in place of none.
      const offeredId = String(row.patient_id) || generatedPatientId(unpack(String(row.dataset)));
      if (!row.patient_id && !item.text('PatientID') && generatedPatientId(item) !== offeredId)
        item.set('PatientID', offeredId);
      const columns = itemColumns(item);
      const { study_instance_uid, step_id, patient_id } = columns;
      if (await trx('worklist_items').where({ study_instance_uid, step_id }).whereNot({ id }).first('id')) {
        throw new InvalidFields({ ScheduledProcedureStepID: 'is already used by another step of this study' });
      }
      if (
        patient_id !== row.patient_id &&
        patient_id !== offeredId &&
        (await performedState(trx, id)) !== 'scheduled'
      ) {
        throw new InvalidFields({ PatientID: 'cannot change once a device has begun the step; schedule a new one' });
      }
      return change(trx, id, { ...columns, fingerprint: null });
    });
  }

  /** Keeps the item, but no longer offers it to devices. Throws 'conflict' if it is completed. */
  cancel(id: number): Promise<WorklistItem> {
    return this.db.write(async (trx) => {
      if ((await rowOf(trx, id)).state === 'completed')
        throw new Failure('conflict', `Item ${id} is completed already`);
      return change(trx, id, { state: 'cancelled' });
    });
  }

  /** Returns the item as it was. Its performed steps stay. */
  remove(id: number): Promise<WorklistItem> {
    return this.db.write(async (trx) => {
      const row = await rowOf(trx, id);
      await trx('worklist_items').where({ id }).delete();
      return itemFrom(row);
    });
  }

  /** In order of start. `total` counts all that pass the filter. Throws InvalidFields for an invalid date. */
  async list(
    filter: ItemFilter & { offset?: number; limit?: number } = {},
  ): Promise<{ items: WorklistItem[]; total: number }> {
    const rows = await this.filtered(filter)
      .orderBy(['start_date', 'start_time', 'id'])
      .offset(filter.offset ?? 0)
      .limit(filter.limit ?? 100)
      .select<Row[]>();
    const [count] = await this.filtered(filter).count<{ n: number }[]>('* as n');
    return { items: rows.map(itemFrom), total: count?.n ?? 0 };
  }

  /** What devices may see between two dates, in order of start, read page by page. */
  async *offered(dates?: { from: string; to: string }): AsyncGenerator<{ state: ItemState; dataset: Dataset }> {
    for (let last: OrderedRow | undefined, more = true; more;) {
      const query = this.filtered({ state: 'offered' }).orderBy(['start_date', 'start_time', 'id']);
      if (dates)
        query.where((some) => void some.whereBetween('start_date', [dates.from, dates.to]).orWhere('start_date', ''));
      if (last) query.whereRaw('(start_date, start_time, id) > (?, ?, ?)', [last.start_date, last.start_time, last.id]);
      const rows = await query.limit(PAGE).select<OrderedRow[]>();
      for (const row of rows) {
        const dataset = unpack(String(row.dataset));
        completeItem(dataset, dateOf(Number(row.created_at)));
        yield { state: row.state as ItemState, dataset };
      }
      [last, more] = [rows.at(-1), rows.length === PAGE];
    }
  }

  /** Removes the items whose start date and last change are before `before`, and unlinked performed steps as old. */
  async clear(before: number): Promise<void> {
    await this.db.write(async (trx) => {
      await trx('worklist_items').where('updated_at', '<', before).where('start_date', '<', dateOf(before)).delete();
      await trx('performed_steps')
        .where('updated_at', '<', before)
        .whereNotIn('id', trx('performed_items').select('step_fk'))
        .delete();
    });
  }

  private filtered({ state, from, to, modality, station, studyUid, patientId, text = '' }: ItemFilter) {
    const query = this.db.read('worklist_items');
    const day = (field: string, value: string, end: 'first' | 'last') => {
      const date = instant(value, 'DA', end);
      if (!date) throw new InvalidFields({ [field]: 'must be a date such as 2026-01-31' });
      return date;
    };
    if (state) query.whereIn('state', state === 'offered' ? OFFERED : [searchable(state)]);
    if (from) query.where('start_date', '>=', day('from', from, 'first'));
    if (to) query.where('start_date', '<=', day('to', to, 'last'));
    if (studyUid) query.where('study_instance_uid', searchable(studyUid));
    if (patientId) query.where('patient_id', searchable(patientId));
    if (modality) query.whereIn('modality', modalitiesIn(searchable(modality)));
    if (station) query.whereRaw("lower(stations) like lower(?) escape '!'", [containing(`\\${station}\\`)]);
    for (const word of foldCase(text)
      .split(/[\s,^]+/, 20)
      .filter(Boolean)) {
      const forms = [word, foldFuzzily(word) || word];
      query.whereRaw("(words like ? escape '!' or words like ? escape '!')", forms.map(containing));
    }
    return query;
  }
}
