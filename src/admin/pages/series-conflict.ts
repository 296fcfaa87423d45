/** The two decisions on a series that was sent again with other content. */

import { Router, type Request } from 'express';
import type { Audit } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import type { Version, VersionStore } from '../../storage/archive/index.js';
import { ConflictGroups, type Conflicts } from '../../storage/index/index.js';
import { groupOf, stampOf } from '../conflicts/series.js';
import { recordChange } from '../record.js';
import { fieldsOf, smallIdOf } from '../request.js';
import { act } from '../respond.js';

export function seriesConflictPages(parts: {
  db: Database;
  conflicts: Conflicts;
  versions: VersionStore;
  audit: Audit;
}) {
  const { db, conflicts, versions, audit } = parts;

  /** With the versions of the first, which name the patients and studies of all. */
  async function shownMembers(request: Request) {
    const id = smallIdOf(request);
    const members = await ConflictGroups.membersWith(db.read, id);
    if (!members[0] || stampOf(groupOf(id, members)) !== fieldsOf(request, 'shown').shown)
      throw new Failure(
        'conflict',
        'That conflict has changed since it was shown, and nothing was decided. Look again',
      );
    return { members, subjects: await versions.of(members[0].sopInstanceUid) };
  }

  return Router()
    .post('/conflicts/:id/keep-all', (request, response) =>
      act(response, '/conflicts', async () => {
        const { members, subjects } = await shownMembers(request);
        await conflicts.markAllSeen(members);
        return recordChange(
          audit,
          request,
          `Kept the current version of ${plural(members.length, 'instance')}`,
          subjects,
        );
      }),
    )
    .post('/conflicts/:id/switch-all', (request, response) =>
      act(response, '/conflicts', async () => {
        const { members, subjects } = await shownMembers(request);
        const promoted: Version[] = [];
        const causes: string[] = [];
        const done = () => `Made the other version of ${plural(promoted.length, 'instance')} the current one`;
        try {
          for (const { versionId } of members) {
            await versions.promote(versionId).then(
              (version) => promoted.push(version),
              (error: unknown) => {
                if (!isFailure(error)) throw error;
                causes.push(error.message);
              },
            );
          }
        } finally {
          if (promoted.length > 0) recordChange(audit, request, done(), subjects);
        }
        if (causes.length === 0) return done();
        throw new Failure('conflict', `${done()}. ${causes.length} could not be changed: ${causes[0]}`);
      }),
    );
}
