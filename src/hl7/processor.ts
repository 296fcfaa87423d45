/** Takes a message from its bytes to its outcome. Its effects and its record are one transaction. */

import type { Actor, Audit } from '../audit/audit.js';
import { Failure, isFailure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { CharsetPolicy } from '../charset/index.js';
import type { Database, Transaction } from '../db/database.js';
import type { Edits } from '../edits/edits.js';
import type { Node } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import type { ArchiveClock, EditOutcome } from '../storage/archive/index.js';
import { readInstruction, type Instruction } from './instruction.js';
import { mappingFor, type Mapping, type MappingSettings } from './mapping.js';
import { countRun, digestOf, findByDigest, saveMessage, type Envelope, type NewMessage } from './message-store.js';
import { parseMessage, senderOf, typeOf, type Message } from './message.js';
import { applyOrder } from './orders.js';
import { failedWith, note, type Effect, type Outcome } from './outcome.js';
import { readPatientId } from './read-fields.js';
import { applyUpdate, readFiles, type FromFiles } from './updates.js';

export interface ProcessorParts {
  db: Database;
  edits: Edits;
  nodes: NodeTable;
  audit: Audit;
  clock: ArchiveClock;
  log: Log;
  settings: MappingSettings;
}

export interface Origin {
  address: string;
  node?: CharsetPolicy;
  /** Who runs it again. Otherwise the sending application is the actor. */
  actor?: Actor;
}

export interface Processed extends Outcome {
  /** Undefined if it has no header that can be read. */
  message?: Message;
  envelope: Envelope;
  /** The IDs that a merge or a change of ID replaces. */
  priorIds: string[];
  /** In the list of messages. In a dry run, this and the IDs of what it would add mean nothing. */
  id: number;
  /** It was accepted before, and has changed nothing now. */
  isRepeat: boolean;
}

/** A message as far as it can be read without the write lock. */
interface Prepared extends NewMessage {
  message?: Message;
  actor: Actor;
  asked: Instruction | Failure;
  nodes: Node[];
  fromFiles: FromFiles;
}

class Rollback extends Error {}

function attempt<T>(work: () => T): T | Failure {
  try {
    return work();
  } catch (error) {
    if (isFailure(error)) return error;
    throw error;
  }
}

function envelopeOf(message: Message | undefined, address: string, mapping: Mapping): Envelope {
  const [application, facility] = message ? senderOf(message) : ['', ''];
  const patient = message && attempt(() => readPatientId(message.segments, mapping));
  const patientId = !patient || isFailure(patient) ? '' : patient.id.PatientID;
  const header = { type: message ? typeOf(message) : '', controlId: message?.header.value(10) ?? '' };
  return { address, application, facility, patientId, ...header };
}

export class Processor {
  private readonly mapping: Mapping;

  /** Throws 'invalid' if the settings name a keyword that cannot be mapped. */
  constructor(private readonly parts: ProcessorParts) {
    this.mapping = mappingFor(parts.settings);
  }

  /** Resolves once the outcome is durable. It throws only if the archive itself fails, and has then changed nothing. */
  async process(bytes: Buffer, origin: Origin): Promise<Processed> {
    const { db, edits, log } = this.parts;
    const prepared = await this.prepare(bytes, origin);
    const { made, ...processed } = await this.run(prepared, (work) => db.write(work));
    if (!processed.isRepeat) this.auditItems(prepared.actor, processed);
    for (const outcome of made) {
      const { warning, edit } = await edits.conclude(outcome, prepared.actor);
      if (warning) log.warn({ edit: edit.id }, warning);
    }
    return processed;
  }

  /** Runs the messages in order, each seeing the effects of those before it, and then takes everything back. */
  async dryRun(messages: Buffer[], origin: Origin): Promise<Processed[]> {
    const all: Prepared[] = [];
    for (const bytes of messages) all.push(await this.prepare(bytes, origin));
    let results: Processed[] = [];
    await this.parts.db
      .write(async (trx) => {
        results = [];
        for (const prepared of all)
          results.push(await this.run(prepared, (work) => trx.transaction(async (inner) => work(inner))));
        throw new Rollback();
      })
      .catch((error: unknown) => {
        if (!(error instanceof Rollback)) throw error;
      });
    return results;
  }

  private async prepare(bytes: Buffer, { address, node, actor }: Origin): Promise<Prepared> {
    const { db, edits, clock } = this.parts;
    const parsed = attempt(() => parseMessage(bytes, node));
    const message = isFailure(parsed) ? undefined : parsed;
    const asked = isFailure(parsed) ? parsed : attempt(() => readInstruction(parsed, this.mapping));
    const envelope = envelopeOf(message, address, this.mapping);
    return {
      ...{ bytes, digest: digestOf(bytes), at: clock.nowAsLastRead(), envelope, message, asked },
      actor: actor ?? { name: `HL7 ${envelope.application.slice(0, 40)}`.trim(), address },
      nodes: await this.parts.nodes.cached(),
      fromFiles: await readFiles(db, edits, isFailure(asked) ? [] : asked.updates),
    };
  }

  /** If the message fails, its transaction is rolled back, and a second one records the failure. */
  private async run(prepared: Prepared, write: Database['write']): Promise<Processed & { made: EditOutcome[] }> {
    const { message, envelope, digest, asked } = prepared;
    const priorIds = isFailure(asked) ? [] : asked.updates.flatMap(({ prior }) => prior?.id.PatientID ?? []);
    const record = (outcomeIn: (trx: Transaction, made: EditOutcome[]) => Promise<Outcome> | Outcome) =>
      write(async (trx) => {
        const [earlier, made] = [await findByDigest(trx, digest), [] as EditOutcome[]];
        const about = { message, envelope, priorIds, made };
        if (earlier?.code === 'AA') {
          await countRun(trx, earlier.id);
          return { ...about, code: earlier.code, effects: [], id: earlier.id, isRepeat: true };
        }
        const outcome = await outcomeIn(trx, made);
        return { ...about, ...outcome, id: await saveMessage(trx, prepared, outcome, earlier), isRepeat: false };
      });
    if (isFailure(asked)) return record(() => failedWith(asked, message !== undefined));
    try {
      return await record(async (trx, made) => ({ code: 'AA', effects: await this.apply(trx, prepared, asked, made) }));
    } catch (error) {
      if (!isFailure(error, 'invalid', 'conflict', 'limit')) throw error;
      return record(() => failedWith(error));
    }
  }

  private async apply(trx: Transaction, prepared: Prepared, { orders, updates }: Instruction, made: EditOutcome[]) {
    const { envelope, actor, nodes, fromFiles } = prepared;
    const { application, facility, type, controlId } = envelope;
    const sender = digestOf(Buffer.from(JSON.stringify([application, facility])));
    const source = `${type} ${controlId.slice(0, 40)} from ${application.slice(0, 40) || envelope.address}`;
    const effects: Effect[] = [];
    for (const order of orders)
      effects.push(...(await applyOrder({ trx, mapping: this.mapping, nodes, sender }, order)));
    for (const update of updates)
      effects.push(...(await applyUpdate({ ...this.parts, trx, actor, source, fromFiles, made }, update)));
    return effects.length > 0 ? effects : [note('This event changes nothing')];
  }

  private auditItems(actor: Actor, { id, effects }: Processed): void {
    for (const effect of effects) {
      if (effect.kind !== 'item' || effect.action === 'unchanged') continue;
      const detail = [`HL7 message ${id} ${effect.action} worklist item ${effect.id}`, ...effect.changes].join('; ');
      this.parts.audit.record(actor, 'change', detail, [effect.subject]);
    }
  }
}
