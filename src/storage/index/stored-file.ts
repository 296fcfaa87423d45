import type { CharsetPolicy } from '../../charset/index.js';
import type { Row } from '../../db/database.js';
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
  /** How its sender's text was read, where the sender's row named a character set. */
  policy?: CharsetPolicy;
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
// prettier-ignore
export const FILE_COLUMNS = [
  'sop_instance_uid', 'sop_class_uid', 'area_id', 'file', 'sha256', 'syntax', 'data_offset', 'data_length',
  'odd_lengths', 'charset_policy', 'via', 'sender_title', 'sender_host', 'received_at',
] as const;

export function fileColumns(stored: StoredFile): Record<(typeof FILE_COLUMNS)[number], Row[string]> {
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
  };
}

export function storedFileOf(row: Row): StoredFile {
  return {
    sopInstanceUid: String(row.sop_instance_uid),
    sopClassUid: String(row.sop_class_uid),
    areaId: Number(row.area_id),
    file: String(row.file),
    sha256: String(row.sha256),
    syntax: String(row.syntax),
    dataOffset: Number(row.data_offset),
    dataLength: Number(row.data_length),
    oddLengths: row.odd_lengths === 1,
    policy: row.charset_policy ? (JSON.parse(String(row.charset_policy)) as CharsetPolicy) : undefined,
    sender: { via: row.via as Via, title: String(row.sender_title), host: String(row.sender_host) },
    receivedAt: Number(row.received_at),
  };
}

/** The same bytes, to be read in the same way. */
export function isSameContent(a: StoredFile, b: StoredFile): boolean {
  return a.sha256 === b.sha256 && a.syntax === b.syntax && a.sopClassUid === b.sopClassUid;
}
