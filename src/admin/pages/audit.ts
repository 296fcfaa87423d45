/** The audit trail page. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Action, Audit, AuditEntry } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import { choiceOf, numberOf, queryOf } from '../request.js';
import { show } from '../respond.js';
import { capitalised, timestamp } from '../view/format.js';
import { Form, searchForm, type Choice } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { badge, card, empty, pager, table, twoLines, type Tone } from '../view/widgets.js';

const PER_PAGE = 50;
const SHOWN_IDS = 3;
const TONES: Record<Action, Tone> = {
  store: 'good',
  query: 'plain',
  retrieve: 'info',
  view: 'plain',
  change: 'warn',
  delete: 'bad',
  commit: 'good',
  login: 'plain',
  refuse: 'bad',
};
const ACTIONS = Object.keys(TONES) as Action[];

/** Shows the first few patient IDs, and the rest when expanded. */
function subjects({ patientIds, studyUids }: AuditEntry): Content {
  if (patientIds.length + studyUids.length === 0) return undefined;
  const more = patientIds.length > SHOWN_IDS ? ` and ${patientIds.length - SHOWN_IDS} more` : '';
  const summary = patientIds.slice(0, SHOWN_IDS).join(', ') + more || plural(studyUids.length, 'study', 'studies');
  const studies = studyUids.map(
    (uid) => html`<small><a href="${link('/studies', { studyUid: uid })}">${uid}</a></small>`,
  );
  return html`<details>
    <summary>${summary}</summary>
    ${more && html`<small>${patientIds.join(', ')}</small>`}${studies}
  </details>`;
}

export function auditPages({ audit }: { audit: Audit }) {
  return Router().get('/audit', async (request, response) => {
    const filter = { ...queryOf(request, 'text'), action: choiceOf(request, 'action', ACTIONS) };
    const before = numberOf(request, 'before', { max: Number.MAX_SAFE_INTEGER });
    const found = await audit.list({ ...filter, before, limit: PER_PAGE + 1 });
    const entries = found.slice(0, PER_PAGE);
    audit.record(
      actorOf(request),
      'view',
      filter.text ? `Searched the audit trail for ${filter.text}` : 'The audit trail',
    );
    const form = new Form(filter);
    const actions = ACTIONS.map((action): Choice => [action, capitalised(action)]);
    const list = table(
      entries,
      [
        ['When', ({ at }) => timestamp(at), 'tight'],
        ['Who', ({ actor, address }) => twoLines(html`<strong>${actor}</strong>`, address)],
        ['Action', ({ action }) => badge(action, TONES[action])],
        ['What', ({ detail }) => detail, 'long'],
        ['Patient IDs', subjects, 'long'],
      ],
      empty('audit', 'No entries match'),
    );
    const links = {
      Newest: before !== undefined && link('/audit', filter),
      Older: found.length > PER_PAGE && link('/audit', { ...filter, before: entries.at(-1)?.id }),
    };
    const search = searchForm('/audit', [
      form.input('text', 'Text', {
        type: 'search',
        placeholder: 'Account, AE title, address, Patient ID or study UID',
      }),
      form.select('action', 'Action', [['', 'Any'], ...actions]),
    ]);
    show(response, {
      title: 'Audit trail',
      section: '/audit',
      lead: 'Who did what, with one entry for each association or request.',
      body: card('', [search, list, pager(links)]),
    });
  });
}
