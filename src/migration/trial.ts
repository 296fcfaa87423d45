/** The trial before a migration: it tries each step with one image, and says in plain words what is missing. */

import { isFailure, messageOf } from '../base/errors.js';
import type { Destination } from '../nodes/node.js';
import type { Rejections } from '../nodes/rejections.js';
import { FindSession, withSession } from '../scu/find-session.js';
import { classesListed, listInstances } from '../scu/listing/instances.js';
import { listStudies } from '../scu/listing/studies.js';
import { problemOf, transfer, type TransferRequest } from '../scu/transfer.js';
import { describeStatus, Status } from '../dimse/status.js';
import type { ListedStudy } from './account.js';
import type { FetchParts } from './fetch-study.js';
import { STUDY_KEYS, studyOf } from './list-source.js';
import type { Migrations } from './migrations.js';

export interface TrialParts extends FetchParts {
  migrations: Migrations;
  rejections: Rejections;
  settings: { dicomPort: number };
}

export interface TrialStep {
  step: 'answer' | 'query' | 'move' | 'get';
  passed: boolean;
  text: string;
}

export interface Trial {
  /** Those after a step that they need are left out. */
  steps: TrialStep[];
  canMigrate: boolean;
}

const TRIAL_MS = 60_000;

function whyNoAssociation(error: unknown, title: string, ourTitle: string): string {
  if (isFailure(error, 'rejected'))
    return `We are unknown there, or it has another title. Enter ${ourTitle} and this server's address in the list of nodes of ${title}. ${error.message}.`;
  if (isFailure(error, 'refused')) return `${error.message}. Allow ${ourTitle} to query there.`;
  return `There is no answer. Check the host and the port in the node table, and any firewall between. ${messageOf(error)}.`;
}

/** The first that the source lists. It needs no wide query to succeed. */
async function anyStudy(parts: TrialParts, node: Destination, signal: AbortSignal): Promise<ListedStudy | undefined> {
  const enough = new AbortController();
  let found: ListedStudy | undefined;
  const add = (match: Parameters<typeof studyOf>[0]) => {
    if (/^[^*?\\]+$/.test(match.text('StudyInstanceUID'))) found ??= studyOf(match);
    if (found) enough.abort();
  };
  const session = new FindSession(parts.dialer, node, AbortSignal.any([signal, enough.signal]));
  await withSession(session, () =>
    listStudies(session, { add, count: () => 0 }, { keys: STUDY_KEYS, isStrict: true }),
  ).catch((error: unknown) => {
    if (!found) throw error;
  });
  return found;
}

async function whyNoMove(parts: TrialParts, node: Destination, since: number, status?: number): Promise<string> {
  const { dialer, rejections, settings } = parts;
  const title = node.aeTitle;
  const rejected = (await rejections.list()).find(
    ({ lastAt, callingTitle }) => lastAt >= since && callingTitle === title,
  );
  if (!node.rights.includes('store')) return `It may not store here. Give ${title} the store right in the node table.`;
  if (rejected) return `It called us back, and we rejected it. ${rejected.reason}. The Nodes page offers the remedy.`;
  const entry = `${dialer.ourTitle}, with this server's address and port ${settings.dicomPort}`;
  if (status === Status.MoveDestinationUnknown)
    return `We are unknown there as a destination. Enter ${entry}, at ${title}.`;
  return `It cannot call us back. Check that it has ${entry}, as a destination, and that no firewall is between.`;
}

async function tryRetrieves(parts: TrialParts, node: Destination, study: ListedStudy, signal: AbortSignal) {
  const { dialer, ingest, audit } = parts;
  const session = new FindSession(dialer, node, signal);
  const listing = await withSession(session, () => listInstances(session, study.studyUid)).catch(() => undefined);
  const [first] = listing?.instances ?? [];
  const keys = { StudyInstanceUID: study.studyUid };
  const target: TransferRequest = first
    ? { level: 'IMAGE', keys: { ...keys, SeriesInstanceUID: first[1].seriesUid, SOPInstanceUID: first[0] }, signal }
    : { level: 'STUDY', keys, signal };
  async function attempt(get?: TransferRequest['get']) {
    try {
      const result = await transfer(dialer, node, { ...target, get });
      const problem = problemOf(result, node.aeTitle, { ourTitle: dialer.ourTitle, isGet: true });
      return {
        passed: result.completed + result.warning > 0 || (!problem && !signal.aborted && Boolean(result.uncounted)),
        problem,
        refusal: result.refusal,
      };
    } catch (error) {
      if (!isFailure(error)) throw error;
      return { passed: false, problem: `${error.message}.` };
    }
  }

  const since = Date.now();
  const move = await attempt();
  const get = await attempt({
    ingest,
    audit,
    classes: first?.[1].sopClassUid ? [first[1].sopClassUid] : listing && classesListed(listing),
  });
  const answer = move.refusal ? `It answered with ${describeStatus(move.refusal)}.` : (move.problem ?? '');
  const noMove = move.passed ? '' : `${await whyNoMove(parts, node, since, move.refusal?.Status)} ${answer}`.trim();
  const steps: TrialStep[] = [
    { step: 'move', passed: move.passed, text: noMove || 'It called us back, and sent an image.' },
    {
      step: 'get',
      passed: get.passed,
      text: get.passed ? 'It sent an image on our own connection.' : (get.problem ?? 'It sent nothing.'),
    },
  ];
  return steps;
}

/** The image stays in the archive. */
export async function runTrial(parts: TrialParts, node: Destination, closed?: AbortSignal): Promise<Trial> {
  const { dialer, migrations } = parts;
  const signal = AbortSignal.any([AbortSignal.timeout(TRIAL_MS), ...(closed ? [closed] : [])]);
  const steps: TrialStep[] = [];
  const failed = (step: TrialStep['step'], text: string) => ({
    steps: [...steps, { step, passed: false, text }],
    canMigrate: false,
  });
  try {
    await withSession(new FindSession(dialer, node, signal), (session) => session.open());
  } catch (error) {
    return failed('answer', whyNoAssociation(error, node.aeTitle, dialer.ourTitle));
  }
  steps.push({
    step: 'answer',
    passed: true,
    text: `${node.aeTitle} answers, and accepts a call from ${dialer.ourTitle}.`,
  });

  let study: ListedStudy | undefined;
  try {
    study = await anyStudy(parts, node, signal);
  } catch (error) {
    if (signal.aborted) return failed('query', 'It gave no answer to a query within a minute.');
    if (!isFailure(error)) throw error;
    return failed(
      'query',
      `We may be unknown there. Allow ${dialer.ourTitle} to query at ${node.aeTitle}. ${error.message}.`,
    );
  }
  if (!study) return failed('query', `It lists no study. It may be empty, or show none to ${dialer.ourTitle}.`);
  steps.push({ step: 'query', passed: true, text: 'It lists its studies.' });

  const migration = await migrations.of(node);
  const account = migrations.accountOf(migration);
  await account.add([study], 'unlisted');
  await account.setAsked(study, true);
  try {
    steps.push(...(await tryRetrieves(parts, node, study, signal)));
  } finally {
    if (migration.state !== 'running') await account.setAsked(study, false);
  }
  return { steps, canMigrate: steps.slice(2).some(({ passed }) => passed) };
}
