/** One attempt at one study: it retrieves what is missing, and decides by what is here whether the study is done. */

import { setTimeout as pause } from 'node:timers/promises';
import { isFailure, TransientRejection } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { Database } from '../db/database.js';
import type { Destination } from '../nodes/node.js';
import type { Dialer } from '../scu/dialer.js';
import { FindSession, withSession } from '../scu/find-session.js';
import { classesListed, listInstances, type InstanceListing } from '../scu/listing/instances.js';
import { problemOf, transfer, type Receiver, type TransferRequest } from '../scu/transfer.js';
import { Instances, type IndexReader } from '../storage/index/index.js';
import type { Account, AccountEntry } from './account.js';
import type { Options } from './options.js';

export const ATTEMPTS = 3;
/** Some sources answer a C-MOVE before they have sent. The wait goes on while instances arrive. */
const LATE_MS = 1000;

export interface FetchParts extends Receiver {
  db: Database;
  index: IndexReader;
  dialer: Dialer;
}

export interface Source {
  node: Destination;
  account: Account;
  method: Options['method'];
  /** What a migration has learnt of the source: whether C-MOVE, or only C-GET, has brought instances. */
  learnt: { works?: 'move' | 'get' };
  signal: AbortSignal;
}

type Target = Pick<TransferRequest, 'level' | 'keys'>;

const UNLISTED: InstanceListing = { instances: new Map(), isWhole: false };

export class Attempt {
  private readonly entry: AccountEntry;
  private listing?: InstanceListing;
  private missing: string[] = [];
  private isShared = false;
  private wasAsked = false;
  /** How many instances the source said that the whole study has, as it sent them. */
  private sentCount = 0;
  private problem?: string;

  constructor(
    private readonly parts: FetchParts,
    private readonly source: Source,
    entry: AccountEntry,
  ) {
    this.entry = { ...entry };
  }

  /** Throws, and counts no attempt, if the source is away, we cannot store what a C-GET brings, or the migration stops. */
  async run(): Promise<void> {
    const { entry } = this;
    const { account, node, signal } = this.source;
    // Such a UID would retrieve other studies too.
    const isUsable = /^[^*?\\]+$/.test(entry.studyUid);
    const isDone = isUsable && (await this.bringHere());
    signal.throwIfAborted();
    if (isDone) return account.record({ ...entry, state: 'done', cause: '' }, this.wasAsked);
    const attempts = isUsable ? entry.attempts + 1 : ATTEMPTS;
    const cause = isUsable
      ? [this.shortfall(), this.problem].filter(Boolean).join(' ')
      : `${node.aeTitle} gave no usable UID for it.`;
    await account.record({ ...entry, state: attempts < ATTEMPTS ? 'waiting' : 'failed', attempts, cause }, false);
  }

  private async bringHere(): Promise<boolean> {
    const { entry } = this;
    const { account, signal } = this.source;
    this.isShared = (await account.patientsUnder(entry.studyUid)) > 1;
    const isNew = (await this.countHere()).all === 0 && !entry.isFetched && entry.attempts === 0;
    if (!isNew && (await this.isComplete())) return true;

    await account.setAsked(entry, true);
    this.wasAsked = true;
    for (const target of this.targets()) await this.retrieve(target);
    if (!this.problem) entry.isFetched = 1;
    for (let before = -1; !(await this.isComplete());) {
      if (this.problem || entry.ourCount === before) return false;
      before = entry.ourCount;
      await pause(LATE_MS, undefined, { signal });
    }
    return true;
  }

  /** `fromSource` leaves out what has come by other ways, which the source's count does not include. */
  private async countHere(): Promise<{ all: number; fromSource: number }> {
    const { entry } = this;
    const counts = await Instances.countsOfStudy(this.parts.db.read, entry.studyUid, this.source.node.aeTitle);
    // A source may answer queries with a Patient ID that it does not write into the instances.
    const underAnyId = entry.isFetched && !this.isShared && counts.size === 1 ? [...counts.values()][0] : undefined;
    const { all = 0, fromTitle = 0 } = counts.get(entry.patientId) ?? underAnyId ?? {};
    entry.ourCount = all;
    return { all, fromSource: fromTitle };
  }

  private async list(): Promise<InstanceListing> {
    const session = new FindSession(this.parts.dialer, this.source.node, this.source.signal);
    this.listing ??= await withSession(session, async () => {
      await session.open();
      return listInstances(session, this.entry.studyUid).catch((error: unknown) => {
        if (!isFailure(error, 'aborted', 'unreadable')) throw error;
        return UNLISTED;
      });
    });
    return this.listing;
  }

  /** By the source's count, or else by its listing. */
  private async isComplete(): Promise<boolean> {
    const { entry } = this;
    const { all: counted, fromSource } = await this.countHere();
    if (counted > 0 && counted === entry.sourceCount && counted === fromSource) return true;

    const { instances, isWhole } = await this.list();
    const held = await this.parts.index.current([...instances.keys()]);
    // An edit here may have moved it. Otherwise one under another patient or study is not this one, until that has come too.
    const isHere = (uid: string) => {
      const { studyUid, patientId, edits } = held.get(uid) ?? {};
      if (studyUid === undefined) return false;
      return Boolean(edits) || entry.isFetched === 1 || (studyUid === entry.studyUid && patientId === entry.patientId);
    };
    this.missing = [...instances.keys()].filter((uid) => !isHere(uid));
    if (!this.isShared) entry.ourCount = Math.max(counted, instances.size - this.missing.length);
    if (this.missing.length > 0) return false;
    // The listing may be that of the other patient under this UID alone.
    if (this.isShared && counted === 0 && ![...held.values()].some(({ edits }) => edits)) return false;

    const expected = Math.max(entry.sourceCount, this.isShared ? 0 : this.sentCount);
    if (isWhole && instances.size >= Math.max(expected, 1)) {
      // With no count, only a transfer shows that the listing was not capped.
      if (expected === 0 && (!entry.isFetched || (instances.size < counted && !this.wasAsked))) return false;
      if (!entry.sourceCount && !this.isShared) entry.sourceCount = instances.size;
      return true;
    }
    // What has come by other ways must not make up for an instance that the source did not send.
    const wasSent = Math.max(fromSource, this.sentCount) >= expected;
    return this.wasAsked && !this.problem && entry.sourceCount > 0 && counted >= expected && wasSent;
  }

  /** The last attempt asks for one instance at a time, since a source may give up at the first instance that it cannot send. */
  private targets(): Target[] {
    const { studyUid: StudyInstanceUID, attempts, sourceCount } = this.entry;
    const whole: Target = { level: 'STUDY', keys: { StudyInstanceUID } };
    const { instances, isWhole } = this.listing ?? UNLISTED;
    const keysOf = (uid: string) => ({ StudyInstanceUID, SeriesInstanceUID: instances.get(uid)?.seriesUid ?? '' });
    // Without a count, nothing shows that the listing was not capped.
    const mayNarrow = isWhole && sourceCount > 0 && instances.size >= sourceCount && this.missing.length > 0;
    if (attempts === ATTEMPTS - 1) {
      const each = this.missing.map((uid): Target => ({
        level: 'IMAGE',
        keys: { ...keysOf(uid), SOPInstanceUID: uid },
      }));
      return mayNarrow ? each : [...each, whole];
    }
    if (!mayNarrow || attempts > 0 || this.missing.length === instances.size) return [whole];
    const series = new Map(this.missing.map((uid) => [keysOf(uid).SeriesInstanceUID, keysOf(uid)]));
    return [...series.values()].map((keys) => ({ level: 'SERIES', keys }));
  }

  private async retrieve(target: Target): Promise<void> {
    const { method, learnt } = this.source;
    const chosen = method === 'auto' ? (learnt.works ?? 'move') : method;
    const first = await this.request(target, chosen);
    let { problem } = first;
    if (first.arrived > 0) learnt.works = chosen;
    else if (problem && method === 'auto' && (!learnt.works || this.entry.attempts > 0)) {
      const other = chosen === 'move' ? 'get' : 'move';
      const second = await this.request(target, other);
      if (second.arrived > 0) [problem, learnt.works] = [second.problem, learnt.works ?? other];
    }
    this.problem ??= problem;
  }

  private async request(target: Target, method: 'move' | 'get'): Promise<{ arrived: number; problem?: string }> {
    const { dialer, ingest, audit } = this.parts;
    const { node, signal } = this.source;
    signal.throwIfAborted();
    const get = method === 'get' ? { ingest, audit, classes: classesListed(await this.list()) } : undefined;
    try {
      const result = await transfer(dialer, node, { ...target, get, signal });
      signal.throwIfAborted();
      if (result.notStored?.kind === 'resources') throw result.notStored;
      const arrived = result.completed + result.warning;
      if (target.level === 'STUDY') this.sentCount = Math.max(this.sentCount, arrived + result.failed);
      return { arrived, problem: problemOf(result, node.aeTitle, { ourTitle: dialer.ourTitle, isGet: Boolean(get) }) };
    } catch (error) {
      if (!isFailure(error, 'aborted', 'refused', 'rejected') || error instanceof TransientRejection || signal.aborted)
        throw error;
      // This throws if the source is away or busy. Otherwise the fault lies with this study or this service.
      await withSession(new FindSession(dialer, node, signal), (session) => session.open());
      return { arrived: 0, problem: `${error.message}.` };
    }
  }

  private shortfall(): string {
    const { sourceCount, ourCount } = this.entry;
    const title = this.source.node.aeTitle;
    if (this.missing.length > 0)
      return `${plural(this.missing.length, 'instance')} that ${title} lists did not arrive.`;
    const expected = Math.max(sourceCount, this.sentCount);
    if (expected > ourCount) return `${title} counts ${plural(expected, 'instance')}, and ${ourCount} arrived.`;
    if (sourceCount > 0) return `${title} counts ${plural(expected, 'instance')}, and did not send that many.`;
    return `${title} neither counts nor lists its instances, so ${ourCount} may not be all.`;
  }
}
