/** The audit trail page. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Action, Audit } from '../../audit/audit.js';
import { auditCsv } from '../../audit/csv.js';
import type { Database } from '../../db/database.js';
import { send } from '../../http/send.js';
import { describeKeys } from '../../model/values.js';
import { auditFilterOf, periodOf, periodOrErrors } from '../audit-filter.js';
import { numberOf } from '../request.js';
import { show } from '../respond.js';
import { auditPatientColumn } from '../studies/owners.js';
import { capitalised, timestamp } from '../view/format.js';
import { Form, searchForm, type Choice } from '../view/forms.js';
import { html, link } from '../view/html.js';
import { badge, card, empty, linkButton, pager, table, twoLines, type Tone } from '../view/widgets.js';

const PER_PAGE = 50;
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

export function auditPages({ audit, db }: { audit: Audit; db: Database }) {
  const router = Router().get('/audit/export.csv', async (request, response) => {
    const filter = auditFilterOf(request, ACTIONS);
    const chunks = auditCsv(audit.pages({ ...filter, ...periodOf(filter) }));
    const what = describeKeys({ ...filter, action: filter.action ?? '' });
    audit.record(actorOf(request), 'retrieve', `Exported the audit trail: ${what}`);
    await send(response.attachment('audit-trail.csv'), { type: 'text/csv; charset=utf-8', chunks });
  });
  return router.get('/audit', async (request, response) => {
    const filter = auditFilterOf(request, ACTIONS);
    const { period, errors } = periodOrErrors(filter);
    const before = numberOf(request, 'before', { max: Number.MAX_SAFE_INTEGER });
    const found = period ? await audit.list({ ...filter, ...period, before, limit: PER_PAGE + 1 }) : [];
    const entries = found.slice(0, PER_PAGE);
    audit.record(
      actorOf(request),
      'view',
      filter.text ? `Searched the audit trail for ${filter.text}` : 'The audit trail',
    );
    const form = new Form(filter, errors);
    const actions = ACTIONS.map((action): Choice => [action, capitalised(action)]);
    const list = table(
      entries,
      [
        ['When', ({ at }) => timestamp(at), 'tight'],
        ['Who', ({ actor, address }) => twoLines(html`<strong>${actor}</strong>`, address)],
        ['Action', ({ action }) => badge(action, TONES[action])],
        ['What', ({ detail }) => detail, 'long'],
        await auditPatientColumn(db, entries),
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
      form.input('from', 'From', { type: 'date' }),
      form.input('to', 'To', { type: 'date' }),
    ]);
    show(response, {
      title: 'Audit trail',
      section: '/audit',
      lead: 'Who did what, with one entry for each association or request.',
      actions: entries.length > 0 && linkButton(link('/audit/export.csv', filter), 'Export CSV', '', 'download'),
      body: card('', [search, list, pager(links)]),
    });
  });
}
