/** The account of a migration: each study of the source, with its count there, its count here, and its state. */

import type { Knex } from 'knex';
import type { Database, Reader, Transaction } from '../db/database.js';
import { countRows, pagesOf } from '../db/paging.js';

const TABLE = 'node_migration_studies';

/** `unlisted`: an earlier run listed it, and this one has not. */
export type StudyState = 'waiting' | 'done' | 'failed' | 'unlisted';

export interface ListedStudy {
  studyUid: string;
  patientId: string;
  patientName: string;
  studyDate: string;
  studyTime: string;
  accessionNumber: string;
  /** 0 where the source does not say. */
  sourceCount: number;
}

export interface AccountEntry extends ListedStudy {
  id: number;
  state: StudyState;
  ourCount: number;
  /** Those that have failed, and why the last one did. */
  attempts: number;
  cause: string;
  /** 1 once the source has sent it and reported no failure. */
  isFetched: number;
}

export type FailedStudy = ListedStudy & Pick<AccountEntry, 'ourCount' | 'cause'>;

const SHOWN = [
  ...['study_uid as studyUid', 'patient_id as patientId', 'patient_name as patientName', 'study_date as studyDate'],
  ...['study_time as studyTime', 'accession_number as accessionNumber', 'source_count as sourceCount'],
  ...['our_count as ourCount', 'cause'],
];
const COLUMNS = [...SHOWN, 'id', 'state', 'attempts', 'is_fetched as isFetched'];

export interface YearProgress {
  /** Empty for studies without a date. */
  year: string;
  studies: number;
  done: number;
  failed: number;
}

/** A study that is being asked for, and whose instances are therefore migrated ones. */
export function askedFor(from: Reader, studyUid: string): Promise<number[]> {
  return from(TABLE).where({ study_uid: studyUid, is_asked: 1 }).pluck<number[]>('migration_fk');
}

export class Account {
  constructor(
    private readonly db: Database,
    private readonly migrationId: number,
  ) {}

  private rows(from: Reader = this.db.read): Knex.QueryBuilder {
    return from(TABLE).where('migration_fk', this.migrationId);
  }

  private listed(): Knex.QueryBuilder {
    return this.rows().whereNot('state', 'unlisted');
  }

  /** Before a listing. It goes in steps, so that stores do not wait for it. */
  async unlistAll(): Promise<void> {
    const some = (trx: Transaction) =>
      this.rows(trx).whereIn('state', ['waiting', 'done', 'failed']).select('id').limit(2000);
    while (await this.db.write((trx) => trx(TABLE).whereIn('id', some(trx)).update({ state: 'unlisted' })));
  }

  /** Returns how many of them this listing had not found before. No two may be the same study. */
  async add(studies: readonly ListedStudy[], state: StudyState = 'waiting'): Promise<number> {
    if (studies.length === 0) return 0;
    const fresh = {
      migration_fk: this.migrationId,
      state,
      cause: '',
      attempts: 0,
      our_count: 0,
      is_asked: 0,
      is_fetched: 0,
    };
    const rows = studies.map((study) => ({
      ...fresh,
      study_uid: study.studyUid,
      patient_id: study.patientId,
      patient_name: study.patientName,
      study_date: study.studyDate,
      study_time: study.studyTime,
      accession_number: study.accessionNumber,
      source_count: study.sourceCount,
    }));
    const renewed = [
      'state',
      'cause',
      'attempts',
      'patient_name',
      'study_date',
      'study_time',
      'accession_number',
      'source_count',
    ];
    const changed = await this.db.writeUnsynced((trx) =>
      trx(TABLE)
        .insert(rows)
        .onConflict(['study_uid', 'migration_fk', 'patient_id'])
        .merge(renewed)
        .where(`${TABLE}.state`, 'unlisted')
        .returning<object[]>('id'),
    );
    return changed.length;
  }

  /** The newest of those that have failed so many times. */
  waiting(attempts: number, limit: number): Promise<AccountEntry[]> {
    const rows = this.rows().where({ state: 'waiting', attempts });
    return rows.orderByRaw('study_date desc, study_time desc').limit(limit).select<AccountEntry[]>(COLUMNS);
  }

  patientsUnder(studyUid: string): Promise<number> {
    return countRows(this.listed().where('study_uid', studyUid));
  }

  /** It is synced, so that what arrives is known for migrated after a power cut too. */
  async setAsked({ studyUid, patientId }: ListedStudy, isAsked: boolean): Promise<void> {
    const study = { study_uid: studyUid, patient_id: patientId };
    await this.db.write((trx) =>
      this.rows(trx)
        .where(study)
        .update({ is_asked: Number(isAsked) }),
    );
  }

  /** It is not synced: if it is lost, the study is only looked at again. */
  async record({ id, state, attempts, cause, sourceCount, ourCount, isFetched }: AccountEntry, wasAsked: boolean) {
    const row = {
      ...{
        state,
        attempts,
        cause: cause.replaceAll('\0', ''),
        source_count: sourceCount,
        our_count: ourCount,
        is_fetched: isFetched,
      },
      ...(state !== 'waiting' && { is_asked: 0 }),
      ...(state === 'done' && wasAsked && { fetched_at: Date.now() }),
    };
    await this.db.writeUnsynced((trx) => trx(TABLE).where({ id }).update(row));
  }

  /** Gives the failed studies their attempts again. */
  retryFailed(trx: Transaction): Promise<number> {
    return this.rows(trx).where('state', 'failed').update({ state: 'waiting', attempts: 0 });
  }

  /** Newest first. */
  async byYear(): Promise<YearProgress[]> {
    const { read } = this.db;
    const inState = (state: string) => read.raw(`sum(case state when '${state}' then 1 else 0 end) as ${state}`);
    const rows = await this.listed()
      .groupByRaw('1')
      .orderByRaw('1 desc')
      .select<YearProgress[]>(
        read.raw('substr(study_date, 1, 4) as year, count(*) as studies'),
        inState('done'),
        inState('failed'),
      );
    return rows.map(({ year, studies, done, failed }) => ({ year, studies: +studies, done: +done, failed: +failed }));
  }

  async fetchedSince(time: number): Promise<{ studies: number; instances: number }> {
    const [row]: Record<string, unknown>[] = await this.rows()
      .where('fetched_at', '>', time)
      .count({ studies: '*' })
      .sum({ instances: 'our_count' });
    return { studies: Number(row?.studies), instances: Number(row?.instances ?? 0) };
  }

  failures(limit: number): Promise<FailedStudy[]> {
    return this.rows()
      .where('state', 'failed')
      .orderByRaw('study_date desc, id')
      .limit(limit)
      .select<FailedStudy[]>(SHOWN);
  }

  async *entries(state?: StudyState): AsyncGenerator<AccountEntry> {
    // The filter is applied here, or the planner would sort all of the migration's rows for each page.
    const all = () => this.db.read(TABLE).whereRaw('migration_fk + 0 = ?', [this.migrationId]).select(COLUMNS);
    for await (const page of pagesOf<AccountEntry>(all, ['id'], 1000))
      yield* page.filter((entry) => (state ? entry.state === state : entry.state !== 'unlisted'));
  }
}
