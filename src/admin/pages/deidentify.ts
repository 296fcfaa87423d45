/** The pages that download or send studies de-identified, and show first what will be left out. */

import { Router, type Request, type Response } from 'express';
import { collect } from '../../base/async.js';
import { actorOf, isAdmin } from '../../accounts/auth.js';
import { InvalidFields } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { plural } from '../../base/text.js';
import { Deidentifier } from '../../deidentification/deidentifier.js';
import type { Projects } from '../../deidentification/projects.js';
import { select } from '../../deidentification/selection.js';
import { queueSend } from '../../forwarding/jobs.js';
import { fileSet } from '../../media/file-set.js';
import type { NodeTable } from '../../nodes/table.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../../storage/index/index.js';
import { choicesIn, optionFields, typedIn } from '../deidentify/form.js';
import { countByReason, leftOutTable, type Owner } from '../deidentify/left-out.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { abortOnClose, redirect, show, submit } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf } from '../studies/queries.js';
import { nameOf, originOf, parametersOf, selectionOf, selectionTables } from '../studies/selection.js';
import type { SendingParts } from '../studies/sending.js';
import { sendZip } from '../studies/zip.js';
import { Form, hidden, postForm } from '../view/forms.js';
import { html, link } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, notice, tabs } from '../view/widgets.js';

interface Parts extends SendingParts {
  reader: InstanceReader;
  index: IndexReader;
  nodes: NodeTable;
  projects: Projects;
  viewAudit: StudyAudit;
  log: Log;
}

const PATHS = { Download: '/selection/deidentify', Send: '/selection/send-deidentified' };
const STRICTEST = { keep: [], shiftDates: false, includeBurnedIn: false };

type Way = keyof typeof PATHS;

async function selected({ studyQueries }: Parts, request: Request) {
  const selection = await selectionOf(studyQueries, request);
  const owners = new Map<StoredInstance, Owner>();
  for (const study of selection.studies) {
    // One read for the whole study, so that no edit can come between two of its series.
    const instances = await collect(studyQueries.instancesOf(study, selection.series));
    for (const series of selection.series ?? (await studyQueries.seriesOf(study)))
      for (const instance of instances)
        if (instance.seriesUid === series.values.SeriesInstanceUID) owners.set(instance, { study, series });
  }
  return { selection, owners };
}

async function page(parts: Parts, response: Response, way: Way, errors?: Record<string, string>): Promise<Page> {
  const request = response.req;
  const { selection, owners } = await selected(parts, request);
  for (const study of selection.studies) parts.viewAudit.recordOnce(request, 'A study', subjectOf(study));
  const { leftOut, unreadable } = await select(parts.reader, [...owners.keys()], STRICTEST, abortOnClose(response));
  const omitted = [...leftOut, ...unreadable];
  const images = leftOut.filter(({ isImage }) => isImage).length;
  const [back, parameters] = [originOf(selection), parametersOf(selection)];
  const form = new Form(typedIn(request), errors);
  const projects = isAdmin(request) ? (await parts.projects.list()).map(({ name }) => name) : undefined;
  const nodes = way === 'Send' ? await destinationChoices(parts.nodes) : undefined;
  const fields = [
    hidden(parameters),
    nodes && form.select('node', 'Send to', nodes),
    optionFields(form, images, projects),
  ];
  const options = postForm(PATHS[way], fields, way === 'Send' ? 'Send' : 'Download ZIP', back[0]);
  const ways = Object.entries(PATHS).map(([label, path]): [string, string, boolean] => [
    label,
    link(path, parameters),
    label === way,
  ]);
  return {
    title: `De-identify ${nameOf(selection)}`,
    section: '/studies',
    back,
    script: way === 'Download' ? 'download.js' : undefined,
    lead: html`Names, IDs and private attributes are removed from a copy. Pixels are not cleaned and faces are not
      removed, so this is <a href="/help/deidentification">no guarantee of anonymity</a>.`,
    body: [
      errors?.[''] && notice('bad', errors['']),
      isAdmin(request) && tabs(ways),
      card('', selectionTables(selection)),
      omitted.length > 0
        ? card(
            `${omitted.length} of ${plural(owners.size, 'instance')} will be left out`,
            leftOutTable(omitted, owners),
          )
        : notice('good', 'No instance needs to be left out.'),
      omitted.length - images < owners.size && card('Options', nodes?.length === 0 ? NO_DESTINATIONS : options),
    ],
  };
}

/** What was chosen is worked out again, since the archive may have changed since the page was shown. */
async function prepare(parts: Parts, request: Request) {
  const { project, options } = choicesIn(request);
  const { selection, owners } = await selected(parts, request);
  const { taken, leftOut, unreadable } = await select(parts.reader, [...owners.keys()], options);
  if (taken.length === unreadable.length) throw new InvalidFields({ '': 'Every instance would be left out.' });
  const deidentifier = new Deidentifier(parts.db, await parts.projects.open(project), options);
  const record = (how: string) => {
    const detail = `${plural(taken.length, 'instance')} ${deidentifier.description} ${how}`;
    parts.audit.record(actorOf(request), 'retrieve', detail, selection.studies.map(subjectOf));
  };
  return { taken, leftOut, deidentifier, record };
}

function handlers(parts: Parts, way: Way, work: (request: Request, response: Response) => Promise<void>) {
  return {
    ask: async (_request: Request, response: Response) => show(response, await page(parts, response, way)),
    act: (request: Request, response: Response) =>
      submit(
        response,
        () => work(request, response),
        (errors) => page(parts, response, way, errors),
      ),
  };
}

export function deidentifiedDownloadPages(parts: Parts) {
  const { ask, act } = handlers(parts, 'Download', async (request, response) => {
    const { taken, leftOut, deidentifier, record } = await prepare(parts, request);
    const reasons = leftOut.map(({ reason }) => reason);
    const onLeftOut = ({ sopInstanceUid }: StoredInstance, cause: string) => {
      parts.log.error({ sopInstanceUid, cause }, 'An instance was left out of a download');
      // The cause may name a file, a UID or a value.
      reasons.push('Could not be read to its end');
    };
    record('as a ZIP');
    response.attachment('de-identified.zip');
    const entries = fileSet(parts, taken, { deidentifier, onLeftOut });
    await sendZip(response, entries, () => ['These instances were left out:', ...countByReason(reasons)]);
  });
  return Router().get('/selection/deidentify', ask).post('/selection/deidentify', act);
}

export function deidentifiedSendPages(parts: Parts) {
  const { ask, act } = handlers(parts, 'Send', async (request, response) => {
    const node = await callableNode(parts.nodes, typedIn(request).node);
    const { taken, leftOut, deidentifier, record } = await prepare(parts, request);
    await queueSend(parts.db, node, taken, deidentifier);
    record(`and queued for ${node.aeTitle}`);
    const without = leftOut.length > 0 ? `, and left out ${leftOut.length}` : '';
    redirect(
      response,
      '/jobs',
      `Queued ${plural(taken.length, 'de-identified instance')} for ${node.aeTitle}${without}`,
    );
  });
  return Router().get('/selection/send-deidentified', ask).post('/selection/send-deidentified', act);
}
