/** The page that searches and lists studies. */

import { Router, type Request } from 'express';
import { actorOf, isAdmin } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { isFailure } from '../../base/errors.js';
import type { Values } from '../../model/keys.js';
import { describeKeys } from '../../model/values.js';
import type { Match } from '../../storage/index/index.js';
import { numberOf } from '../request.js';
import { show } from '../respond.js';
import { filterFields, filterOf, interpretationsOf, type Filter } from '../studies/filter.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { studyColumns } from '../studies/views.js';
import { count } from '../view/format.js';
import { Form, searchForm } from '../view/forms.js';
import { link, type Content } from '../view/html.js';
import { card, empty, linkButton, notice, pager, table } from '../view/widgets.js';

const PER_PAGE = 25;

export function studyListPages({ studyQueries, audit }: { studyQueries: StudyQueries; audit: Audit }) {
  /** The first interpretation of the filter that finds anything, or else the likeliest one. */
  async function keysFor(filter: Filter): Promise<Values> {
    const interpretations = interpretationsOf(filter);
    if (interpretations.length > 1) {
      for (const keys of interpretations) if ((await studyQueries.studies(keys, { limit: 1 })).length > 0) return keys;
    }
    return interpretations[0] ?? {};
  }

  async function results(request: Request, filter: Filter): Promise<Content> {
    const page = numberOf(request, 'page') ?? 1;
    const offset = (page - 1) * PER_PAGE;
    const keys = await keysFor(filter);
    // Fetching one extra study shows whether there is a next page, without counting all matches.
    const found = await studyQueries.studies(keys, { offset, limit: PER_PAGE + 1 });
    const studies = found.slice(0, PER_PAGE);
    audit.record(actorOf(request), 'query', `Searched studies for ${describeKeys(keys)}`, studies.map(subjectOf));
    const none =
      page > 1 || Object.values(filter).some(Boolean)
        ? empty('search', 'No studies match', linkButton('/studies', 'Show all studies'))
        : empty('studies', 'No studies yet', 'They appear here as devices send them, or as you upload files.');
    const links = {
      Previous: page > 1 && link('/studies', { ...filter, page: page - 1 }),
      Next: found.length > PER_PAGE && link('/studies', { ...filter, page: page + 1 }),
    };
    return [
      table(
        studies,
        studyColumns<Match>(({ id }) => `/studies/${id}`),
        none,
      ),
      studies.length > 0 && pager(links, `Studies ${count(offset + 1)} to ${count(offset + studies.length)}`),
    ];
  }

  return Router().get('/studies', async (request, response) => {
    const filter = filterOf(request);
    const list = await results(request, filter).catch((error: unknown) => {
      if (!isFailure(error, 'invalid')) throw error;
      response.status(400);
      return notice('bad', error.message);
    });
    show(response, {
      title: 'Studies',
      section: '/studies',
      lead: filter.studyUid ? `With the UID ${filter.studyUid}` : 'Newest first.',
      actions: isAdmin(request) && [
        linkButton('/edits', 'Edits', '', 'edit'),
        linkButton('/trash', 'Trash', '', 'trash'),
        linkButton('/upload', 'Upload', 'primary', 'upload'),
      ],
      body: card('', [searchForm('/studies', filterFields(new Form(filter))), list]),
    });
  });
}
