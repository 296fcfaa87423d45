/** Produces the files of a DICOM file set as streams, for a folder or a ZIP. */

import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { collect } from '../base/async.js';
import { isFailure, messageOf } from '../base/errors.js';
import type { DeclarableSet } from '../charset/index.js';
import type { Deidentifier } from '../deidentification/deidentifier.js';
import type { Dataset } from '../dicom/dataset.js';
import { EXPLICIT_LITTLE, isVideo } from '../dicom/syntaxes.js';
import { keysStoredAt, type Values } from '../model/keys.js';
import type { InstanceReader, OpenInstance } from '../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import type { TextTarget } from '../transcode/index.js';
import { Dicomdir } from './dicomdir.js';
import { describeLoss, requireIdFits, type TextLosses } from './text-losses.js';

export interface FileSetEntry {
  /** With `/` between components of at most eight capitals and digits (PS3.10 8.2, 8.5). */
  path: string;
  stream: Readable;
  /** Absent for the DICOMDIR. */
  instance?: StoredInstance;
}

export interface FileSetOptions {
  /** In the stored syntax, and not as Explicit VR Little Endian. Video always keeps its syntax. */
  asStored?: boolean;
  /** The one set for all text, also where the syntax stays as stored. */
  charset?: DeclarableSet;
  /** Takes note of the text that `charset` cannot hold. */
  losses?: TextLosses;
  /** For the files, their names and the DICOMDIR. */
  deidentifier?: Deidentifier;
  /** Called for an instance that cannot be read and is left out. Without it, the sequence throws. */
  onLeftOut?: (instance: StoredInstance, cause: string) => void;
  /** Called for an instance that cannot be converted and is written as stored. */
  onUnconverted?: (instance: StoredInstance, cause: string) => void;
}

export const DICOMDIR = 'DICOMDIR';
export const FILES_FOLDER = 'DICOM';

/** Names come from the UIDs, so that the same export again has the same files. */
export function pathsFor(
  instances: readonly StoredInstance[],
  deidentifier?: Deidentifier,
): Map<string, StoredInstance> {
  const name = (...parts: (string | number)[]) => {
    // Without the project's key, anyone who knows a UID could tell from a name that it is in the file set.
    const text = deidentifier?.newUid(parts.join('\0')) ?? parts.join('\0');
    return createHash('sha256').update(text).digest().readUIntBE(0, 5).toString(36).toUpperCase().padStart(8, '0');
  };
  const paths = new Map<string, StoredInstance>();
  for (const instance of instances) {
    const folder = `${FILES_FOLDER}/${name(instance.patientId, instance.studyUid)}/${name(instance.seriesUid)}`;
    let attempt = 0;
    while (paths.has(`${folder}/${name(instance.sopInstanceUid, attempt)}`)) attempt++;
    paths.set(`${folder}/${name(instance.sopInstanceUid, attempt)}`, instance);
  }
  return paths;
}

/** The target for the text of one file or of its records, which collects what is lost. */
function targetFor({ charset }: FileSetOptions): { text?: TextTarget; lost: Set<string> } {
  const lost = new Set<string>();
  return { lost, text: charset && { charset, onLoss: (...loss) => void lost.add(describeLoss(...loss)) } };
}

async function outgoing(
  opened: OpenInstance,
  instance: StoredInstance,
  options: FileSetOptions,
  toCharset?: TextTarget,
) {
  let cause: string | undefined;
  if (!options.asStored && !isVideo(instance.syntax)) {
    try {
      return { syntax: EXPLICIT_LITTLE, ...(await opened.asFile({ syntax: EXPLICIT_LITTLE, toCharset })) };
    } catch (error) {
      if (!isFailure(error, 'unsupported', 'unreadable', 'limit', 'invalid')) throw error;
      cause = error.message;
    }
  }
  const { syntax } = instance;
  const file = await opened.asFile(toCharset && { syntax, toCharset });
  if (cause) options.onUnconverted?.(instance, cause);
  return { syntax, ...file };
}

const STUDY_KEYS: Values = Object.fromEntries(keysStoredAt('STUDY').map(({ keyword }) => [keyword, '']));

/**
 * Takes the study's values from the index, so that the DICOMDIR shows corrections whichever file comes first. After an
 * edit or an undo during the export, those would be at odds with the file, which then speaks for itself.
 */
async function withStudyValues(dataset: Dataset, index: IndexReader, instance: StoredInstance): Promise<Dataset> {
  const { id, sopInstanceUid, edits } = instance;
  const [match] = await collect(index.search({ level: 'IMAGE', keys: STUDY_KEYS, under: { level: 'IMAGE', id } }));
  const now = (await index.current([sopInstanceUid])).get(sopInstanceUid);
  if (now?.id !== id || now.edits !== edits) return dataset;
  for (const [keyword, value] of Object.entries(match?.values ?? {})) dataset.set(keyword, value);
  return dataset;
}

/**
 * The files of a file set, with the DICOMDIR last. Read each stream to its end before asking for the next entry: its
 * file is closed then. The DICOMDIR lists the files whose streams reached their end.
 */
export async function* fileSet(
  { reader, index }: { reader: InstanceReader; index: IndexReader },
  instances: Iterable<StoredInstance> | AsyncIterable<StoredInstance>,
  options: FileSetOptions = {},
): AsyncGenerator<FileSetEntry> {
  const all: StoredInstance[] = [];
  for await (const instance of instances) all.push(instance);
  const dicomdir = new Dicomdir();
  for (const [path, instance] of pathsFor(all, options.deidentifier)) {
    let opened: OpenInstance | undefined;
    try {
      opened = await reader.open(instance, 'whole');
      // Even a huge file is checked first, so that a damaged one is left out and does not abort a ZIP.
      await opened.check();
      await options.deidentifier?.apply(opened, instance);
      const { sopInstanceUid } = opened;
      const header = await opened.header();
      const dataset = options.deidentifier ? header : await withStudyValues(header, index, instance);
      if (options.charset) requireIdFits(dataset, options.charset);
      const [inFile, inRecords] = [targetFor(options), targetFor(options)];
      const { syntax, sopClassUid, chunks } = await outgoing(opened, instance, options, inFile.text);
      const content = async function* () {
        yield* chunks;
        dicomdir.add(path, { sopInstanceUid, syntax, sopClassUid }, dataset, inRecords.text);
        options.losses?.add(inFile.lost, false);
        options.losses?.add(inRecords.lost, true);
      };
      yield { path, instance, stream: Readable.from(content(), { objectMode: false }) };
    } catch (error) {
      if (!options.onLeftOut) throw error;
      options.onLeftOut(instance, messageOf(error));
    } finally {
      await opened?.close();
    }
  }
  yield { path: DICOMDIR, stream: Readable.from([dicomdir.encode()], { objectMode: false }) };
}
