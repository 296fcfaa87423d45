import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { collect } from '../base/async.js';
import { isFailure, messageOf } from '../base/errors.js';
import type { Dataset } from '../dicom/dataset.js';
import { readDataset, readRange, type DicomFile } from '../dicom/file.js';
import { encodeFileHeader } from '../dicom/part10.js';
import { EXPLICIT_LITTLE, isVideo } from '../dicom/syntaxes.js';
import { keysStoredAt, type Values } from '../model/keys.js';
import { checkData, openStored } from '../storage/archive/index.js';
import type { FileStore } from '../storage/files/index.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import { convert } from '../transcode/index.js';
import { Dicomdir } from './dicomdir.js';

export interface FileSetEntry {
  /** With `/` between components of at most eight capitals and digits (PS3.10 8.2, 8.5). */
  path: string;
  stream: Readable;
  /** Absent for the DICOMDIR. */
  instance?: StoredInstance;
}

export interface FileSetOptions {
  /** Unchanged, and not as Explicit VR Little Endian. Video is always unchanged. */
  asStored?: boolean;
  /** Told of an instance that cannot be read and is left out. Without it, the sequence throws. */
  onLeftOut?: (instance: StoredInstance, cause: string) => void;
  /** Told of an instance that cannot be converted and goes as stored. */
  onUnconverted?: (instance: StoredInstance, cause: string) => void;
}

export const DICOMDIR = 'DICOMDIR';
export const FILES_FOLDER = 'DICOM';

/** Names come from the UIDs, so that the same export again has the same files. */
export function pathsFor(instances: readonly StoredInstance[]): Map<string, StoredInstance> {
  const name = (...parts: (string | number)[]) =>
    createHash('sha256').update(parts.join('\0')).digest().readUIntBE(0, 5).toString(36).toUpperCase().padStart(8, '0');
  const paths = new Map<string, StoredInstance>();
  for (const instance of instances) {
    const folder = `${FILES_FOLDER}/${name(instance.patientId, instance.studyUid)}/${name(instance.seriesUid)}`;
    let attempt = 0;
    while (paths.has(`${folder}/${name(instance.sopInstanceUid, attempt)}`)) attempt++;
    paths.set(`${folder}/${name(instance.sopInstanceUid, attempt)}`, instance);
  }
  return paths;
}

async function outgoing(file: DicomFile, instance: StoredInstance, { asStored, onUnconverted }: FileSetOptions) {
  if (!asStored && !isVideo(file.syntax)) {
    try {
      return { syntax: EXPLICIT_LITTLE, data: await convert(file, { syntax: EXPLICIT_LITTLE }) };
    } catch (error) {
      if (!isFailure(error, 'unsupported', 'unreadable', 'limit', 'invalid')) throw error;
      onUnconverted?.(instance, error.message);
    }
  }
  return { syntax: file.syntax, data: readRange(file) };
}

const STUDY_KEYS: Values = Object.fromEntries(keysStoredAt('STUDY').map(({ keyword }) => [keyword, '']));

/** The directory says of a study what the archive does, corrections included, whichever file comes first. */
async function withStudyValues(dataset: Dataset, index: IndexReader, { id }: StoredInstance): Promise<Dataset> {
  const [match] = await collect(index.search({ level: 'IMAGE', keys: STUDY_KEYS, under: { level: 'IMAGE', id } }));
  for (const [keyword, value] of Object.entries(match?.values ?? {})) dataset.set(keyword, value);
  return dataset;
}

/**
 * The files of a file set, with the DICOMDIR last. Read each stream to its end before asking for the next entry: its
 * file is closed then. The DICOMDIR lists the files whose streams reached their end.
 */
export async function* fileSet(
  { files, index }: { files: FileStore; index: IndexReader },
  instances: Iterable<StoredInstance> | AsyncIterable<StoredInstance>,
  options: FileSetOptions = {},
): AsyncGenerator<FileSetEntry> {
  const all: StoredInstance[] = [];
  for await (const instance of instances) all.push(instance);
  const dicomdir = new Dicomdir();
  for (const [path, instance] of pathsFor(all)) {
    let file: DicomFile | undefined;
    try {
      file = await openStored(files, instance);
      await checkData(file, instance.sha256);
      const dataset = await withStudyValues(await readDataset(file), index, instance);
      const { syntax, data } = await outgoing(file, instance, options);
      const identity = { ...instance, syntax };
      const content = async function* () {
        yield encodeFileHeader(identity);
        yield* data;
        dicomdir.add(path, identity, dataset);
      };
      yield { path, instance, stream: Readable.from(content(), { objectMode: false }) };
    } catch (error) {
      if (!options.onLeftOut) throw error;
      options.onLeftOut(instance, messageOf(error));
    } finally {
      await file?.handle.close();
    }
  }
  yield { path: DICOMDIR, stream: Readable.from([dicomdir.encode()], { objectMode: false }) };
}
