import { LRUCache } from 'lru-cache';
import type { Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import { keysOf, type Exchange, type Target } from './exchange.js';
import { Headers } from './headers.js';

/** What a request reads, in the words of the audit trail. */
export type Reading = 'Instances' | 'Metadata' | 'Frames' | 'Bulk data' | 'Rendered images' | 'Thumbnails';

/** A viewer asks for a series piece by piece. The first request is audited, and stands for its like this long. */
const SITTING_MS = 5 * 60_000;

function describe({ studyUid, seriesUid, sopInstanceUid }: Target): string {
  const names = [sopInstanceUid && `instance ${sopInstanceUid}`, seriesUid && `series ${seriesUid}`];
  return [...names, `study ${studyUid}`].filter(Boolean).join(' in ');
}

/** The one way from a path to stored instances, so that no read escapes the audit trail. */
export class Holdings {
  readonly headers: Headers;
  private readonly audited = new LRUCache<string, true>({ max: 10_000, ttl: SITTING_MS });

  constructor(
    readonly index: IndexReader,
    readonly reader: InstanceReader,
    private readonly audit: Audit,
  ) {
    this.headers = new Headers(reader);
  }

  /** The target's instances, without an audit entry, to plan an answer by. Throws 'not-found' if there are none. */
  async *survey(target: Target): AsyncGenerator<StoredInstance> {
    let found = false;
    for await (const stored of this.index.instances(keysOf(target))) {
      found = true;
      yield stored;
    }
    if (!found) throw new Failure('not-found', `There is no ${describe(target)}`);
  }

  /** As survey. The entry is made before anything is sent, so a transfer that breaks off has one too. */
  async *all(exchange: Exchange, reading: Reading): AsyncGenerator<StoredInstance> {
    // Two patients may share a Study Instance UID.
    const patients = new Set<string>();
    for await (const stored of this.survey(exchange.target)) {
      if (!patients.has(stored.patientId)) this.record(exchange, reading, stored);
      patients.add(stored.patientId);
      yield stored;
    }
  }

  async first(exchange: Exchange, reading: Reading): Promise<StoredInstance> {
    const all = this.all(exchange, reading);
    const first = await all.next();
    await all.return(undefined);
    return first.value as StoredInstance;
  }

  record({ actor, target }: Exchange, reading: Reading, stored: StoredInstance): void {
    let what = describe(target);
    if (target.sopInstanceUid !== undefined) {
      const key = JSON.stringify([actor, reading, stored.patientId, stored.studyUid, stored.seriesUid]);
      if (this.audited.has(key)) return;
      this.audited.set(key, true);
      what = `series ${stored.seriesUid}, starting with instance ${stored.sopInstanceUid},`;
    }
    this.audit.record(actor, reading === 'Instances' ? 'retrieve' : 'view', `${reading} of ${what} by DICOMweb`, [
      stored,
    ]);
  }
}
