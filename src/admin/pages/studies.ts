/** The page that searches and lists studies. */

import { Router, type Request } from 'express';
import { actorOf, isAdmin } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { isFailure } from '../../base/errors.js';
import type { Values } from '../../model/keys.js';
import type { StudyOrder } from '../../storage/index/index.js';
import { numberOf, queryOf } from '../request.js';
import { show } from '../respond.js';
import {
  criteriaOf,
  describeSearch,
  filterFields,
  filterOf,
  interpretationsOf,
  orderOf,
  ownFilterOf,
  sortWord,
  type Criteria,
} from '../studies/filter.js';
import { describeOrder, studyTable } from '../studies/list.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { selectionButtons } from '../studies/selection.js';
import { count, timestamp } from '../view/format.js';
import { Form, hidden, searchForm } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { card, empty, linkButton, notice, pager, tabs } from '../view/widgets.js';

const PER_PAGE = 25;

const searchOf = (request: Request) => ({ ...filterOf(request), ...ownFilterOf(request), ...queryOf(request, 'sort') });
type Search = ReturnType<typeof searchOf>;

/** As YYYY-MM-DD, in the server's time zone. */
function dayBefore(days: number): string {
  const date = new Date();
  return timestamp(date.setDate(date.getDate() - days)).slice(0, 10);
}

function dayTabs(search: Search): Content {
  const days = Object.entries({ 'Any day': '', Today: dayBefore(0), Yesterday: dayBefore(1) });
  return tabs(
    days.map(([label, day]) => [
      label,
      link('/studies', { ...search, from: day, to: day }),
      search.from === day && search.to === day,
    ]),
  );
}

export function studyListPages({ studyQueries, audit }: { studyQueries: StudyQueries; audit: Audit }) {
  /** The first interpretation of the search that finds anything, or else the likeliest one. */
  async function keysFor(search: Search, criteria: Criteria): Promise<Values> {
    const interpretations = interpretationsOf(search);
    if (interpretations.length > 1) {
      for (const keys of interpretations)
        if ((await studyQueries.studies(keys, { limit: 1 }, criteria)).length > 0) return keys;
    }
    return interpretations[0] ?? {};
  }

  async function results(request: Request, search: Search, order: StudyOrder): Promise<Content> {
    const page = numberOf(request, 'page') ?? 1;
    const offset = (page - 1) * PER_PAGE;
    const criteria = { ...criteriaOf(search), fuzzy: true };
    const keys = await keysFor(search, criteria);
    // Fetching one extra study shows whether there is a next page, without counting all matches.
    const found = await studyQueries.studies(keys, { order, offset, limit: PER_PAGE + 1 }, criteria);
    const studies = found.slice(0, PER_PAGE);
    audit.record(actorOf(request), 'query', describeSearch(keys, search), studies.map(subjectOf));
    if (studies.length === 0) {
      return page > 1 || Object.values({ ...search, sort: '' }).some(Boolean)
        ? empty('search', 'No studies match', linkButton('/studies', 'Show all studies'))
        : empty('studies', 'No studies yet', 'They appear here as devices send them, or as you upload files.');
    }
    const links = {
      Previous: page > 1 && link('/studies', { ...search, page: page - 1 }),
      Next: found.length > PER_PAGE && link('/studies', { ...search, page: page + 1 }),
    };
    return [
      html`<form id="selection" action="/selection/zip" autocomplete="off">
        <div class="selection-bar">${selectionButtons('studies', isAdmin(request))}</div>
        ${studyTable(studies, order, (next) => link('/studies', { ...search, sort: sortWord(next) }))}
      </form>`,
      pager(links, `Studies ${count(offset + 1)} to ${count(offset + studies.length)}`),
    ];
  }

  return Router().get('/studies', async (request, response) => {
    const [search, order] = [searchOf(request), orderOf(request)];
    const list = await results(request, search, order).catch((error: unknown) => {
      if (!isFailure(error, 'invalid')) throw error;
      response.status(400);
      return notice('bad', error.message);
    });
    const fields = [filterFields(new Form(search), true), search.sort && hidden({ sort: search.sort })];
    show(response, {
      title: 'Studies',
      section: '/studies',
      lead: search.studyUid ? `With the UID ${search.studyUid}` : describeOrder(order),
      script: 'selection.js',
      actions: isAdmin(request) && [
        linkButton('/edits', 'Edits', '', 'edit'),
        linkButton('/trash', 'Trash', '', 'trash'),
        linkButton('/upload', 'Upload', 'primary', 'upload'),
      ],
      body: card('', [dayTabs(search), searchForm('/studies', fields), list]),
    });
  });
}
