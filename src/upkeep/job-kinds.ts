/** The upkeep jobs that an admin starts in the web interface: their kinds and their payloads. */

import type { Actor } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import type { JobQueue } from '../jobs/queue.js';

export interface UpkeepPayloads {
  /** `mayBeNew`: start afresh if the folder's earlier backup has gone. */
  backup: { actor: Actor; folder: string; mayBeNew: boolean };
  /** `startedAt` is set once it has begun, so that it resumes after a restart. */
  check: { actor: Actor; startedAt?: number };
  repair: { actor: Actor };
  /** Only what was deleted before this time, so that a job that runs late removes no more than was confirmed. */
  'empty-trash': { actor: Actor; before: number };
}

export type UpkeepKind = keyof UpkeepPayloads;

const SUMMARIES: Record<UpkeepKind, string> = {
  backup: 'Back up the archive',
  check: 'Check all files',
  repair: 'Repair damaged files',
  'empty-trash': 'Empty the trash',
};

export const UPKEEP_KINDS = Object.keys(SUMMARIES) as UpkeepKind[];

/** Returns a sentence for the admin. Throws 'conflict' if such a job is under way. */
export async function startUpkeep<Kind extends UpkeepKind>(jobs: JobQueue, kind: Kind, payload: UpkeepPayloads[Kind]) {
  const summary = SUMMARIES[kind];
  if (await jobs.addOnlyOne({ kind, lane: '', target: '', summary, payload })) return `Started the job “${summary}”`;
  throw new Failure('conflict', `The job “${summary}” is under way already`);
}
