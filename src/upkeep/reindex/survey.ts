import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { chunked } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import type { Watch } from '../../base/watch.js';
import { insertRows, type Database, type Row } from '../../db/database.js';
import { inParallel, pagesOf } from '../../db/paging.js';
import { STORED_KEYS } from '../../model/keys.js';
import type { NodeTable } from '../../nodes/table.js';
import { policyOf, senderPolicy, type Area } from '../../storage/archive/index.js';
import { PLACES, type FileStore, type Place } from '../../storage/files/index.js';
import { storedFileOf, type Finding, type Sender } from '../../storage/index/index.js';
import { placeOf } from '../verify/inspect.js';
import { readStored, type Reading } from './reading.js';

export interface SurveyParts {
  db: Database;
  files: FileStore;
  nodes: NodeTable;
}

/** A row of the `survey` table. */
export interface Surveyed extends Reading {
  id: number;
  place: Place;
  /** Files are entered in this order. */
  turn: number;
}

export function surveyedOf(row: Row): Surveyed {
  return {
    ...(JSON.parse(String(row.reading)) as Reading),
    id: Number(row.id),
    place: row.place as Place,
    turn: Number(row.turn),
  };
}

const PER_COMMIT = 400;
const READERS = 4;
/** Later than any time: a doubtful file joins a study that whole files have described. */
const LAST_TURN = 2 ** 48;

/** The first half of a reindex: it reads every file into the `survey` table, and leaves the index alone. */
export class Survey {
  /** Rows of an interrupted run bear another mark, and are used again where the file has not changed. */
  private readonly run = randomUUID();
  private count = 0;

  constructor(
    private readonly parts: SurveyParts,
    private readonly report: (finding: Finding) => void,
    private readonly watch: Watch,
  ) {}

  async take(areas: readonly Area[]): Promise<void> {
    const { db, files } = this.parts;
    for (const area of areas) {
      for (const place of PLACES) {
        // An hour's folder may hold one file or a hundred thousand.
        let waiting: string[] = [];
        for await (const listed of files.walk(area.id, place)) {
          const batches = chunked(waiting.concat(listed), PER_COMMIT);
          waiting = batches.pop() ?? [];
          for (const batch of batches) await this.readSome(area.id, place, batch);
        }
        await this.readSome(area.id, place, waiting);
      }
    }
    await this.reportMissing();
    await db.write((trx) => trx('survey').whereNot('run', this.run).delete());
  }

  private async readSome(areaId: number, place: Place, names: string[]): Promise<void> {
    const { db } = this.parts;
    if (names.length === 0) return;
    const byFile = (rows: Row[]) => new Map(rows.filter((row) => row.area_id === areaId).map((row) => [row.file, row]));
    const earlier = byFile(await db.read('survey').whereIn('file', names).select<Row[]>());
    const indexed = byFile([
      ...(await db.read('shelf').whereIn('file', names).select<Row[]>()),
      ...(await db
        .read('instances')
        .join('series', 'series.id', 'series_fk')
        .join('studies', 'studies.id', 'study_fk')
        .whereIn('file', names)
        .select<Row[]>('studies.*', 'series.*', 'instances.*')),
    ]);
    const rows: Row[] = [];
    // One name in two places, as after copying a backup over an archive, is one file: the first place counts.
    const unread = names.filter((file) => earlier.get(file)?.run !== this.run);
    await inParallel(unread, READERS, async (file) => {
      if (this.watch.signal?.aborted) return;
      const [old, row] = [earlier.get(file), indexed.get(file)];
      const reading = await this.read(areaId, place, file, old && surveyedOf(old), row && readingOf(row));
      this.watch.onProgress?.(++this.count);
      if (!reading) return;
      const { stored, values, damage, doubtful, wasCurrent, movedAt, stamp } = reading;
      rows.push({
        ...{ area_id: areaId, file, place, sop_instance_uid: stored.sopInstanceUid, run: this.run },
        reading: JSON.stringify({ stored, values, damage, doubtful, wasCurrent, movedAt, stamp }),
        turn: stored.receivedAt + (doubtful ? LAST_TURN : 0),
      });
    });
    rows.sort((a, b) => (String(a.file) < String(b.file) ? -1 : 1));
    await db.write(async (trx) => {
      await trx('survey')
        .whereIn(
          'id',
          rows.flatMap(({ file }) => earlier.get(file ?? '')?.id ?? []),
        )
        .delete();
      await insertRows(trx, 'survey', rows);
    });
    this.watch.signal?.throwIfAborted();
  }

  private async read(
    areaId: number,
    place: Place,
    file: string,
    earlier?: Reading,
    indexed?: Reading,
  ): Promise<Reading | undefined> {
    const known = indexed ?? earlier;
    const path = await this.parts.files.pathOf({ areaId, file }, place);
    // Where no row speaks for a sender any more, its text is read as it was.
    const policyFor = async (sender: Sender) => {
      const node = await senderPolicy(this.parts.nodes, sender);
      return node ? policyOf(node) : known?.stored.policy;
    };
    let reading: Reading | undefined;
    let problem: string | undefined;
    try {
      const { size, ctimeMs } = await stat(path);
      const stamp = `${size} ${ctimeMs}`;
      const unchanged =
        earlier?.stamp === stamp && isDeepStrictEqual(earlier.stored.policy, await policyFor(earlier.stored.sender));
      reading = unchanged
        ? earlier
        : { ...(await readStored(path, { areaId, file }, policyFor, this.watch.signal)), stamp };
      problem = reading.damage;
    } catch (error) {
      problem = messageOf(error);
    }
    if (this.watch.signal?.aborted) return undefined;
    // What was indexed while the file was whole is worth more than what it says now.
    // The shelf knows too little of a file to make it current.
    const enough = !(known?.doubtful && place === 'current' && reading);
    if (problem && known && enough) reading = { ...known, damage: problem, stamp: undefined };
    if (problem) {
      const sopInstanceUid = reading?.stored.sopInstanceUid ?? '';
      this.report({ areaId, file, place, sopInstanceUid, kind: reading ? 'damaged' : 'unindexed', problem });
    }
    return reading && { ...reading, wasCurrent: known?.wasCurrent };
  }

  /** The rows that the new index will lack. */
  private async reportMissing(): Promise<void> {
    const { db } = this.parts;
    const reported = new Set<string>();
    for (const table of ['instances', 'shelf', 'survey']) {
      const found = `select 1 from survey s where s.file = t.file and s.area_id = t.area_id and s.run = ?`;
      for await (const rows of pagesOf(() => db.read({ t: table }).whereRaw(`not exists (${found})`, [this.run]))) {
        for (const row of rows.filter(({ file }) => !reported.has(String(file)))) {
          const address = { areaId: Number(row.area_id), file: String(row.file), place: placeOf(row) };
          reported.add(address.file);
          const problem = 'The file is missing, so the new index does not list it';
          this.report({ ...address, sopInstanceUid: String(row.sop_instance_uid), kind: 'missing', problem });
        }
      }
    }
  }
}

/** From a row of the shelf, or an instance's row with those of its series and study. */
function readingOf(row: Row): Reading {
  const values = Object.fromEntries(STORED_KEYS.map(({ keyword, column }) => [keyword, String(row[column] ?? '')]));
  const shelved = 'place' in row;
  return { stored: storedFileOf(row), values, wasCurrent: !shelved || row.was_current === 1, doubtful: shelved };
}
