/** Runs the upkeep jobs that an admin starts in the web interface. Each is safe to run again after a crash. */

import type { Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { formatBytes, plural } from '../base/text.js';
import type { Watch } from '../base/watch.js';
import { explained } from '../db/errors.js';
import type { Job, JobQueue } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import type { Trash } from '../storage/archive/index.js';
import { Findings, Listing, MaintenanceState, type Pass } from '../storage/index/index.js';
import { backup, type BackupParts } from './backup/backup.js';
import type { UpkeepKind, UpkeepPayloads } from './job-kinds.js';
import { knownBackups, recheck, verify, type VerifyParts } from './verify.js';

type Parts = BackupParts & VerifyParts & { jobs: JobQueue; trash: Trash; audit: Audit };

/** Returns what it did, as the job's last progress. */
type Work<Kind extends UpkeepKind> = (parts: Parts, job: Job<UpkeepPayloads[Kind]>, watch: Watch) => Promise<string>;

const backUp: Work<'backup'> = async (parts, { payload: { actor, folder, mayBeNew } }, watch) => {
  const { files, bytes, copied, problems } = await backup(parts, folder, { ...watch, scheduled: !mayBeNew });
  parts.audit.record(actor, 'retrieve', `Backed up the archive to ${folder}`);
  if (problems.length > 0) {
    const lacking = `${plural(problems.length, 'file')} that the archive has no good copy of`;
    throw new Failure('damaged', `The backup lacks ${lacking}. Check now lists them.`);
  }
  return `Copied ${plural(copied, 'file')}. The backup holds ${plural(files, 'file')} (${formatBytes(bytes)}).`;
};

const checked = ({ files, bytes }: Pass) => `Checked ${plural(files, 'file')} (${formatBytes(bytes)})`;

const check: Work<'check'> = async (parts, job, watch) => {
  const { startedAt } = job.payload;
  if (!startedAt) await parts.jobs.savePayload(job, { ...job.payload, startedAt: Date.now() });
  const last = await new MaintenanceState(parts.db).read('verify');
  const resume = !!startedAt && !!last && last.startedAt >= startedAt;
  const pass = await verify(parts, { ...watch, as: 'verify', resume });
  return `${checked(pass)}: ${pass.problems > 0 ? plural(pass.problems, 'problem') : 'no problems'}.`;
};

/** The files that are known to be bad must not wait for hours of reading. With none known, it looks through all. */
const repair: Work<'repair'> = async (parts, { payload: { actor } }, watch) => {
  const findings = new Findings(parts.db);
  const bad = async () =>
    (await findings.list(await findings.count())).filter(({ kind }) => kind === 'damaged' || kind === 'missing');
  const [known, options] = [await bad(), { ...watch, repairAs: actor }];
  const pass = await (known.length > 0 ? recheck(parts, known, options) : verify(parts, options));
  const done = `${checked(pass)}, and repaired ${pass.repaired ?? 'none'}.`;
  const left = (await bad()).length;
  if (left === 0) return done;
  const backups = await knownBackups(parts);
  const why = backups.length > 0 ? `from ${backups.join(', ')}` : 'without a backup';
  const remedy = 'Sending or uploading the same instance again repairs its file.';
  throw new Failure('damaged', `${done} ${plural(left, 'file')} could not be repaired ${why}. ${remedy}`);
};

const emptyTrash: Work<'empty-trash'> = async ({ db, trash, audit }, { payload: { actor, before } }, watch) => {
  const total = await Listing.count(db.read, { place: 'trash' });
  const emptying = trash.empty(before, { ...watch, onProgress: (done) => watch.onProgress?.(done, total) });
  const { removed, left, cause = 'another process is working on them' } = await explained('empty the trash', emptying);
  const message = `Removed ${plural(removed, 'file')} from the trash for good`;
  if (removed > 0) audit.record(actor, 'delete', message);
  if (left > 0) throw new Failure('resources', `${plural(left, 'file')} could not be removed yet: ${cause}`);
  return `${message}.`;
};

/** One attempt, since an admin is watching and can start it again. */
function handler<Kind extends UpkeepKind>(
  parts: Parts,
  kind: Kind,
  work: Work<Kind>,
): JobHandler<UpkeepPayloads[Kind]> {
  const { jobs, db } = parts;
  return {
    kind,
    attempts: 1,
    batchSize: 1,
    async *run(batch, signal) {
      for (const job of batch) {
        const onProgress = (done: number, total = done) =>
          jobs.report(job.id, { text: `${done.toLocaleString('en')} of ${plural(total, 'file')}`, done, total });
        const text = await work(parts, job, { signal, onProgress });
        if (signal.aborted) return;
        jobs.report(job.id, { text });
        await db.flush();
        yield { job };
      }
    },
  };
}

export function requestedUpkeepJobs(parts: Parts): JobHandler[] {
  return [
    handler(parts, 'backup', backUp),
    handler(parts, 'check', check),
    handler(parts, 'repair', repair),
    handler(parts, 'empty-trash', emptyTrash),
  ];
}
