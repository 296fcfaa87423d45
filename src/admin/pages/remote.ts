/** The remote query page: C-FIND on another node, and C-MOVE from it. */

import { Router, type Request, type Response } from 'express';
import { actorOf, isRefresh } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import type { JobQueue } from '../../jobs/queue.js';
import type { Values } from '../../model/keys.js';
import { describeKeys } from '../../model/values.js';
import type { Destination } from '../../nodes/node.js';
import type { NodeTable } from '../../nodes/table.js';
import type { Dialer } from '../../scu/dialer.js';
import { USUAL_KEYS } from '../../scu/look-up.js';
import { QrClient } from '../../scu/qr-client.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { fieldsOf, queryOf } from '../request.js';
import { act, show, abortOnClose } from '../respond.js';
import { RETRIEVE, retrieveJob } from '../retrieve-job.js';
import { filterFields, filterOf, keysOf, namePattern } from '../studies/filter.js';
import { ownersOfJobs, recordShown } from '../studies/owners.js';
import type { StudyQueries } from '../studies/queries.js';
import { studyColumns, studyLine } from '../studies/views.js';
import { action, Form, searchForm } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { jobTable } from '../view/jobs.js';
import { badge, card, empty, linkButton, live, notice, table } from '../view/widgets.js';

interface Parts {
  nodes: NodeTable;
  dialer: Dialer;
  jobs: JobQueue;
  studyQueries: StudyQueries;
  audit: Audit;
  db: Database;
}

const MAX_MATCHES = 200;
const RECENT_JOBS = 5;

/** Cancels the query once there are more matches than a page shows, or when the browser disconnects. */
async function findStudies(
  dialer: Dialer,
  node: Destination,
  keys: Values,
  closed: AbortSignal,
): Promise<{ found: { values: Values }[]; warning?: string }> {
  const found: { values: Values }[] = [];
  const enough = new AbortController();
  const signal = AbortSignal.any([enough.signal, closed]);
  const finding = new QrClient(dialer).find(node, { keys: { ...keys, StudyTime: '' }, signal }, (match) => {
    if (found.length > MAX_MATCHES) return enough.abort();
    found.push({ values: Object.fromEntries([...USUAL_KEYS.STUDY, 'StudyTime'].map((key) => [key, match.text(key)])) });
  });
  // Many archives end an answer that they have cut with a failure, such as A700.
  const warning = await finding.catch((error: unknown) => {
    if (found.length === 0 || !isFailure(error, 'refused')) throw error;
    return `${node.aeTitle} may have left matches out. ${error.message}`;
  });
  const when = ({ values }: { values: Values }) => `${values.StudyDate} ${values.StudyTime}`;
  return { found: found.sort((a, b) => when(b).localeCompare(when(a))), warning };
}

const searchOf = (request: Request) => ({ ...filterOf(request), ...queryOf(request, 'node') });

export function remotePages({ nodes, dialer, jobs, studyQueries, audit, db }: Parts) {
  async function results(request: Request, response: Response): Promise<Content> {
    const search = searchOf(request);
    const node = await callableNode(nodes, search.node);
    const keys = { ...keysOf(search), PatientName: namePattern(search.patientName) };
    const { found, warning } = await findStudies(dialer, node, keys, abortOnClose(response));
    const studies = found.slice(0, MAX_MATCHES);
    const subjects = studies.map(({ values }) => ({ patientId: values.PatientID, studyUid: values.StudyInstanceUID }));
    audit.record(actorOf(request), 'query', `C-FIND on ${node.aeTitle} for ${describeKeys(keys)}`, subjects);
    const uids = subjects
      .map(({ studyUid }) => studyUid)
      .filter(Boolean)
      .join('\\');
    const storedUids = new Set(
      (uids ? await studyQueries.studies({ StudyInstanceUID: uids }, { limit: 2 * MAX_MATCHES }) : []).map(
        ({ values }) => values.StudyInstanceUID,
      ),
    );
    const retrieve = (study: { values: Values }) => {
      const { StudyInstanceUID: studyUid = '', PatientID: patientId = '' } = study.values;
      const fields = { studyUid, patientId, about: studyLine(study) };
      return [
        storedUids.has(studyUid) && badge('stored here', 'good'),
        action(link('/remote/retrieve', search), 'Retrieve', { fields }),
      ];
    };
    return [
      found.length > MAX_MATCHES &&
        notice('warn', `There are more than ${MAX_MATCHES} matches. Narrow the search to see the rest.`),
      warning && notice('warn', `${warning}. Narrow the search to see the rest.`),
      table(
        studies,
        [...studyColumns(), ['', retrieve, 'actions stacked']],
        empty('search', `Nothing on ${node.aeTitle} matches`),
      ),
    ];
  }

  async function searchCard(request: Request, response: Response): Promise<Content> {
    const search = searchOf(request);
    const choices = await destinationChoices(nodes);
    if (choices.length === 0) return card('', NO_DESTINATIONS);
    const form = new Form(search);
    const list = search.node
      ? await results(request, response).catch((error: unknown) => {
          if (!isFailure(error)) throw error;
          return notice('bad', error.message);
        })
      : empty('search', 'Search another archive', 'It must know our AE title, host and port to send a study here.');
    return card('', [
      searchForm('/remote', [html`<div class="row">${form.select('node', 'Node', choices)}</div>`, filterFields(form)]),
      list,
    ]);
  }

  return Router()
    .get('/remote', async (request, response) => {
      const retrieves = await jobs.list({ kind: RETRIEVE, limit: RECENT_JOBS });
      const owners = await ownersOfJobs(db, retrieves);
      recordShown(audit, request, 'Recent retrieves', owners);
      const recent = jobTable(retrieves, undefined, owners.column);
      show(response, {
        title: 'Remote query',
        section: '/remote',
        lead: 'Find studies on another node, and retrieve them into this archive.',
        body: [
          // An automatic refresh needs only the progress, and must not query the node again.
          live('retrieves', recent && card('Recent retrieves', recent, linkButton('/jobs', 'All jobs', 'small'))),
          !isRefresh(request) && (await searchCard(request, response)),
        ],
      });
    })
    .post('/remote/retrieve', (request, response) =>
      act(response, link('/remote', searchOf(request)), async () => {
        const node = await callableNode(nodes, searchOf(request).node);
        const { about, ...subject } = fieldsOf(request, 'studyUid', 'patientId', 'about');
        if (!/^[^*?\\]{1,256}$/.test(subject.studyUid))
          throw new Failure('invalid', `${node.aeTitle} gave no usable UID for that study`);
        await jobs.add(retrieveJob(node, subject.studyUid, about));
        audit.record(actorOf(request), 'retrieve', `C-MOVE of a study from ${node.aeTitle}`, [subject]);
        return `Asked ${node.aeTitle} for the study`;
      }),
    );
}
