/** The first half of a reindex: it reads every file into the `survey` table, and leaves the index alone. */

import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { chunked, inParallel } from '../../../base/async.js';
import { messageOf } from '../../../base/errors.js';
import type { Watch } from '../../../base/watch.js';
import type { Database } from '../../../db/database.js';
import type { NodeTable } from '../../../nodes/table.js';
import { PARTIAL, PLACES, type FileAddress, type FileStore, type Place } from '../../files/index.js';
import {
  EditRows,
  Instances,
  Moves,
  Noncurrent,
  Surveys,
  type Finding,
  type IndexEntry,
  type Sender,
} from '../../index/index.js';
import type { Area } from '../areas.js';
import { withEdits, withLaterEdits } from '../editing/following.js';
import { policyOf } from '../ingest.js';
import { nodeOf } from '../resends.js';
import { readStored } from './reading.js';

export interface SurveyParts {
  db: Database;
  files: FileStore;
  nodes: NodeTable;
}

type Reading = Surveys.Reading;

const PER_COMMIT = 400;
const READERS = 4;
/** Counts up when a file is read differently, so that an older version's interrupted run is not used again. */
const READING_RULES = 2;
/** Later than any time, so that a damaged file is indexed after the intact files have given its study its values. */
const LAST_TURN = 2 ** 48;

const byFile = <T extends IndexEntry>(entries: T[]) => new Map(entries.map((entry) => [entry.stored.file, entry]));

export class Survey {
  /** Rows of an interrupted run bear another ID, and are used again where the file has not changed. */
  private readonly run = randomUUID();
  private count = 0;
  private edits = { version: '', studyUids: new Set<string>() };

  constructor(
    private readonly parts: SurveyParts,
    private readonly report: (finding: Finding) => void,
    private readonly watch: Watch,
  ) {}

  async take(areas: readonly Area[]): Promise<void> {
    const { db, files } = this.parts;
    this.edits = {
      version: await EditRows.version(db.read),
      studyUids: new Set(await EditRows.editedStudyUids(db.read)),
    };
    for (const area of areas) {
      for (const place of PLACES) {
        // An hour's folder may hold one file or a hundred thousand.
        let waiting: string[] = [];
        for await (const listed of files.list(area.id, place)) {
          const batches = chunked(waiting.concat(listed), PER_COMMIT);
          waiting = batches.pop() ?? [];
          for (const batch of batches) await this.readSome(area.id, place, batch);
        }
        await this.readSome(area.id, place, waiting);
      }
    }
    await this.reportMissing(areas);
    await db.write((trx) => Surveys.clear(trx, this.run));
  }

  private async readSome(areaId: number, foundIn: Place, names: string[]): Promise<void> {
    const { db } = this.parts;
    if (names.length === 0) return;
    const earlier = byFile(await Surveys.withNames(db.read, areaId, names));
    const moves = await Moves.lastOf(db.read, areaId, names);
    const noncurrent = byFile(await Noncurrent.withNames(db.read, areaId, names));
    const indexed = byFile<Reading>([
      // The row of a version or of trash has too few values to make the file current.
      ...[...noncurrent.values()].map((file) => ({ ...file, doubtful: true })),
      ...(await Instances.entriesOf(db.read, areaId, names)).map((entry) => ({ ...entry, wasCurrent: true })),
    ]);
    const read: Omit<Surveys.File, 'id'>[] = [];
    // One name in two places, as after copying a backup over an archive, is one file: the first place counts.
    const unread = names.filter((file) => earlier.get(file)?.run !== this.run && !file.endsWith(PARTIAL));
    await inParallel(unread, READERS, async (file) => {
      // A file that could not be moved counts as lying where it is to go.
      const place = moves.get(file)?.destination ?? foundIn;
      if (this.watch.signal?.aborted || place === 'gone' || place === 'duplicate') return;
      // Of two copies under one name, the one in the place that the old index gives counts.
      const listedIn = noncurrent.get(file)?.place;
      if (listedIn && listedIn !== foundIn && (await this.parts.files.stat({ areaId, file }, listedIn))) return;
      const reading = await this.read({ areaId, file }, place, earlier.get(file), indexed.get(file));
      this.watch.onProgress?.(++this.count);
      if (!reading) return;
      read.push({
        ...reading,
        place,
        run: this.run,
        turn: reading.stored.receivedAt + (reading.doubtful ? LAST_TURN : 0),
      });
    });
    read.sort((a, b) => (a.stored.file < b.stored.file ? -1 : 1));
    await db.write(async (trx) => {
      const replaced = read.flatMap(({ stored }) => earlier.get(stored.file)?.id ?? []);
      await Surveys.remove(trx, replaced);
      await Surveys.insert(trx, read);
    });
    this.watch.signal?.throwIfAborted();
  }

  private async read(address: FileAddress, place: Place, earlier?: Reading, indexed?: Reading) {
    const { files, nodes } = this.parts;
    const known = indexed ?? earlier;
    // Where a sender matches no node any more, its text is read as it was.
    const policyFor = async (sender: Sender) => {
      const node = await nodeOf(nodes, sender);
      return node ? policyOf(node) : known?.stored.policy;
    };
    let reading: Reading | undefined;
    let problem: string | undefined;
    try {
      const { size, createdAt = 0, changedAt = 0 } = (await files.locate(address, place)) ?? {};
      const stamp = `${size} ${changedAt} ${READING_RULES} ${this.edits.version}`;
      const unchanged =
        earlier?.stamp === stamp && isDeepStrictEqual(earlier.stored.policy, await policyFor(earlier.stored.sender));
      reading = unchanged ? earlier : await this.edited(await readStored(files, address, policyFor, this.watch.signal));
      const isOriginal = createdAt > 0 && createdAt < reading.stored.receivedAt + 1000;
      reading = { ...reading, stamp, movedAt: isOriginal ? Math.ceil(changedAt) : undefined };
      problem = reading.damage;
    } catch (error) {
      problem = messageOf(error);
    }
    if (this.watch.signal?.aborted) return undefined;
    // The values indexed while the file was intact are more reliable than those it has now.
    const enough = !(known?.doubtful && place === 'current' && reading);
    if (problem && known && enough) {
      const kept = known.doubtful ? known : await withLaterEdits(this.parts.db.read, known);
      reading = { ...kept, damage: problem, stamp: undefined };
    }
    if (problem) {
      const sopInstanceUid = reading?.stored.sopInstanceUid ?? '';
      this.report({ ...address, place, sopInstanceUid, kind: reading ? 'damaged' : 'unindexed', problem });
    }
    return reading && { ...reading, wasCurrent: known?.wasCurrent };
  }

  /** From here on a file counts as if it had come with its edited values. */
  private async edited(reading: Reading): Promise<Reading> {
    const isEdited = this.edits.studyUids.has(reading.values.StudyInstanceUID ?? '');
    return isEdited || reading.carries ? withEdits(this.parts.db.read, reading) : reading;
  }

  /** The rows that the new index will lack. Throws if their files may only look missing, as on a disk that is not mounted. */
  private async reportMissing(areas: readonly Area[]): Promise<void> {
    const [reported, reachable] = [new Set<string>(), new Set<string>()];
    for await (const lost of Surveys.notFound(this.parts.db.read, this.run)) {
      if (reported.has(lost.file)) continue;
      reported.add(lost.file);
      const folder = `${lost.areaId} ${dirname(lost.file)}`;
      if (!reachable.has(folder) && areas.some(({ id }) => id === lost.areaId))
        await this.parts.files.requireReachable(lost);
      reachable.add(folder);
      this.report({ ...lost, kind: 'missing', problem: 'The file is missing, so the new index does not list it' });
    }
  }
}
