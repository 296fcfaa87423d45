/** A question to the node table that the supervisor can ask without loading the rest of nodes/. */

import type { Database } from '../db/database.js';

/** Whether any node has a title of its own. A new archive has only `*` nodes. */
export async function hasNamedNode(db: Database): Promise<boolean> {
  return (await db.read('nodes').whereNot('ae_title', '*').first('id')) !== undefined;
}
