/** Queues the job that corrects the transfer syntaxes that release 1.0.0 got wrong, where there can be any. */

import type { Knex } from 'knex';

export async function queueSyntaxCheck(db: Knex): Promise<void> {
  const cameAsFile = (table: string) => db(table).whereNot('via', 'dimse').first<object | undefined>('id');
  const calledDamaged = () => db('findings').where('kind', 'damaged').first<object | undefined>('file');
  if (!((await cameAsFile('instances')) ?? (await cameAsFile('shelf')) ?? (await calledDamaged()))) return;
  await db('jobs').insert({
    ...{ kind: 'check-syntaxes', lane: '', target: '', state: 'waiting', attempts: 0 },
    ...{ created_at: Date.now(), due_at: 0 },
    summary: 'Check the transfer syntax of files stored before the upgrade',
    payload: JSON.stringify({ corrected: 0 }),
  });
}
