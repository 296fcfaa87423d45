import type { Actor, Subject } from '../audit/audit.js';
import { chunked } from '../base/async.js';
import type { Database } from '../db/database.js';
import type { IndexReader, StoredFile } from '../storage/index/index.js';
import { Reason, type Finding, type Reference } from './transaction.js';

type Held = StoredFile & { id: number };

interface Sent {
  sop_instance_uid: string;
  sender_host: string;
  sha256: string;
  /** Absent from a delivery, which is known to be its sender's last. */
  received_at?: number;
}

const AT_A_TIME = 500;

/** Whether the requester's own copy, as far as we have seen it, is other than the current version. */
function hasOtherVersion({ name, address }: Actor, current: Held, others: readonly Sent[]): boolean {
  const { sopInstanceUid, sender, sha256, receivedAt } = current;
  const own = { sop_instance_uid: sopInstanceUid, sender_host: sender.host, sha256, received_at: receivedAt };
  const time = (sent: Sent) => sent.received_at ?? Number.MAX_SAFE_INTEGER;
  const sent = [...others, ...(sender.title === name ? [own] : [])].sort((a, b) => time(b) - time(a));
  // The device may have had another address when it sent; then each address of its title speaks for it.
  const hosts = sent.some((each) => each.sender_host === address) ? [address] : sent.map((each) => each.sender_host);
  return hosts.some((host) => sent.find((each) => each.sender_host === host)?.sha256 !== sha256);
}

/** What the index says about the instances that a requester lists. It reads no file. */
export class Holdings {
  constructor(
    private readonly db: Database,
    private readonly index: IndexReader,
  ) {}

  /** One finding for each reference, in order, and the current files by UID. */
  async look(references: readonly Reference[], requester: Actor) {
    const held = await this.index.current(references.map(({ uid }) => uid));
    const sent = await this.sentBy(requester.name, [...held.keys()]);
    const findings = references.map(({ sopClass, uid }): Finding => {
      const current = held.get(uid);
      if (!current) return { sopClass, uid, reason: Reason.NotHeld };
      if (current.sopClassUid !== sopClass) return { sopClass, uid, reason: Reason.OtherClass };
      if (hasOtherVersion(requester, current, sent.get(uid) ?? [])) return { sopClass, uid, reason: Reason.Unsound };
      return { sopClass, uid, sha256: current.sha256 };
    });
    return { findings, held };
  }

  /** The patients and studies of these instances, for the audit trail. */
  async subjects(held: Iterable<Held>): Promise<Subject[]> {
    const subjects: Subject[] = [];
    const ids = [...held].map(({ id }) => id);
    for (const some of chunked(ids, AT_A_TIME)) {
      const found = await this.db
        .read('instances')
        .join('series', 'series.id', 'series_fk')
        .join('studies', 'studies.id', 'study_fk')
        .whereIn('instances.id', some)
        .distinct<Subject[]>('patient_id as patientId', 'study_instance_uid as studyUid');
      subjects.push(...found);
    }
    return subjects;
  }

  /** Deleting an instance forgets its deliveries, so the shelf is asked too: another sender may have the UID now. */
  private async sentBy(title: string, uids: string[]): Promise<Map<string, Sent[]>> {
    const byUid = new Map<string, Sent[]>();
    for (const some of chunked(uids, AT_A_TIME)) {
      for (const table of ['deliveries', 'shelf']) {
        const rows = await this.db
          .read(table)
          .whereIn('sop_instance_uid', some)
          .select<(Sent & { sender_title: string })[]>();
        for (const row of rows.filter((each) => each.sender_title === title))
          byUid.set(row.sop_instance_uid, [...(byUid.get(row.sop_instance_uid) ?? []), row]);
      }
    }
    return byUid;
  }
}
