/** The pages that set retention, show its dry run and run it. */

import { Router, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { formatBytes, plural } from '../../base/text.js';
import type { Area, Areas } from '../../storage/archive/index.js';
import type { ExpiredStudy, Retention } from '../../upkeep/retention.js';
import { recordChange } from '../record.js';
import { fieldsOf, numberOf } from '../request.js';
import { act, redirect, show, submit, abortOnClose } from '../respond.js';
import { ago, dicomDate, patientName } from '../view/format.js';
import { action, Form, postForm } from '../view/forms.js';
import { html, link } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { badge, card, empty, notice, table, tabs, twoLines, type Column } from '../view/widgets.js';

interface Parts {
  retention: Retention;
  areas: Areas;
  audit: Audit;
  settings: { retentionSchedule: string; trashDays: number };
}

const MAX_LISTED = 200;
const AHEAD = { Now: 0, 'In a week': 7, 'In 30 days': 30 };

const COLUMNS: Column<ExpiredStudy>[] = [
  [
    'Patient',
    (study) =>
      twoLines(
        html`<a class="strong" href="/studies/${study.id}">${patientName(study.patientName)}</a>`,
        study.patientId,
      ),
  ],
  ['Study', (study) => twoLines(study.studyDescription, dicomDate(study.studyDate)), 'long'],
  ['Size', ({ bytes, instances }) => twoLines(formatBytes(bytes), plural(instances, 'instance')), 'tight'],
  ['Last arrival', ({ lastArrival }) => ago(lastArrival), 'tight'],
  ['Outcome', ({ spared }) => (spared ? badge(`stays: ${spared}`, 'info') : badge('to the trash', 'warn'))],
];

function describeSchedule(cron: string): string {
  const [, minute = '', hour] = /^(\d+) (\d+) \* \* \*$/.exec(cron) ?? [];
  if (hour) return `It runs every day at ${hour.padStart(2, '0')}:${minute.padStart(2, '0')}.`;
  return cron === 'off' ? 'Its schedule is off.' : `It runs on the schedule "${cron}".`;
}

export function retentionPages({ retention, areas, audit, settings }: Parts) {
  async function dryRun(response: Response, ahead: number): Promise<ExpiredStudy[]> {
    const found: ExpiredStudy[] = [];
    for await (const study of retention.expired(abortOnClose(response), ahead))
      if (found.push(study) > MAX_LISTED) break;
    return found;
  }

  function areaPage(area: Area, form = new Form(area)): Page {
    const hint = `Counted from a study's last arrival. It then stays in the trash for ${plural(settings.trashDays, 'day')}. Leave empty to keep studies for ever.`;
    const field = form.input('retentionDays', 'Days to keep a study', {
      placeholder: 'For ever',
      autofocus: true,
      hint,
    });
    return {
      title: `Retention in ${area.name}`,
      section: '/storage',
      back: ['/storage', 'Storage'],
      lead: 'Saving removes nothing yet: it shows a dry run of what the next scheduled run will do.',
      body: card('', postForm(`/retention/areas/${area.name}`, field, 'Save and show the dry run', '/storage')),
    };
  }

  return Router()
    .get('/retention', async (request, response) => {
      const ahead = numberOf(request, 'ahead', { min: 0, max: 36_500 }) ?? 0;
      const found = await dryRun(response, ahead);
      const studies = found.slice(0, MAX_LISTED);
      audit.record(actorOf(request), 'query', 'Retention dry run', studies);
      const none = (await areas.list()).some((area) => area.retentionDays)
        ? empty('check', 'No study has expired')
        : empty('storage', 'Retention is off', 'Every storage area keeps its studies for ever.');
      const views = tabs(
        Object.entries(AHEAD).map(([label, days]) => [label, link('/retention', { ahead: days }), days === ahead]),
      );
      const more =
        found.length > MAX_LISTED &&
        notice('warn', `These are the first ${MAX_LISTED}. "filmroom retention show" lists all.`);
      const confirm = 'Move every expired study to the trash?';
      show(response, {
        title: 'Retention dry run',
        section: '/storage',
        back: ['/storage', 'Storage'],
        lead: `What retention would do. This page changes nothing. ${describeSchedule(settings.retentionSchedule)}`,
        actions:
          ahead === 0 &&
          studies.some(({ spared }) => !spared) &&
          action('/retention', 'Run now', { style: 'danger', confirm }),
        body: [more, card('', [views, table(studies, COLUMNS, none)])],
      });
    })
    .post('/retention', (request, response) =>
      act(response, '/retention', async () => {
        const moved = (await retention.run(actorOf(request))).filter(({ spared }) => !spared);
        return `Moved ${plural(moved.length, 'study', 'studies')} to the trash`;
      }),
    )
    .get('/retention/areas/:name', async (request, response) =>
      show(response, areaPage(await areas.named(request.params.name))),
    )
    .post('/retention/areas/:name', async (request, response) => {
      const area = await areas.named(request.params.name);
      const fields = fieldsOf(request, 'retentionDays');
      const set = async () => {
        const { name, retentionDays } = await areas.setRetention(area.name, fields.retentionDays.trim());
        const message = `Storage area ${name} now keeps studies for ${retentionDays ? plural(retentionDays, 'day') : 'ever'}`;
        redirect(response, '/retention', recordChange(audit, request, message));
      };
      await submit(response, set, (errors) => areaPage(area, new Form(fields, errors)));
    });
}
