/** How far a migration is, as the command, the page and the API show it. */

import { csvLine } from '../base/csv.js';
import { plural } from '../base/text.js';
import { isoDate } from '../model/typed-values.js';
import type { Account, YearProgress } from './account.js';
import type { Migration, Migrations } from './migrations.js';
import { shareOfDay, type Options } from './options.js';

/** It is ready to be sent as JSON. */
export interface MigrationStatus {
  id: number;
  nodeId: number;
  node: string;
  /** `complete`: it has ended, every study is here, and the source can have no others. */
  state: 'listing' | 'retrieving' | 'waiting' | 'paused' | 'complete' | 'incomplete';
  waitingFor: string | null;
  options: Options;
  studies: number;
  done: number;
  failed: number;
  years: YearProgress[];
  doubts: string[];
  /** Null until some have been retrieved. */
  studiesPerHour: number | null;
  instancesPerSecond: number | null;
  secondsLeft: number | null;
  endedAt: number | null;
}

const RATE_PERIOD_MS = 10 * 60_000;

function stateOf({ state, isListed, waitingFor, doubts }: Migration, notDone: number): MigrationStatus['state'] {
  if (state === 'ended') return notDone === 0 && doubts.length === 0 ? 'complete' : 'incomplete';
  if (state !== 'running') return 'paused';
  if (waitingFor) return 'waiting';
  return isListed ? 'retrieving' : 'listing';
}

export async function statusOf(migrations: Migrations, migration: Migration): Promise<MigrationStatus> {
  const { id, nodeId, title: node, options, doubts, waitingFor, startedAt, endedAt } = migration;
  const account = migrations.accountOf(migration);
  const years = await account.byYear();
  const sum = (name: 'studies' | 'done' | 'failed') => years.reduce((total, year) => total + year[name], 0);
  const [studies, done, failed] = [sum('studies'), sum('done'), sum('failed')];
  const state = stateOf(migration, studies - done);

  const since = Math.max(Date.now() - RATE_PERIOD_MS, startedAt ?? 0);
  const recent = state === 'retrieving' ? await account.fetchedSince(since) : { studies: 0, instances: 0 };
  const seconds = Math.max(1, (Date.now() - since) / 1000);
  const perSecond = recent.studies / seconds;
  return {
    ...{ id, nodeId, node, state, waitingFor, options, studies, done, failed, years, doubts, endedAt },
    studiesPerHour: perSecond ? Math.round(3600 * perSecond) : null,
    instancesPerSecond: perSecond ? Math.round((10 * recent.instances) / seconds) / 10 : null,
    secondsLeft: perSecond ? Math.round((studies - done - failed) / perSecond / shareOfDay(options)) : null,
  };
}

/** The old archive may be switched off on the strength of this, so it names the dates that it is limited to. */
export function summaryOf({
  state,
  node,
  options: { from, to },
  studies,
  done,
  failed,
  doubts,
}: MigrationStatus): string {
  const dates = `${from && ` from ${isoDate(from)}`}${to && ` up to ${isoDate(to)}`}`;
  const listed = plural(studies, 'study', 'studies') + dates;
  if (state === 'listing') return `Listing the studies of ${node}${dates}: ${studies} so far.`;
  const others = dates && ' Other dates were not looked at.';
  if (state !== 'complete') {
    const more = doubts.length > 0 ? ' It may have more.' : '';
    return `${node} lists ${listed}: ${done} here${failed > 0 ? `, ${failed} failed` : ''}.${more}${others}`;
  }
  if (studies === 0) return `${node} lists no study${dates}. It may have none, or show none to this archive.`;
  return `${node} has ${listed}, and ${dates ? 'none of those is' : 'nothing is'} missing here.${others}`;
}

export async function* accountAsCsv(account: Account): AsyncGenerator<string> {
  const about = ['Study date', 'Patient ID', 'Patient name', 'Accession number', 'Study Instance UID'];
  // The byte-order mark makes a spreadsheet read it as UTF-8.
  yield `\ufeff${csvLine([...about, 'Instances at the source', 'Instances here', 'State', 'Cause'])}`;
  for await (const { studyDate, patientId, patientName, accessionNumber, studyUid, ...entry } of account.entries()) {
    const counts = [String(entry.sourceCount || ''), String(entry.ourCount)];
    yield csvLine([studyDate, patientId, patientName, accessionNumber, studyUid, ...counts, entry.state, entry.cause]);
  }
}
