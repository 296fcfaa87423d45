import { expect } from 'chai';
import { Audit } from '../../dist/audit/audit.js';
import { upkeepTasks } from '../../dist/cli/wiring/upkeep.js';
import { ACTOR, DAY_MS, partsOpener } from '../support/held.js';

describe('the audit trail', () => {
  const open = partsOpener();

  it('is kept for ever by default, and with auditDays loses only older entries, which is itself recorded', async () => {
    const taskOf = (parts) => upkeepTasks(parts).find(({ name }) => name === 'clear-audit');
    expect(taskOf(await open()).when).to.equal('off');

    const parts = await open({ auditDays: 10 });
    for (const days of [11, 9])
      new Audit(parts.db, () => Date.now() - days * DAY_MS).record(ACTOR, 'view', `${days} days ago`);
    await parts.db.flush();
    await taskOf(parts).run(new AbortController().signal);
    const details = (await parts.audit.list()).map(({ detail }) => detail);
    expect(details).to.eql(['Removed 1 audit entry older than 10 days', '9 days ago']);
  });
});
