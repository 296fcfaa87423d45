/** Makes and undoes edits. Each is one transaction on the index, and touches no stored file. */

import { createHash, randomBytes } from 'node:crypto';
import { within } from '../../../base/async.js';
import { Failure } from '../../../base/errors.js';
import type { Database, Transaction } from '../../../db/database.js';
import { causeOf } from '../../../db/errors.js';
import type { Values } from '../../../model/keys.js';
import { pack } from '../../../model/packing.js';
import type { FileStore } from '../../files/index.js';
import {
  closeEditConflicts,
  conflictNoter,
  EditRows,
  Instances,
  Lineages,
  MaintenanceState,
  type IndexReader,
  type NoteConflict,
} from '../../index/index.js';
import type { Areas } from '../areas.js';
import type { ArchiveClock } from '../clock.js';
import { belongsInStudy } from '../identity.js';
import type { InstanceReader } from '../instance-reader.js';
import { hasUnknownEdits, writeEditFiles } from './edit-files.js';
import { keysLeftBy, otherAttributesOf } from './headers.js';
import { namesAllImages, planEdit, type EditRequest, type Plan, type Step } from './plan.js';
import { changeStudy, refile } from './refile.js';
import { dropSettledConflicts, mayHoldTwoPeople, noteMayHoldTwoPeople } from './settling.js';
import { requireNothingBuiltOn, undoPart } from './undo.js';

export interface EditOptions {
  actor: string;
  /** Does it all and takes it back, to show the outcome. */
  dryRun?: boolean;
  /**
   * Makes an edit of a `patient` part of the caller's transaction, in which no file may be read. So the caller runs
   * `requireKnownEdits` and `othersOf` before it, and `record` after the commit.
   */
  trx?: Transaction;
}

export interface MakeOptions extends EditOptions {
  reason: string;
  /** The fingerprint of a dry run. The edit is refused if the studies have changed since. */
  expected?: string;
  /** For a request without a target: the attributes that the studies take beyond the keys. */
  others?: EditRows.Part['others'];
  /** Changes the worklist in the same transaction, and returns what an undo needs. */
  alsoInWorklist?: (trx: Transaction, parts: EditRows.Part[]) => Promise<EditRows.Record['worklistItems']>;
}

export interface EditOutcome {
  edit: EditRows.Edit;
  /** The row IDs of the studies that the instances are in now. */
  studyIds: number[];
  /** The conflicts with other patients that result. */
  clashes: string[];
  fingerprint: string;
  /** Why an area does not have the record yet. The server writes it there later. */
  warning?: string;
}

export interface ItemMerge {
  befores: Values[];
  set: Values;
}

interface Parts {
  db: Database;
  files: FileStore;
  areas: Areas;
  clock: ArchiveClock;
  index: IndexReader;
  reader: InstanceReader;
}

const RECORD_WAIT_MS = 5000;

const newKey = () => randomBytes(8).toString('hex');

class DryRun extends Error {
  constructor(readonly outcome: EditOutcome) {
    super('A dry run');
  }
}

function fingerprintOf({ steps, target }: Plan): string {
  const studies = steps.map(({ study, series }) => [
    study.values,
    series.map(({ values }) => values.SeriesInstanceUID),
  ]);
  return createHash('sha256')
    .update(JSON.stringify([studies, target?.values]))
    .digest('hex')
    .slice(0, 32);
}

async function describeStep(trx: Transaction, { study, series, stayed, set }: Step) {
  const { StudyInstanceUID = '', PatientID } = study.values;
  const others = (await Lineages.studiesWithUid(trx, StudyInstanceUID)).filter(({ id }) => id !== study.id);
  const isAmbiguous = !PatientID || others.length > 0;
  const excluded: string[][] = [];
  for (const other of others.filter(({ values }) => values.PatientID === PatientID))
    for (const { id } of await Lineages.seriesOf(trx, other.id)) excluded.push(await Instances.uidsIn(trx, id));
  const [taken, members]: [EditRows.Part['series'], string[][]] = [[], []];
  let instances = 0;
  for (const { id, values } of series) {
    const { count, lastReceivedAt } = await Instances.summaryOf(trx, id);
    taken.push([values.SeriesInstanceUID ?? '', Math.max(lastReceivedAt, await Instances.lastVersionAt(trx, id))]);
    instances += count;
    if (isAmbiguous) members.push(await Instances.uidsIn(trx, id));
  }
  const left = stayed.map(({ values }) => values.SeriesInstanceUID ?? '');
  return {
    before: study.values,
    set,
    series: taken,
    stayed: left,
    instances,
    ...((await mayHoldTwoPeople(trx, study.values)) && { twoPeople: true }),
    ...(isAmbiguous && { members: members.flat() }),
    ...(excluded.length > 0 && { excluded: excluded.flat() }),
  };
}

export class Editor {
  constructor(private readonly parts: Parts) {}

  /** Throws 'invalid', 'not-found' or 'conflict'. */
  async make(request: EditRequest, options: MakeOptions): Promise<EditOutcome> {
    const { actor, reason, expected, alsoInWorklist } = options;
    const first = await planEdit(options.trx ?? this.parts.db.read, request);
    const others = first.target ? await this.othersOf(first.target) : options.others;
    const leftWith = first.steps[0] ? await keysLeftBy(this.parts, first.steps[0]) : {};
    const losesKeys = Object.keys(leftWith).length > 0;
    const { kind } = request;
    const at = await this.parts.clock.now();
    return this.transact(options, async (trx, note) => {
      const plan = await planEdit(trx, request);
      const fingerprint = fingerprintOf(plan);
      const isAsRead =
        JSON.stringify(plan.target) === JSON.stringify(first.target) &&
        (!losesKeys || fingerprint === fingerprintOf(first));
      if (!isAsRead || (expected ?? fingerprint) !== fingerprint)
        throw new Failure('conflict', 'The study has changed meanwhile. Nothing was edited; look at it again.');

      const key = newKey();
      const [parts, studyIds]: [EditRows.Part[], number[]] = [[], []];
      for (const step of plan.steps)
        parts.push({
          ref: `${key}.${parts.length}`,
          kind,
          at,
          ...(others && { others }),
          ...(losesKeys && { leftWith }),
          ...(await describeStep(trx, step)),
        });
      const isOnePersonAfter = parts.some(({ twoPeople }) => twoPeople) && (await namesAllImages(trx, plan));
      for (const [number, { study, series, stayed, set }] of plan.steps.entries()) {
        for (const { id } of series) await Instances.addEdit(trx, id, `${key}.${number}`);
        const values = { ...study.values, ...set };
        studyIds.push(
          (await refile(trx, { study, series, isWhole: stayed.length === 0, changes: set, values }, note)).studyId,
        );
        if (losesKeys) await changeStudy(trx, study, leftWith, note);
        if (!belongsInStudy(study.values, values))
          await closeEditConflicts(trx, { studyUid: study.values.StudyInstanceUID });
      }
      for (const { before, set, twoPeople = false } of parts) {
        await dropSettledConflicts(trx, before, twoPeople && !isOnePersonAfter);
        if (twoPeople && !('PatientName' in set)) await noteMayHoldTwoPeople(trx, { ...before, ...set });
      }
      const worklistItems = (await alsoInWorklist?.(trx, parts)) ?? [];
      const record = {
        key,
        number: (await EditRows.lastNumber(trx)) + 1,
        kind,
        at,
        actor,
        reason,
        parts,
        worklistItems,
      };
      return {
        edit: { ...record, id: options.dryRun ? 0 : await EditRows.insert(trx, record) },
        studyIds,
        fingerprint,
      };
    });
  }

  /**
   * Records, in the caller's transaction, the merge of a patient who has worklist items and no study yet. Images may be on
   * their way, and are then listed as having come under an ID that was merged away. Each of `befores` has an item's patient and study UID.
   */
  async noteMerge(
    trx: Transaction,
    { befores, set }: ItemMerge,
    about: Pick<EditRows.Record, 'actor' | 'reason' | 'worklistItems'>,
  ): Promise<EditOutcome> {
    const [key, kind, at] = [newKey(), 'merge' as const, await this.parts.clock.now()];
    return this.transact({ actor: about.actor, trx }, async () => {
      const common = { kind, at, set, series: [], stayed: [], instances: 0 };
      const parts = befores.map((before, number) => ({ ref: `${key}.${number}`, before, ...common }));
      const record = { key, number: (await EditRows.lastNumber(trx)) + 1, kind, at, ...about, parts };
      return { edit: { ...record, id: await EditRows.insert(trx, record) }, studyIds: [], fingerprint: '' };
    });
  }

  /** The attributes of a study or a patient beyond the keys, from one of its files. */
  async othersOf(target: NonNullable<Plan['target']>): Promise<EditRows.Part['others']> {
    return { level: target.level, dataset: pack(await otherAttributesOf(this.parts, target)) };
  }

  /** Throws 'not-found', or 'conflict' if it is undone already or a later edit builds on it. */
  async undo(
    id: number,
    options: EditOptions & { alsoInWorklist?: (trx: Transaction, edit: EditRows.Edit) => Promise<void> },
  ): Promise<EditOutcome> {
    const undone = { at: await this.parts.clock.now(), actor: options.actor };
    return this.transact(options, async (trx, note) => {
      const edit = await EditRows.find(trx, { id });
      if (!edit) throw new Failure('not-found', `No edit has the ID ${id}`);
      if (edit.undone) throw new Failure('conflict', `Edit ${id} has been undone already`);
      await requireNothingBuiltOn(trx, edit);
      const studyIds: number[] = [];
      for (const part of edit.parts.toReversed()) studyIds.push(...(await undoPart(trx, part, note)));
      await EditRows.markUndone(trx, id, undone);
      await options.alsoInWorklist?.(trx, edit);
      return { edit: { ...edit, undone }, studyIds, fingerprint: '' };
    });
  }

  private async transact(
    { dryRun, trx: outer }: EditOptions,
    work: (trx: Transaction, note: NoteConflict) => Promise<Omit<EditOutcome, 'clashes'>>,
  ): Promise<EditOutcome> {
    const { db } = this.parts;
    if (!outer) await this.requireKnownEdits();
    const write: Database['write'] = async (all) => (outer ? all(outer) : db.write(all));
    try {
      const outcome = await write(async (trx) => {
        await Instances.holdBackInserts(db, trx);
        if (await new MaintenanceState(db).read('reindex', trx))
          throw new Failure('conflict', 'A reindex has not been finished');
        const [clashes, record] = [new Set<string>(), conflictNoter(trx)];
        const done = await work(trx, (kind, subject, detail) => {
          clashes.add(detail);
          return record(kind, subject, detail);
        });
        const all = { ...done, studyIds: [...new Set(done.studyIds)], clashes: [...clashes] };
        if (dryRun) throw new DryRun(all);
        return all;
      });
      return outer ? outcome : { ...outcome, warning: await this.record(outcome.edit) };
    } catch (error) {
      if (error instanceof DryRun) return error.outcome;
      throw error;
    }
  }

  /** After the commit, so that no file tells of an edit that did not happen. Returns a warning. */
  async record(edit: EditRows.Edit): Promise<string | undefined> {
    const { areas, files } = this.parts;
    const problems = (await areas.list()).map(async ({ id, name }) => {
      const written = writeEditFiles(files, id, edit).then(() => '', causeOf);
      const cause = (await within(RECORD_WAIT_MS, written)) ?? 'Its disk does not answer';
      return cause && `It took effect, but is not yet recorded in storage area ${name}. ${cause}`;
    });
    return (await Promise.all(problems)).find(Boolean);
  }

  /** A new edit on an index that lacks earlier ones would be applied on top of them by the next reindex. */
  async requireKnownEdits(): Promise<void> {
    const { areas, db, files } = this.parts;
    for (const { id, name } of await areas.list()) {
      if (!(await within(RECORD_WAIT_MS, hasUnknownEdits(db.read, files, id)))) continue;
      const remedy = 'Stop the server and run "filmroom reindex" first.';
      throw new Failure('conflict', `Storage area ${name} records edits that the index lacks. ${remedy}`);
    }
  }
}
