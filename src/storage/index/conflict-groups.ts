/** Conflicts as an admin decides them: those of one series that arose in the same way are one entry. */

import type { Knex } from 'knex';
import type { Reader } from '../../db/database.js';
import type { Conflict } from './conflicts.js';

/** It has the ID, the subject and the detail of its first conflict, and the time of its last. */
export interface ConflictGroup extends Conflict {
  count: number;
  /** The highest ID among the versions that it is about. Switching to them gives it a new one. */
  lastVersionId: number | null;
  /** Those of the current instance's series, if there is one. */
  seriesNumber: string | null;
  seriesDescription: string | null;
}

export interface GroupMember {
  id: number;
  sopInstanceUid: string;
  instanceNumber: string;
  notedAt: number;
  /** The version that the conflict is about: the last one to be kept beside the current one. */
  versionId: number;
}

/** The place is an expression, or the planner would use its index and read all versions. */
const LATEST_VERSION = `
  left join shelf v on v.id = (
    select max(s.id) from shelf s where s.sop_instance_uid = i.sop_instance_uid and s.place || '' = 'versions')`;

/** What the members of a group share. One decision must never cover versions that name different patients. */
const SHARED = [
  ...['i.series_fk', 'i.sender_title', 'c.detail', 'case when c.seen_at is null then 0 else 1 end'],
  ...['v.patient_id', 'v.patient_name', 'v.study_instance_uid', 'v.sender_title', 'v.sender_host'],
];

function joined(from: Reader): Knex.QueryBuilder {
  return from('conflicts as c')
    .joinRaw("left join instances i on c.kind = 'instance' and i.sop_instance_uid = c.subject")
    .joinRaw(LATEST_VERSION);
}

/** A conflict that is not about the versions of a current instance is a group of its own. */
function groups(from: Reader, all?: boolean): Knex.QueryBuilder {
  const query = joined(from)
    .select(from.raw('min(c.id) as first_id, max(c.noted_at) as last_at, count(*) as members, i.series_fk'))
    .max('v.id as last_version')
    .groupByRaw(['case when v.id is null then c.id else 0 end', ...SHARED].join());
  return all ? query : query.whereNull('c.seen_at');
}

/** Newest first; the open ones unless `all`. */
export function list(from: Reader, filter: { all?: boolean; before?: number; limit?: number } = {}) {
  const query = from(groups(from, filter.all).as('g'))
    .join('conflicts', 'conflicts.id', 'first_id')
    .leftJoin('series', 'series.id', 'series_fk')
    .orderBy('first_id', 'desc');
  if (filter.before) query.where('first_id', '<', filter.before);
  if (filter.limit) query.limit(filter.limit);
  const own = ['conflicts.id', 'kind', 'subject', 'detail', 'seen_at as seenAt', 'last_at as notedAt'];
  const series = ['series_number as seriesNumber', 'series_description as seriesDescription'];
  return query.select<ConflictGroup[]>(...own, ...series, 'members as count', 'last_version as lastVersionId');
}

export async function countOpen(from: Reader): Promise<number> {
  const [row] = await from(groups(from).as('g')).count<{ n: number }[]>('* as n');
  return row?.n ?? 0;
}

/** The group that a conflict is in, oldest first. Empty unless it is about the versions of a current instance. */
export async function membersWith(from: Reader, conflictId: number): Promise<GroupMember[]> {
  const shared = await joined(from)
    .where('c.id', conflictId)
    .whereNotNull('v.id')
    .first<Record<string, string | number> | undefined>(from.raw(SHARED.map((term, at) => `${term} as k${at}`).join()));
  if (!shared) return [];
  const query = joined(from).orderBy('c.id');
  for (const [at, term] of SHARED.entries()) query.whereRaw(`${term} = ?`, [shared[`k${at}`] ?? '']);
  const columns = ['c.id', 'c.subject as sopInstanceUid', 'c.noted_at as notedAt', 'v.id as versionId'];
  return query.select<GroupMember[]>(...columns, 'i.instance_number as instanceNumber');
}
