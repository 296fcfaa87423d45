/** Searches the index. */

import { chunked, started } from '../../base/async.js';
import type { Database, Row } from '../../db/database.js';
import { TABLES, type Values } from '../../model/keys.js';
import type { Clause } from './clauses.js';
import { sentBy, type Sent } from './deliveries.js';
import { version } from './edits.js';
import { NEWEST_FIRST, termsOf, type StudyOrder } from './orders.js';
import { planSearch, withListsSql, type Plan, type Query } from './search-sql.js';
import { FILE_COLUMNS, storedFileOf, type FileRow, type StoredInstance } from './stored-file.js';

export type { Query };

export interface Match {
  /** The row's ID at the query's level, for Query.under. */
  id: number;
  /** Those of the query's keys that its level answers. */
  values: Values;
}

export interface Paging {
  /** `newest` is by study date and time at study level, else by arrival. The default is the order of arrival. */
  order?: 'newest' | StudyOrder;
  offset?: number;
  limit?: number;
}

/** IDs are fetched in long runs, since each run may sort all candidates, and rows in short pages. */
const RUN = 20_000;
const PAGE = 200;

const INSTANCE_COLUMNS = [...FILE_COLUMNS, 'patient_id', 'study_instance_uid', 'series_instance_uid'];

type InstanceRow = FileRow & {
  id: number;
  patient_id: string;
  study_instance_uid: string;
  series_instance_uid: string;
};

function instanceOf(row: InstanceRow): StoredInstance {
  const uids = { studyUid: row.study_instance_uid, seriesUid: row.series_instance_uid };
  return Object.assign(storedFileOf(row), uids, { id: row.id, patientId: row.patient_id });
}

/** The statement for the next run of candidates' IDs, after the row `last`. */
export function candidateSql(
  { level, from, clauses, selective }: Plan,
  { order }: Paging,
  last: Row | undefined,
  most: number,
): Clause {
  // An expression in place of a column keeps the planner from walking the whole table for the sake of its order.
  const terms: Record<string, string> = {};
  const sort = order === 'newest' ? NEWEST_FIRST : order;
  if (sort && level === 'STUDY') {
    for (const [at, term] of termsOf(sort).entries()) terms[`term${at}`] = `${term}${selective ? " || ''" : ''}`;
  }
  terms.id = `${TABLES[level]}.id${selective ? ' + 0' : ''}`;
  const names = Object.keys(terms);
  const after = last && {
    sql: `(${Object.values(terms).join()}) ${sort?.descending ? '<' : '>'} (${names.map(() => '?').join()})`,
    bindings: names.map((name) => last[name] as string | number),
  };
  const all = after ? [...clauses, after] : clauses;
  const where = all.length > 0 ? `where ${all.map(({ sql }) => sql).join(' and ')}` : '';
  const sorted = Object.values(terms).map((term) => (sort?.descending ? `${term} desc` : term));
  return {
    sql: `select ${names.map((name) => `${terms[name]} as ${name}`).join()} from ${from} ${where} order by ${sorted.join()} limit ?`,
    bindings: [...all.flatMap(({ bindings }) => bindings), most],
  };
}

/**
 * The one search, for C-FIND, QIDO-RS, the web interface and every retrieve. It reads page by page and holds nothing open
 * between pages, so any number of matches takes the same memory, and a slow reader blocks nobody.
 */
export class IndexReader {
  constructor(private readonly db: Database) {}

  /** Throws 'invalid' for a value that cannot be matched, such as an invalid date. */
  async *search(query: Query, paging: Paging = {}): AsyncGenerator<Match> {
    const plan = await this.plan(query);
    for await (const rows of this.pages(plan, paging, '')) {
      for (const row of rows) {
        const values: Values = {};
        for (const { keyword, present } of plan.fields)
          values[keyword] = present ? present(String(row[keyword])) : String(row[keyword]);
        yield { id: Number(row.id), values };
      }
    }
  }

  /** The instances that match keys of any level, in order of arrival. */
  async *instances(keys: Values, under?: Query['under'], paging: Paging = {}): AsyncGenerator<StoredInstance> {
    const columns = `${INSTANCE_COLUMNS.join()},`;
    for await (const rows of this.pages(await this.plan({ level: 'IMAGE', keys, under }), paging, columns)) {
      for (const row of rows) yield instanceOf(row as InstanceRow);
    }
  }

  /** Runs a read of several pages until no edit or undo falls within it, so that a transfer carries all of one or none. */
  async betweenEdits<T>(read: () => Promise<T>): Promise<T> {
    for (let before = await version(this.db.read); ;) {
      const result = await read();
      const after = await version(this.db.read);
      if (after === before) return result;
      before = after;
    }
  }

  /** The current versions of those of these instances that are held, by SOP Instance UID. No UID is a pattern here. */
  async current(sopInstanceUids: readonly string[]): Promise<Map<string, StoredInstance>> {
    const held = new Map<string, StoredInstance>();
    for (const uids of chunked(
      sopInstanceUids.filter((uid) => !uid.includes('\0')),
      500,
    )) {
      const rows = await this.db
        .read('instances')
        .join('series', 'series.id', 'series_fk')
        .join('studies', 'studies.id', 'study_fk')
        .whereIn('sop_instance_uid', uids)
        .select<InstanceRow[]>('instances.id', ...INSTANCE_COLUMNS);
      for (const row of rows) held.set(row.sop_instance_uid, instanceOf(row));
    }
    return held;
  }

  /** The versions of these instances that came from a title, apart from current ones that came only once. */
  sentBy(title: string, sopInstanceUids: readonly string[]): Promise<Sent[]> {
    return sentBy(this.db.read, title, sopInstanceUids);
  }

  private async plan(query: Query): Promise<Plan> {
    const sql = withListsSql(query);
    const rows = sql ? await this.db.select<Row>(sql) : [];
    return planSearch(
      query,
      rows.map(({ id }) => Number(id)),
    );
  }

  private async *pages(plan: Plan, paging: Paging, columns: string): AsyncGenerator<Row[]> {
    let { offset = 0, limit = Infinity } = paging;
    let last: Row | undefined;
    for (let most = Math.min(RUN, offset + limit); limit > 0; most = Math.min(RUN, most * 4)) {
      const { sql, bindings } = candidateSql(plan, paging, last, most);
      const run = await this.db.select<Row>(sql, bindings);
      last = run.at(-1);
      // With nothing left to decide, every candidate is a match, and those before the offset need not be fetched.
      const skipped = plan.tests.length === 0 ? Math.min(offset, run.length) : 0;
      offset -= skipped;
      const pages = chunked(
        run.slice(skipped).map((row) => Number(row.id)),
        PAGE,
      );
      const fetch = (at: number) => pages[at] && started(this.fetch(plan, pages[at], columns));
      for (let at = 0, coming = fetch(0); coming && limit > 0;) {
        const fetched = await coming;
        coming = fetch(++at);
        const matching = fetched.filter((row) => plan.tests.every((test) => test((keyword) => String(row[keyword]))));
        const rows = matching.slice(offset, offset + limit);
        offset = Math.max(0, offset - matching.length);
        limit -= rows.length;
        yield rows;
      }
      if (run.length < most) return;
    }
  }

  private async fetch({ level, from, fields }: Plan, ids: number[], columns: string): Promise<Row[]> {
    const id = `${TABLES[level]}.id`;
    const selected = fields.map(({ keyword, sql }) => `${sql} as "${keyword}",`).join(' ');
    const sql = `select ${columns} ${selected} ${id} as id from ${from} where ${id} in (${ids.map(() => '?').join()})`;
    const rows = new Map((await this.db.select<Row>(sql, ids)).map((row) => [Number(row.id), row]));
    return ids.map((each) => rows.get(each)).filter((row) => row !== undefined);
  }
}
