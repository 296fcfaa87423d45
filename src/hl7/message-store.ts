/** The `hl7_messages` table: recent messages, with what came of each. It is also how one that is sent again is known. */

import { createHash } from 'node:crypto';
import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { insertRow, type Database, type Row, type Transaction } from '../db/database.js';
import { searchable } from '../model/packing.js';
import { withoutMark } from './decode.js';
import { CODES, type Code, type Outcome } from './outcome.js';

/** Who sent a message, and what its header says. */
export interface Envelope {
  address: string;
  application: string;
  facility: string;
  type: string;
  controlId: string;
  /** Empty if none could be read. */
  patientId: string;
}

export interface StoredMessage extends Envelope, Outcome {
  id: number;
  receivedAt: number;
  /** How often it was received or run. */
  runs: number;
}

export interface MessageFilter {
  /** `failed` is AE and AR. */
  result?: 'accepted' | 'failed';
  /** Exactly a Patient ID or a control ID. */
  find?: string;
  before?: number;
  after?: number;
  limit?: number;
}

const COLUMNS = [
  'id',
  'received_at',
  'address',
  'application',
  'facility',
  'type',
  'control_id',
  'patient_id',
  'code',
  'outcome',
  'runs',
];

/** It covers the sender and the control ID, which are in the header. Line ends do not count. */
export function digestOf(bytes: Buffer): string {
  const text = withoutMark(bytes)
    .toString('latin1')
    .replace(/[\r\n]+/g, '\r');
  return createHash('sha256').update(text.replace(/\r$/, ''), 'latin1').digest('hex');
}

function messageFrom(row: Row): StoredMessage {
  return {
    ...(JSON.parse(String(row.outcome)) as Outcome),
    id: Number(row.id),
    receivedAt: Number(row.received_at),
    address: String(row.address),
    application: String(row.application),
    facility: String(row.facility),
    type: String(row.type),
    controlId: String(row.control_id),
    patientId: String(row.patient_id),
    runs: Number(row.runs),
  };
}

export async function findByDigest(trx: Transaction, digest: string): Promise<StoredMessage | undefined> {
  const row = await trx('hl7_messages').where({ digest }).first<Row | undefined>(COLUMNS);
  return row && messageFrom(row);
}

export async function countRun(trx: Transaction, id: number): Promise<void> {
  await trx('hl7_messages').where({ id }).increment('runs');
}

export interface NewMessage {
  bytes: Buffer;
  digest: string;
  envelope: Envelope;
  at: number;
}

/** Adds the message, or gives its `earlier` run the new outcome. Returns its ID. */
export async function saveMessage(trx: Transaction, message: NewMessage, outcome: Outcome, earlier?: StoredMessage) {
  const { bytes, digest, envelope, at } = message;
  const effects = outcome.effects.map((effect) => ({ ...effect, values: undefined }));
  const result = {
    application: searchable(envelope.application),
    facility: searchable(envelope.facility),
    patient_id: searchable(envelope.patientId),
    code: outcome.code,
    outcome: JSON.stringify({ ...outcome, effects }),
    last_run_at: at,
    // Only one with an error can be run again, so only that needs to be whole.
    content: bytes.toString('base64', 0, outcome.code === 'AE' ? undefined : Limits.hl7KeptBytes),
  };
  if (earlier) {
    await trx('hl7_messages')
      .where({ id: earlier.id })
      .update({ ...result, runs: earlier.runs + 1 });
    return earlier.id;
  }
  const header = { type: searchable(envelope.type), control_id: searchable(envelope.controlId) };
  return insertRow(trx, 'hl7_messages', {
    ...result,
    ...header,
    digest,
    address: envelope.address,
    received_at: at,
    runs: 1,
  });
}

export class MessageStore {
  constructor(private readonly db: Database) {}

  /** Newest first. */
  async list({ result, find, before, after, limit = 100 }: MessageFilter = {}): Promise<StoredMessage[]> {
    const query = this.db.read('hl7_messages').orderBy('id', 'desc').limit(limit);
    if (result) query.whereIn('code', result === 'accepted' ? ['AA'] : ['AE', 'AR']);
    if (find)
      query.where((some) => void some.where('patient_id', searchable(find)).orWhere('control_id', searchable(find)));
    if (before) query.where('id', '<', before);
    if (after) query.where('id', '>', after);
    return (await query.select<Row[]>(COLUMNS)).map(messageFrom);
  }

  /** Throws 'not-found'. */
  async get(id: number): Promise<StoredMessage & { bytes: Buffer }> {
    const row = await this.db.read('hl7_messages').where({ id }).first<Row | undefined>();
    if (!row) throw new Failure('not-found', `No HL7 message has the ID ${id}. Old ones are removed.`);
    return { ...messageFrom(row), bytes: Buffer.from(String(row.content), 'base64') };
  }

  async counts(): Promise<Record<Code, number>> {
    const rows = await this.db
      .read('hl7_messages')
      .groupBy('code')
      .select('code')
      .count<{ code: Code; n: number }[]>('* as n');
    const entries = CODES.map((code) => [code, rows.find((row) => row.code === code)?.n ?? 0]);
    return Object.fromEntries(entries) as Record<Code, number>;
  }

  /** Removes the messages last run before that time, in small batches so that stores hardly wait. */
  async removeBefore(time: number, signal?: AbortSignal): Promise<void> {
    const removeSome = (trx: Transaction) =>
      trx('hl7_messages')
        .whereIn('id', trx('hl7_messages').select('id').where('last_run_at', '<', time).limit(500))
        .delete();
    while (!signal?.aborted && (await this.db.write(removeSome)) > 0);
  }
}
