/** The only way from a DICOMweb path to stored instances, so that every read is audited. */

import { LRUCache } from 'lru-cache';
import type { Audit } from '../audit/audit.js';
import { collect } from '../base/async.js';
import { Failure } from '../base/errors.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import { keysOf, type Exchange, type Target } from './exchange.js';
import { HeaderCache } from './header-cache.js';

/** What a request reads, in the words of the audit trail. */
export type ReadKind = 'Instances' | 'Metadata' | 'Frames' | 'Bulk data' | 'Rendered images' | 'Thumbnails';

/**
 * A viewer fetches a series in many requests. The first is audited, and similar ones are then skipped for this long.
 */
const AUDIT_INTERVAL_MS = 5 * 60_000;

export function describe({ studyUid, seriesUid, sopInstanceUid }: Target): string {
  const names = [sopInstanceUid && `instance ${sopInstanceUid}`, seriesUid && `series ${seriesUid}`];
  return [...names, `study ${studyUid}`].filter(Boolean).join(' in ');
}

export class InstanceAccess {
  readonly headers: HeaderCache;
  private readonly audited = new LRUCache<string, true>({ max: 10_000, ttl: AUDIT_INTERVAL_MS });

  constructor(
    readonly index: IndexReader,
    readonly reader: InstanceReader,
    private readonly audit: Audit,
  ) {
    this.headers = new HeaderCache(reader);
  }

  /**
   * The target's instances, without an audit entry, for planning a response. Throws 'not-found' if there are none. A
   * response goes by one such list, and so has all of an edit or none of it.
   */
  async findUnaudited(target: Target): Promise<[StoredInstance, ...StoredInstance[]]> {
    const find = () => collect(this.index.instances(keysOf(target)));
    const [first, ...others] = await (target.sopInstanceUid === undefined ? this.index.betweenEdits(find) : find());
    if (!first) throw new Failure('not-found', `There is no ${describe(target)}`);
    return [first, ...others];
  }

  /** Makes the audit entries. Call it before anything is sent, so that an aborted transfer has them too. */
  recordAll(exchange: Exchange, readKind: ReadKind, instances: readonly StoredInstance[]): void {
    // Two patients may share a Study Instance UID.
    const patients = new Set<string>();
    for (const stored of instances) {
      if (!patients.has(stored.patientId)) this.record(exchange, readKind, stored);
      patients.add(stored.patientId);
    }
  }

  /** As `findUnaudited`, with the audit entries. */
  async all(exchange: Exchange, readKind: ReadKind): Promise<StoredInstance[]> {
    const instances = await this.findUnaudited(exchange.target);
    this.recordAll(exchange, readKind, instances);
    return instances;
  }

  async first(exchange: Exchange, readKind: ReadKind): Promise<StoredInstance> {
    const [first] = await this.findUnaudited(exchange.target);
    this.record(exchange, readKind, first);
    return first;
  }

  record({ actor, target }: Exchange, readKind: ReadKind, stored: StoredInstance): void {
    let what = describe(target);
    if (target.sopInstanceUid !== undefined) {
      const key = JSON.stringify([actor, readKind, stored.patientId, stored.studyUid, stored.seriesUid]);
      if (this.audited.has(key)) return;
      this.audited.set(key, true);
      what = `series ${stored.seriesUid}, starting with instance ${stored.sopInstanceUid},`;
    }
    this.audit.record(actor, readKind === 'Instances' ? 'retrieve' : 'view', `${readKind} of ${what} by DICOMweb`, [
      stored,
    ]);
  }
}
