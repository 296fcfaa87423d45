import type { Database, Row } from '../../db/database.js';
import { keysStoredAt } from '../../model/keys.js';
import type { Arrival } from '../archive/index.js';
import { FILE_COLUMNS, fileColumns } from './stored-file.js';

const KEYS = keysStoredAt('IMAGE').filter(({ column }) => !FILE_COLUMNS.some((each) => each === column));
const COLUMNS = [...KEYS.map(({ column }) => column), ...FILE_COLUMNS, 'series_fk'];
const INSERT = `insert into instances ("${COLUMNS.join('","')}")`;
const TUPLE = `(${COLUMNS.map(() => '?').join()})`;

/** By the number of rows. */
const statements: string[] = [];

/**
 * The usual store in one durable statement: instances of series that are in the index. Returns the files that went in,
 * which are those with a new UID.
 */
export async function insertNew(db: Database, rows: { arrival: Arrival; seriesId: number }[]): Promise<string[]> {
  const bindings: Row[string][] = [];
  for (const { arrival, seriesId } of rows) {
    const file = fileColumns(arrival.stored);
    for (const { keyword } of KEYS) bindings.push(arrival.values[keyword] ?? '');
    for (const column of FILE_COLUMNS) bindings.push(file[column]);
    bindings.push(seriesId);
  }
  const sql = (statements[rows.length] ??=
    `${INSERT} values ${rows.map(() => TUPLE).join()} on conflict do nothing returning file`);
  return (await db.execute<{ file: string }>(sql, bindings)).map(({ file }) => file);
}
