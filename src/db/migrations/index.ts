/** The list of schema migrations. */

import type { Knex } from 'knex';
import { createNodes } from './001-nodes.js';
import { createIndex } from './002-index.js';
import { createJobsAndAudit } from './003-jobs-and-audit.js';
import { createWorklist } from './004-worklist.js';
import { createAccounts } from './005-accounts.js';
import { createUpkeep } from './006-upkeep.js';
import { addSafeguards } from './007-safeguards.js';
import { addTypedState } from './008-typed-state.js';
import { createRecoveryWindow } from './009-recovery-window.js';
import { addCallHost } from './010-call-host.js';
import { addViewerKeys } from './011-viewer-keys.js';
import { queueSyntaxCheck } from './012-check-syntaxes.js';
import { createEdits } from './013-edits.js';
import { createHl7 } from './014-hl7.js';
import { addStudyOrders } from './016-study-orders.js';
import { createNodeMigrations } from './017-migrations-from-nodes.js';
import { createDeidentification } from './018-deidentification.js';

/** In order. A released migration never changes. */
export const MIGRATIONS: Record<string, (db: Knex) => Promise<void>> = {
  '001-nodes': createNodes,
  '002-index': createIndex,
  '003-jobs-and-audit': createJobsAndAudit,
  '004-worklist': createWorklist,
  '005-accounts': createAccounts,
  '006-upkeep': createUpkeep,
  '007-safeguards': addSafeguards,
  '008-typed-state': addTypedState,
  '009-recovery-window': createRecoveryWindow,
  '010-call-host': addCallHost,
  '011-viewer-keys': addViewerKeys,
  '012-check-syntaxes': queueSyntaxCheck,
  '013-edits': createEdits,
  '014-hl7': createHl7,
  '016-study-orders': addStudyOrders,
  '017-migrations-from-nodes': createNodeMigrations,
  '018-deidentification': createDeidentification,
};
