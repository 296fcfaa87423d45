/** Every route of the API, with the schema that it checks its body with. A test compares this with the routers. */

import { z } from 'zod';
import { optionsSchema } from '../../../migration/options.js';
import { nodeSchema } from '../../../nodes/node.js';
import { STUDY_SORTS } from '../../../storage/index/index.js';
import { ITEM_STATES } from '../../../worklist/item.js';
import { editSchema, mergeSchema, moveSchema, undoSchema } from '../edits.js';
import { trialSchema } from '../migrations.js';
import { sendSchema } from '../studies.js';
import type { REPLIES } from './replies.js';

/** One of the replies, or a list of it. */
export type Reply = keyof typeof REPLIES | `${keyof typeof REPLIES}[]`;

export interface Operation {
  id: string;
  summary: string;
  /** A viewer may use it too. */
  isShared?: true;
  query?: Record<string, z.ZodType>;
  /** A schema for JSON, or the media types of a file. */
  body?: z.ZodType | string[];
  /** By status: no body, CSV, or the shapes that it may have. */
  replies: Record<number, null | 'csv' | Reply | Reply[]>;
}

const text = z.string().optional();
const date = z.string().describe('Such as 2025-03-14').optional();
const limit = z.int().min(1).max(1000).default(100);
const paging = { limit, offset: z.int().min(0).optional() };
const before = z.int().min(1).describe('Only those with a lower ID').optional();

/** The worklist checks each value by its keyword's VR. */
const itemValues = z.record(z.string(), z.union([z.string(), z.number(), z.null()])).describe('By DICOM keyword');
const dicomJson = z.record(z.string(), z.looseObject({ vr: z.string() })).describe('DICOM JSON (PS3.18 F)');
const changeItem = {
  summary: 'Change the given keywords of an item',
  body: itemValues,
  replies: { 200: 'ChangedWorklistItem' },
} as const;
const editReplies = { 200: 'DryRun', 201: 'EditOutcome' } as const;
const uploadReplies: Reply[] = ['Upload', 'ZipUpload'];
const uploadProblems: Reply[] = ['Problem', 'ZipProblem'];

/** By tag, and then by method and path. */
export const OPERATIONS: Record<string, Record<string, Operation>> = {
  Studies: {
    'get /studies': {
      id: 'listStudies',
      summary: 'Search for studies',
      isShared: true,
      query: {
        ...{
          patientName: text,
          patientId: text,
          accessionNumber: text,
          modality: text,
          studyUid: text,
          description: text,
        },
        ...{ from: date, to: date, birthDate: date, fuzzy: z.boolean().optional(), ...paging },
        sort: z.enum(STUDY_SORTS.flatMap((by) => [by, `-${by}`])).optional(),
      },
      replies: { 200: 'Study[]' },
    },
    'get /studies/{id}': {
      id: 'getStudy',
      summary: 'A study and its series',
      isShared: true,
      replies: { 200: 'StudyWithSeries' },
    },
    'delete /studies/{id}': { id: 'deleteStudy', summary: 'Move a study to the trash', replies: { 204: null } },
    'post /studies/{id}/send': {
      id: 'sendStudy',
      summary: 'Send a study to a node',
      body: sendSchema,
      replies: { 202: 'QueuedJob' },
    },
    'post /studies/{id}/attachments': {
      id: 'attachFile',
      summary: 'Attach a PDF or a photograph as a new series',
      query: { title: z.string(), studyUid: z.string().optional(), patientId: z.string().optional() },
      body: ['application/pdf', 'image/jpeg', 'image/png'],
      replies: { 201: 'Attachment' },
    },
    'post /instances': {
      id: 'upload',
      summary: 'Store a DICOM file, or those in a ZIP file',
      body: ['application/dicom', 'application/zip'],
      replies: {
        200: uploadReplies,
        201: uploadReplies,
        202: 'ZipUpload',
        400: uploadProblems,
        413: uploadProblems,
        503: uploadProblems,
      },
    },
  },
  Worklist: {
    'get /worklist': {
      id: 'listItems',
      summary: 'List items; X-Total-Count has their number',
      isShared: true,
      query: {
        state: z.enum([...ITEM_STATES, 'offered', 'all']).optional(),
        from: date,
        to: date,
        modality: text,
        station: text,
        text,
        ...paging,
      },
      replies: { 200: 'WorklistItem[]' },
    },
    'post /worklist': {
      id: 'addItem',
      summary: 'Schedule an exam; DICOM JSON gets a list in reply',
      body: z.union([itemValues, dicomJson, z.array(dicomJson)]),
      replies: { 200: ['AddedWorklistItem', 'AddedWorklistItem[]'], 201: ['AddedWorklistItem', 'AddedWorklistItem[]'] },
    },
    'get /worklist/{id}': {
      id: 'getItem',
      summary: 'An item, with what devices reported',
      isShared: true,
      replies: { 200: 'PerformedWorklistItem' },
    },
    'patch /worklist/{id}': { id: 'patchItem', ...changeItem },
    'put /worklist/{id}': { id: 'putItem', ...changeItem },
    'post /worklist/{id}/cancel': {
      id: 'cancelItem',
      summary: 'Stop offering an item',
      replies: { 200: 'WorklistItem' },
    },
    'delete /worklist/{id}': { id: 'deleteItem', summary: 'Remove an item', replies: { 204: null } },
  },
  Edits: {
    'post /studies/{id}/edit': { id: 'editStudy', summary: 'Edit a study', body: editSchema, replies: editReplies },
    'post /studies/{id}/move-series': {
      id: 'moveSeries',
      summary: 'Move series to another study',
      body: moveSchema,
      replies: editReplies,
    },
    'post /patients/merge': {
      id: 'mergePatients',
      summary: 'Merge one patient into another',
      body: mergeSchema,
      replies: editReplies,
    },
    'get /edits': {
      id: 'listEdits',
      summary: 'List edits, newest first',
      query: { studyUid: text, before, limit },
      replies: { 200: 'Edit[]' },
    },
    'post /edits/{id}/undo': {
      id: 'undoEdit',
      summary: 'Undo an edit',
      body: undoSchema,
      replies: { 200: ['EditOutcome', 'DryRun'] },
    },
  },
  Migrations: {
    'get /migrations': { id: 'listMigrations', summary: 'List migrations', replies: { 200: 'Migration[]' } },
    'post /migrations': {
      id: 'startMigration',
      summary: 'Start a migration from a node',
      body: z.strictObject({ ...trialSchema.shape, ...optionsSchema.shape }),
      replies: { 201: 'Migration' },
    },
    'post /migrations/trial': {
      id: 'tryMigration',
      summary: 'Try each step with one image',
      body: trialSchema,
      replies: { 200: 'Trial' },
    },
    'get /migrations/{id}': {
      id: 'getMigration',
      summary: 'A migration and its failed studies',
      replies: { 200: 'MigrationWithFailures' },
    },
    'get /migrations/{id}/account.csv': {
      id: 'getAccount',
      summary: 'The account of every study',
      replies: { 200: 'csv' },
    },
    'post /migrations/{id}/pause': {
      id: 'pauseMigration',
      summary: 'Pause a migration',
      replies: { 200: 'Migration' },
    },
    'post /migrations/{id}/resume': {
      id: 'resumeMigration',
      summary: 'Resume a migration',
      replies: { 200: 'Migration' },
    },
    'post /migrations/{id}/retry': {
      id: 'retryMigration',
      summary: 'Try the failed studies again',
      replies: { 200: 'Migration' },
    },
  },
  Jobs: {
    'get /jobs': {
      id: 'listJobs',
      summary: 'List jobs, newest first',
      query: { state: z.enum(['waiting', 'running', 'done', 'failed']).optional(), kind: text, before, limit },
      replies: { 200: 'Job[]' },
    },
    'get /jobs/{id}': { id: 'getJob', summary: 'A job', replies: { 200: 'Job' } },
    'post /jobs/{id}/retry': { id: 'retryJob', summary: 'Restart a failed or waiting job', replies: { 200: 'Job' } },
    'delete /jobs/{id}': { id: 'deleteJob', summary: 'Remove a failed or waiting job', replies: { 204: null } },
  },
  Nodes: {
    'get /nodes': { id: 'listNodes', summary: 'List nodes', replies: { 200: 'Node[]' } },
    'post /nodes': { id: 'addNode', summary: 'Add a node', body: nodeSchema, replies: { 201: 'Node' } },
    'get /nodes/{id}': { id: 'getNode', summary: 'A node', replies: { 200: 'Node' } },
    'put /nodes/{id}': {
      id: 'putNode',
      summary: 'Replace a node; a field that is left out takes its default',
      body: nodeSchema,
      replies: { 200: 'Node' },
    },
    'delete /nodes/{id}': { id: 'deleteNode', summary: 'Remove a node', replies: { 204: null } },
    'get /rejections': {
      id: 'listRejections',
      summary: 'List recent rejected callers',
      replies: { 200: 'Rejection[]' },
    },
  },
};
