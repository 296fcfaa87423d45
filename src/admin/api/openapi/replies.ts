/** The shapes of the API's replies. The compiler checks each against its type, and a test against real replies. */

import { z } from 'zod';
import type { EditSummary } from '../../../edits/summary.js';
import type { JobSummary } from '../../../jobs/queue.js';
import type { FailedStudy } from '../../../migration/account.js';
import { METHODS } from '../../../migration/options.js';
import type { MigrationStatus } from '../../../migration/status.js';
import type { Trial } from '../../../migration/trial.js';
import { RIGHTS, type Node } from '../../../nodes/node.js';
import { ITEM_STATES, type WorklistItem } from '../../../worklist/item.js';

const [text, flag, count] = [z.string(), z.boolean(), z.number().meta({ type: 'integer' })];
const texts = z.array(text);
const time = count.describe('Milliseconds since 1970');
const values = z.record(text, text).describe('By DICOM keyword');
const rights = z.array(z.enum(RIGHTS));

const each = <const Name extends string, Schema extends z.ZodType>(schema: Schema, ...names: Name[]) =>
  Object.fromEntries(names.map((name) => [name, schema])) as Record<Name, Schema>;

const Problem = z.object({ error: text, fields: z.record(text, text).optional() });

const NodeReply = z.object({
  ...each(count, 'id', 'areaId'),
  ...each(text, 'aeTitle', 'host', 'area', 'description'),
  ...each(text.nullable(), 'callHost', 'charset'),
  ...each(flag, 'forceCharset', 'restrictCharset', 'sendUtf8', 'tls', 'commitmentNewAssociation', 'enabled'),
  port: count.nullable(),
  rights,
  lastSeenAt: time.nullable(),
}) satisfies z.ZodType<Node>;

const Rejection = z.object({
  ...each(count, 'id', 'count'),
  ...each(text, 'callingTitle', 'calledTitle', 'host', 'cause', 'reason', 'remedy'),
  lacksRight: flag.optional(),
  wantedRights: rights,
  lastAt: time,
});

const Entity = z.object({ id: count, values });

const Item = z.object({
  id: count,
  state: z.enum(ITEM_STATES),
  values,
  ...each(time, 'createdAt', 'updatedAt'),
}) satisfies z.ZodType<WorklistItem>;
const ChangedItem = Item.extend(each(texts, 'corrections', 'warnings'));

const PerformedStep = z.object({
  ...each(count, 'id', 'instances'),
  ...each(text, 'sopInstanceUid', 'state'),
  device: z.object(each(text, 'name', 'address')),
  values,
  studyUids: texts,
  itemIds: z.array(count),
  ...each(time, 'createdAt', 'updatedAt'),
});

const Job = z.object({
  ...each(count, 'id', 'attempts'),
  ...each(text, 'kind', 'lane', 'target', 'summary'),
  ...each(text.nullable(), 'studyUid', 'error', 'errorKind', 'progress'),
  ...each(count.nullable(), 'done', 'total'),
  ...each(time, 'dueAt', 'createdAt'),
  state: z.enum(['waiting', 'running', 'done', 'failed']),
  finishedAt: time.nullable(),
}) satisfies z.ZodType<Omit<JobSummary, 'errorKind'>>;

const Edit = z.object({
  ...each(count, 'id', 'instances', 'worklistItems'),
  ...each(text, 'actor', 'reason'),
  kind: z.enum(['study', 'move', 'merge']),
  at: time,
  studies: z.array(z.object({ before: values, after: values, changed: texts, series: texts, instances: count })),
  undoneAt: time.nullable(),
  undoneBy: text.nullable(),
}) satisfies z.ZodType<EditSummary>;

const Migration = z.object({
  ...each(count, 'id', 'nodeId', 'studies', 'done', 'failed'),
  ...each(count.nullable(), 'studiesPerHour', 'secondsLeft'),
  node: text,
  state: z.enum(['listing', 'retrieving', 'waiting', 'paused', 'complete', 'incomplete']),
  waitingFor: text.nullable(),
  options: z.object({ ...each(text, 'from', 'to', 'hours'), method: z.enum(METHODS), forward: flag }),
  years: z.array(z.object({ year: text, ...each(count, 'studies', 'done', 'failed') })),
  doubts: texts,
  instancesPerSecond: z.number().nullable(),
  endedAt: time.nullable(),
}) satisfies z.ZodType<MigrationStatus>;

const Failed = z.object({
  ...each(text, 'studyUid', 'patientId', 'patientName', 'studyDate', 'studyTime', 'accessionNumber', 'cause'),
  sourceCount: count.describe('0 where the source does not say'),
  ourCount: count,
}) satisfies z.ZodType<FailedStudy>;

const stored = each(text, 'sopInstanceUid', 'studyUid', 'patientId');
const ZipUpload = z.object({
  counts: z.object(each(count, 'new', 'duplicate', 'version', 'mended', 'failed', 'other')),
  failures: z.array(z.object(each(text, 'name', 'error'))),
});

/** By the name that each has in the description. */
export const REPLIES = {
  Problem,
  Node: NodeReply,
  Rejection,
  Study: Entity,
  StudyWithSeries: Entity.extend({ series: z.array(Entity) }),
  QueuedJob: z.object({ job: count }),
  Upload: z.object({ ...stored, result: z.enum(['new', 'duplicate', 'version', 'mended']) }),
  ZipUpload,
  ZipProblem: ZipUpload.extend({ error: text }),
  Attachment: z.object({ ...stored, seriesUid: text }),
  WorklistItem: Item,
  ChangedWorklistItem: ChangedItem,
  AddedWorklistItem: ChangedItem.extend({ result: z.enum(['added', 'replaced', 'unchanged']) }),
  PerformedWorklistItem: Item.extend({ performed: z.array(PerformedStep) }),
  Job,
  Edit,
  EditOutcome: Edit.extend({
    studyIds: z.array(count),
    clashes: texts,
    warnings: texts.optional(),
    warning: text.optional(),
  }),
  DryRun: Edit.extend({
    id: count.nullable(),
    dryRun: z.literal(true),
    clashes: texts,
    warnings: texts.optional(),
    fingerprint: text.optional(),
  }),
  Migration,
  MigrationWithFailures: Migration.extend({ failures: z.array(Failed) }),
  Trial: z.object({
    canMigrate: flag,
    steps: z.array(z.object({ step: z.enum(['answer', 'query', 'move', 'get']), passed: flag, text })),
  }) satisfies z.ZodType<Trial>,
};
