/** Decides which instances can be committed, by checking their files against their checksums. */

import { inParallel } from '../base/async.js';
import type { Log } from '../base/log.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { StoredFile } from '../storage/index/index.js';
import type { ReferenceLookup } from './reference-lookup.js';
import { Reason, type Commitment, type Finding } from './transaction.js';

export interface InspectionParts {
  lookup: ReferenceLookup;
  reader: InstanceReader;
  log: Log;
}

/** Enough to keep a disk busy. Files are hashed in pieces, so associations are served in between. */
const FILES_AT_A_TIME = 4;

const keyOf = ({ areaId, file }: StoredFile) => `${areaId} ${file}`;

/** The checks of one attempt to report. It reads each file once, and is never used for a later attempt. */
export class Inspection {
  private readonly intact = new Map<string, boolean>();

  constructor(
    private readonly parts: InspectionParts,
    private readonly signal: AbortSignal,
  ) {}

  /** What can be committed now. The index is checked again last, since it may change while files are read. */
  async check({ findings: then, requester }: Commitment): Promise<Finding[]> {
    for (;;) {
      const { findings: now, held } = await this.parts.lookup.find(then, requester);
      const unread: StoredFile[] = [];
      const verdicts = then.map((before, at): Finding => {
        const [after, stored] = [now[at], held.get(before.uid)];
        if (before.reason !== undefined) return before;
        if (after?.reason !== undefined) return after;
        const failed = { sopClass: before.sopClass, uid: before.uid, reason: Reason.ProcessingFailure };
        if (!stored || stored.sha256 !== before.sha256) return failed;
        if (!this.intact.has(keyOf(stored))) unread.push(stored);
        return this.intact.get(keyOf(stored)) ? before : failed;
      });
      if (unread.length === 0) return verdicts;
      await inParallel(unread, FILES_AT_A_TIME, (stored) => this.read(stored));
    }
  }

  private async read(stored: StoredFile): Promise<void> {
    const damage = await this.parts.reader.findDamage(stored, () => this.signal.throwIfAborted());
    // A read that we aborted says nothing about the file.
    this.signal.throwIfAborted();
    this.intact.set(keyOf(stored), damage === undefined);
    if (damage === undefined) return;
    const about = { sopInstanceUid: stored.sopInstanceUid, file: stored.file, damage };
    this.parts.log.error(about, 'A stored file is damaged and is not committed; have the device send it again');
  }
}
