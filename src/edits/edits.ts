/** Edits as the pages, the API and the commands make them: checked, audited, and with the worklist. */

import type { Actor, Audit } from '../audit/audit.js';
import { Failure, InvalidFields, isFailure } from '../base/errors.js';
import type { Database, Transaction } from '../db/database.js';
import { Dataset } from '../dicom/dataset.js';
import { keysStoredAt, type Values } from '../model/keys.js';
import { namesAgree } from '../model/names.js';
import { dateWarnings } from '../model/typed-values.js';
import { unpack } from '../model/packing.js';
import {
  hasSameId,
  mayBeOnePerson,
  type EditOutcome,
  type Editor,
  type EditRequest,
  type ItemMerge,
} from '../storage/archive/index.js';
import { EditRows, Lineages } from '../storage/index/index.js';
import { mergeItems, unmergeItems } from '../worklist/merge.js';
import { subjectsOf } from './subjects.js';
import { describeChanges, headline, summarise, type EditSummary } from './summary.js';
import { checkedReason, checkedValues } from './values.js';

/** Gives every study of a patient these values. */
export type PatientRequest = Extract<EditRequest, { patient: number }>;

/** Studies and patients are named by their row IDs. `values` and `reason` are checked here. */
export type Request = { reason: unknown } & (
  | { kind: 'study'; studyId: number; values: unknown }
  | { kind: 'move'; studyId: number; series: string[]; toStudy?: number; values?: unknown }
  | { kind: 'merge'; from: number; into: number }
  | PatientRequest
);

export interface Options {
  dryRun?: boolean;
  /** The fingerprint of a dry run. The edit is refused if the studies have changed since. */
  expected?: string;
}

/** In a dry run, the IDs of the edit and of a new study mean nothing. */
export type Outcome = Omit<EditOutcome, 'edit'> & {
  edit: EditSummary;
  /** About typed values that are valid, but are likely mistakes. */
  valueWarnings?: string[];
};

const PATIENT_KEYWORDS = keysStoredAt('PATIENT').map(({ keyword }) => keyword);

function checked(request: Request): EditRequest {
  if ('into' in request) return request;
  const values = checkedValues(request.values ?? {});
  const hasValues = Object.keys(values).length > 0;
  if (request.kind === 'study' && !hasValues) throw new InvalidFields({ values: 'must name at least one attribute' });
  if (request.kind === 'move' && request.toStudy !== undefined && hasValues)
    throw new InvalidFields({ values: 'are for a new study; series that go to another study take its values' });
  return { ...request, values };
}

async function mergeInWorklist(trx: Transaction, parts: EditRows.Part[]) {
  const [first] = parts;
  if (first?.kind !== 'merge' || !first.before.PatientID) return [];
  const { before, set, others } = first;
  const patient = others ? unpack(others.dataset) : new Dataset();
  for (const [keyword, value] of Object.entries(set)) if (value) patient.set(keyword, value);
  // An item that has no name is theirs too, but not one with another name: temporary IDs are used again.
  const isTheirs = (values: Values) =>
    parts.some(
      (part) =>
        hasSameId(part.before, values) &&
        mayBeOnePerson(part.before, { PatientName: part.before.PatientName ?? '', ...values }),
    );
  return mergeItems(trx, before.PatientID ?? '', isTheirs, patient);
}

export class Edits {
  constructor(private readonly parts: { db: Database; editor: Editor; audit: Audit }) {}

  /** Throws InvalidFields, or 'invalid', 'not-found' or 'conflict'. */
  async make(request: Request, actor: Actor, options: Options = {}): Promise<Outcome> {
    const [wanted, reason] = [checked(request), checkedReason(request.reason)];
    const made = await this.parts.editor.make(wanted, {
      ...options,
      actor: actor.name,
      reason,
      alsoInWorklist: mergeInWorklist,
    });
    // A patient's studies are renamed one by one, and so differ on the way. With the ID kept, no new clash can remain.
    const keepsPatient = 'patient' in wanted && wanted.kind === 'study';
    const valueWarnings = 'into' in wanted ? [] : dateWarnings(wanted.values ?? {});
    return { ...(await this.audited(keepsPatient ? { ...made, clashes: [] } : made, actor, options)), valueWarnings };
  }

  /** For before `makeWithin`. Throws 'conflict' if the index lacks edits that a storage area records. */
  requireKnownEdits(): Promise<void> {
    return this.parts.editor.requireKnownEdits();
  }

  /** Makes an edit with valid values as part of the caller's transaction. Call `conclude` once that is committed. */
  makeWithin(
    trx: Transaction,
    request: PatientRequest,
    about: { actor: Actor; reason: string } & Pick<EditRows.Part, 'others'> & Pick<EditRows.Record, 'worklistItems'>,
  ): Promise<EditOutcome> {
    const { actor, reason, others, worklistItems } = about;
    const alsoInWorklist = () => Promise.resolve(worklistItems);
    return this.parts.editor.make(request, {
      trx,
      actor: actor.name,
      reason: checkedReason(reason),
      others,
      alsoInWorklist,
    });
  }

  /** As `makeWithin`, for the merge of a patient who has worklist items and no study. */
  noteMergeWithin(
    trx: Transaction,
    change: ItemMerge,
    { actor, reason, worklistItems }: { actor: Actor; reason: string } & Pick<EditRows.Record, 'worklistItems'>,
  ): Promise<EditOutcome> {
    return this.parts.editor.noteMerge(trx, change, {
      actor: actor.name,
      reason: checkedReason(reason),
      worklistItems,
    });
  }

  /** Writes the record of an edit beside the images, and its entry in the audit trail. */
  async conclude(outcome: EditOutcome, actor: Actor): Promise<Outcome> {
    return this.audited({ ...outcome, warning: await this.parts.editor.record(outcome.edit) }, actor, {});
  }

  /** What a merge into this patient gives beyond the keys. Undefined if none of the patient's files can be read. */
  async otherAttributesOf(patient: Lineages.Entity): Promise<EditRows.Part['others']> {
    try {
      return await this.parts.editor.othersOf({ ...patient, level: 'PATIENT' });
    } catch (error) {
      if (isFailure(error)) return undefined;
      throw error;
    }
  }

  /** Throws 'not-found', or 'conflict' with the reason. */
  async undo(id: number, actor: Actor, options: Pick<Options, 'dryRun'> = {}): Promise<Outcome> {
    const alsoInWorklist = (trx: Transaction, { worklistItems, parts }: EditRows.Edit) =>
      unmergeItems(trx, worklistItems, parts[0]?.set.PatientID ?? parts[0]?.before.PatientID ?? '');
    return this.audited(
      await this.parts.editor.undo(id, { ...options, actor: actor.name, alsoInWorklist }),
      actor,
      options,
    );
  }

  /** Newest first. */
  async list(filter?: EditRows.Filter): Promise<EditSummary[]> {
    return (await EditRows.list(this.parts.db.read, filter)).map(summarise);
  }

  /** By its ID, or by the `ref` of one of its parts, which the subject of a conflict has. */
  async get(idOrRef: number | string): Promise<EditSummary> {
    const by = typeof idOrRef === 'number' ? { id: idOrRef } : { key: idOrRef.split('.')[0] ?? '' };
    const edit = await EditRows.find(this.parts.db.read, by);
    if (!edit) throw new Failure('not-found', `No edit has the ID ${idOrRef}`);
    return summarise(edit);
  }

  /** The row ID of the one patient with exactly these values. A PatientID is required, and no value is a pattern. */
  async patientWith(keys: Values): Promise<number> {
    const { PatientID } = keys;
    const unknown = Object.keys(keys).find((keyword) => !PATIENT_KEYWORDS.includes(keyword));
    if (unknown)
      throw new Failure(
        'invalid',
        `${unknown} is not a patient's attribute. These are: ${PATIENT_KEYWORDS.join(', ')}`,
      );
    if (!PatientID)
      throw new Failure('invalid', 'A PatientID is required. Pick a patient that has none in the web interface.');
    const fits = ({ values }: Lineages.Entity) =>
      Object.entries(keys).every(([keyword, value]) =>
        keyword === 'PatientName' ? namesAgree(values[keyword] ?? '', value) : values[keyword] === value,
      );
    const [patient, ...others] = (await Lineages.patientsWithId(this.parts.db.read, PatientID)).filter(fits);
    if (!patient)
      throw new Failure(
        'invalid',
        `No patient has the ID ${PatientID}${Object.keys(keys).length > 1 ? ' and those values' : ''}`,
      );
    if (others.length === 0) return patient.id;
    const remedy = 'Add PatientName, PatientBirthDate or IssuerOfPatientID, or pick the patient in the web interface.';
    throw new Failure('conflict', `${others.length + 1} people share the Patient ID ${PatientID}. ${remedy}`);
  }

  private async audited(outcome: EditOutcome, actor: Actor, { dryRun }: Options): Promise<Outcome> {
    const edit = summarise(outcome.edit);
    if (!dryRun) {
      const what = edit.undoneAt === null ? `Edit ${edit.id}: ${headline(edit)}` : `Undid edit ${edit.id}`;
      this.parts.audit.record(
        actor,
        'change',
        `${what}. Reason: ${edit.reason}. ${describeChanges(edit).join('; ')}`,
        subjectsOf([edit]),
      );
      await this.parts.db.flush();
    }
    return { ...outcome, edit };
  }
}
