/** The JSON API for migrations from other archives. */

import { pipeline } from 'node:stream/promises';
import { Router, type Request, type Response } from 'express';
import { z } from 'zod';
import { actorOf } from '../../accounts/auth.js';
import { validate, wholeNumber } from '../../base/validate.js';
import type { Migration } from '../../migration/migrations.js';
import { accountAsCsv, statusOf } from '../../migration/status.js';
import { runTrial, type TrialParts } from '../../migration/trial.js';
import type { NodeTable } from '../../nodes/table.js';
import { callableNode } from '../nodes/destinations.js';
import { recordChange } from '../record.js';
import { smallIdOf } from '../request.js';
import { abortOnClose } from '../respond.js';

export type MigrationParts = TrialParts & { nodes: NodeTable };

export const CONTROLS = { pause: 'Paused', resume: 'Resumed', retry: 'Retried the failed studies of' } as const;
export type Control = keyof typeof CONTROLS;

const MOST_FAILURES = 1000;
const NOT_AN_OBJECT = { error: 'The body must be a JSON object' };
const nodeId = wholeNumber(1, 2 ** 31 - 1);
export const trialSchema = z.strictObject({ nodeId }, NOT_AN_OBJECT);

/** Returns what it did, in words. */
export async function control({ migrations, audit }: MigrationParts, request: Request, name: Control) {
  const migration = await migrations[name](smallIdOf(request));
  return {
    migration,
    message: recordChange(audit, request, `${CONTROLS[name]} the migration from ${migration.title}`),
  };
}

export async function trialOf(parts: MigrationParts, request: Request, response: Response, id: number | string) {
  const node = await callableNode(parts.nodes, id);
  parts.audit.record(actorOf(request), 'retrieve', `A trial of a migration from ${node.aeTitle}`);
  return { node, trial: await runTrial(parts, node, abortOnClose(response)) };
}

export async function sendAccount({ migrations, audit }: MigrationParts, request: Request, response: Response) {
  const migration = await migrations.get(smallIdOf(request));
  audit.record(actorOf(request), 'query', `Downloaded the account of the migration from ${migration.title}`);
  response.attachment(`migration-${migration.title.replace(/[^\w-]/g, '_')}.csv`);
  await pipeline(accountAsCsv(migrations.accountOf(migration)), response);
}

export function migrationsApi(parts: MigrationParts) {
  const { migrations, nodes, audit } = parts;
  const status = (migration: Migration) => statusOf(migrations, migration);
  const router = Router()
    .get('/migrations', async (_request, response) => {
      response.json(await Promise.all((await migrations.list()).map(status)));
    })
    .post('/migrations', async (request, response) => {
      const { nodeId: id, ...options } = validate(trialSchema.loose(), request.body);
      const migration = await migrations.start(
        await callableNode(nodes, id),
        Object.keys(options).length > 0 ? options : undefined,
      );
      recordChange(audit, request, `Started the migration from ${migration.title}`);
      response.status(201).json(await status(migration));
    })
    .post('/migrations/trial', async (request, response) => {
      const { nodeId: id } = validate(trialSchema, request.body);
      response.json((await trialOf(parts, request, response, id)).trial);
    })
    .get('/migrations/:id', async (request, response) => {
      const migration = await migrations.get(smallIdOf(request));
      response.json({
        ...(await status(migration)),
        failures: await migrations.accountOf(migration).failures(MOST_FAILURES),
      });
    })
    .get('/migrations/:id/account.csv', (request, response) => sendAccount(parts, request, response));
  for (const name of Object.keys(CONTROLS) as Control[]) {
    router.post(`/migrations/:id/${name}`, async (request, response) => {
      response.json(await status((await control(parts, request, name)).migration));
    });
  }
  return router;
}
