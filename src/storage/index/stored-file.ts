/** What the index knows of a stored file, and the columns that hold it. */

import type { CharsetPolicy } from '../../charset/index.js';
import type { Values } from '../../model/keys.js';
import type { FileAddress } from '../files/index.js';

export type Via = 'dimse' | 'stow' | 'upload' | 'import';

export interface Sender {
  via: Via;
  /** The calling AE title, or the account. */
  title: string;
  host: string;
}

/** One version of an instance, on disk. */
export interface StoredFile extends FileAddress {
  sopInstanceUid: string;
  sopClassUid: string;
  syntax: string;
  /** Of the data set, as it was received. */
  sha256: string;
  dataOffset: number;
  dataLength: number;
  /** Some value has an odd length, and needs padding on the way out. */
  oddLengths: boolean;
  /** How its sender's text was read, where the sender's node named a character set. */
  policy?: CharsetPolicy;
  /** The `ref` of each edit part that applies to it, in order, with spaces between. Equal text means an equal change. */
  edits?: string;
  sender: Sender;
  receivedAt: number;
}

/** The current version of an instance. */
export interface StoredInstance extends StoredFile {
  id: number;
  patientId: string;
  studyUid: string;
  seriesUid: string;
}

/** The columns that `instances` and `shelf` share. */
export type FileRow = ReturnType<typeof fileRow>;

// prettier-ignore
export const FILE_COLUMNS: readonly (keyof FileRow)[] = [
  'sop_instance_uid', 'sop_class_uid', 'area_id', 'file', 'sha256', 'syntax', 'data_offset', 'data_length',
  'odd_lengths', 'charset_policy', 'via', 'sender_title', 'sender_host', 'received_at', 'edits',
];

export function fileRow(stored: StoredFile) {
  return {
    sop_instance_uid: stored.sopInstanceUid,
    sop_class_uid: stored.sopClassUid,
    area_id: stored.areaId,
    file: stored.file,
    sha256: stored.sha256,
    syntax: stored.syntax,
    data_offset: stored.dataOffset,
    data_length: stored.dataLength,
    odd_lengths: Number(stored.oddLengths),
    charset_policy: stored.policy ? JSON.stringify(stored.policy) : null,
    via: stored.sender.via,
    sender_title: stored.sender.title,
    sender_host: stored.sender.host,
    received_at: stored.receivedAt,
    edits: stored.edits ?? null,
  };
}

export function storedFileOf(row: FileRow): StoredFile {
  return {
    sopInstanceUid: row.sop_instance_uid,
    sopClassUid: row.sop_class_uid,
    areaId: row.area_id,
    file: row.file,
    sha256: row.sha256,
    syntax: row.syntax,
    dataOffset: row.data_offset,
    dataLength: row.data_length,
    oddLengths: row.odd_lengths === 1,
    policy: row.charset_policy ? (JSON.parse(row.charset_policy) as CharsetPolicy) : undefined,
    sender: { via: row.via, title: row.sender_title, host: row.sender_host },
    receivedAt: row.received_at,
    ...(row.edits && { edits: row.edits }),
  };
}

/** A file with the values that the index has, or is to have, for it. */
export interface IndexEntry {
  stored: StoredFile;
  values: Values;
  /** The edit parts that the file says were applied to it before it came. Known only where it has been read. */
  carries?: string[];
  /** One of those is this archive's, so the file went out from here and is back. */
  isEditedCopy?: boolean;
  /** The edit parts that it did not follow, because its series was new. */
  notFollowed?: string[];
}
