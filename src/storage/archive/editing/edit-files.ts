/** The record of edits beside the images, so that a reindex without the database keeps them. Each area has all of it. */

import { createHash } from 'node:crypto';
import { Failure, messageOf } from '../../../base/errors.js';
import type { Database, Reader } from '../../../db/database.js';
import { EDIT_FILE, EDITS, type FileStore } from '../../files/index.js';
import { EditRows } from '../../index/index.js';

const nameOf = (key: string, isUndo: boolean) => `${key}${isUndo ? '.undone' : ''}.json`;
const checksumOf = (content: unknown) => createHash('sha256').update(JSON.stringify(content)).digest('hex');

function encode({ id: _id, undone, ...record }: EditRows.Edit, isUndo: boolean): string {
  const content = isUndo ? undone : record;
  return `${JSON.stringify({ format: 1, sha256: checksumOf(content), content })}\n`;
}

async function readContent(files: FileStore, areaId: number, name: string): Promise<unknown> {
  const { sha256, content } = JSON.parse(await files.readRecord(areaId, name)) as Record<string, unknown>;
  if (sha256 !== checksumOf(content)) throw new Error('it fails its checksum');
  return content;
}

/** Writes the file of an edit, and that of its undo if it is undone. */
export async function writeEditFiles(files: FileStore, areaId: number, edit: EditRows.Edit): Promise<void> {
  await files.writeRecord(areaId, nameOf(edit.key, false), encode(edit, false));
  if (edit.undone) await files.writeRecord(areaId, nameOf(edit.key, true), encode(edit, true));
}

/** Writes the files that an area lacks, as after a crash or while its disk was away. With `check`, damaged ones too. */
export async function completeEditFiles(from: Reader, files: FileStore, areaId: number, check = false): Promise<void> {
  const keys = await EditRows.keys(from);
  const names = new Set(keys.length > 0 ? await files.listRecords(areaId) : []);
  const isGood = async (name: string) =>
    names.has(name) &&
    (!check ||
      (await readContent(files, areaId, name).then(
        () => true,
        () => false,
      )));
  for (const { key, isUndone } of keys) {
    if ((await isGood(nameOf(key, false))) && (!isUndone || (await isGood(nameOf(key, true))))) continue;
    const edit = await EditRows.find(from, { key });
    if (edit) await writeEditFiles(files, areaId, edit);
  }
}

async function namesInIndex(from: Reader): Promise<Set<string>> {
  return new Set(
    (await EditRows.keys(from)).flatMap(({ key, isUndone }) => [nameOf(key, false), nameOf(key, isUndone)]),
  );
}

/** Whether an area records an edit or an undo that the index lacks, as after the database was restored. */
export async function hasUnknownEdits(from: Reader, files: FileStore, areaId: number): Promise<boolean> {
  // The files first, since an edit is committed before its file is written.
  const names = (await files.listRecords(areaId).catch(() => [])).filter((name) => EDIT_FILE.test(name));
  const known = names.length > 0 ? await namesInIndex(from) : undefined;
  return names.some((name) => !known?.has(name));
}

/** For a reindex: enters the edits and undos that only the files have. Throws if one cannot be read from any area. */
export async function enterEditFiles(
  { db, files }: { db: Database; files: FileStore },
  areaIds: readonly number[],
): Promise<void> {
  const known = await namesInIndex(db.read);
  const [read, problems] = [new Map<string, unknown>(), new Map<string, string>()];
  for (const areaId of areaIds) {
    for (const name of await files.listRecords(areaId)) {
      if (!EDIT_FILE.test(name) || known.has(name) || read.has(name)) continue;
      await readContent(files, areaId, name).then(
        (content) => read.set(name, content),
        (error: unknown) => problems.set(name, messageOf(error)),
      );
    }
  }
  for (const [name, problem] of problems) {
    if (read.has(name)) continue;
    const remedy = 'Copy it from a backup, or move it away and make that edit again afterwards. Nothing was changed.';
    throw new Failure('damaged', `The record of an edit, ${EDITS}/${name}, cannot be read (${problem}). ${remedy}`);
  }

  const isUndo = (name: string) => EDIT_FILE.exec(name)?.[2] !== undefined;
  const records = [...read].filter(([name]) => !isUndo(name)).map(([, content]) => content as EditRows.Record);
  await db.write(async (trx) => {
    for (const record of records.sort((a, b) => a.number - b.number || a.at - b.at)) await EditRows.insert(trx, record);
    for (const [name, undone] of read) {
      const edit = isUndo(name) && (await EditRows.find(trx, { key: EDIT_FILE.exec(name)?.[1] ?? '' }));
      if (edit) await EditRows.markUndone(trx, edit.id, undone as EditRows.Signature);
    }
  });
}
