/** The pages that try, start and follow a migration from another archive. */

import { Router } from 'express';
import { statusOf, summaryOf, type MigrationStatus } from '../../migration/status.js';
import type { Destination } from '../../nodes/node.js';
import { control, CONTROLS, sendAccount, trialOf, type Control, type MigrationParts } from '../api/migrations.js';
import {
  controls,
  describeOptions,
  failureTable,
  figures,
  optionFields,
  progressBar,
  stateBadge,
  trialTable,
  yearTable,
} from '../migration/views.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { recordChange } from '../record.js';
import { fieldsOf, smallIdOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { count, dicomDate } from '../view/format.js';
import { action, Form, hidden, postForm } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, linkButton, live, notice, table, twoLines, type Tone } from '../view/widgets.js';

const SECTION = '/migrations';
const BACK: Page['back'] = [SECTION, 'Migration'];
const MOST_FAILURES = 100;

const startPage = ({ aeTitle }: Destination, ...body: Content[]): Page => ({
  title: `Migrate from ${aeTitle}`,
  section: SECTION,
  back: BACK,
  body,
});

const startForm = (node: Destination, form: Form) =>
  card('', postForm(SECTION, [hidden({ node: node.id }), optionFields(form)], 'Start the migration', SECTION));

function notices(status: MigrationStatus): Content {
  const { state, waitingFor, doubts } = status;
  const tones: Partial<Record<typeof state, Tone>> = { complete: 'good', incomplete: 'bad', listing: 'info' };
  const tone = tones[state];
  return [
    waitingFor && notice('warn', `${waitingFor}. It goes on by itself.`),
    state === 'paused' && notice('info', 'It is paused. Resume goes on from where it stopped.'),
    tone && notice(tone, summaryOf(status)),
    doubts.map((doubt) => notice('warn', `${doubt}.`)),
  ];
}

export function migrationPages(parts: MigrationParts) {
  const { migrations, nodes, audit } = parts;
  const router = Router()
    .get(SECTION, async (_request, response) => {
      const all = await Promise.all((await migrations.list()).map((each) => statusOf(migrations, each)));
      const list = table(all, [
        [
          'Source',
          ({ id, node, options }) =>
            twoLines(html`<a class="strong" href="${SECTION}/${id}">${node}</a>`, describeOptions(options)),
        ],
        ['State', stateBadge, 'tight'],
        [
          'Progress',
          (each) => twoLines(progressBar(each), `${count(each.done)} of ${count(each.studies)} studies`),
          'long',
        ],
      ]);
      const choices = await destinationChoices(nodes);
      const source = new Form().select(
        'node',
        'The old archive',
        choices,
        'The trial queries it and copies one image. The migration starts after that.',
      );
      show(response, {
        title: 'Migration',
        section: SECTION,
        lead: 'Copy an old archive into this one, newest studies first. Nothing is changed or deleted there.',
        body: [
          live('migrations', list && card('Migrations', list)),
          card(
            'Start a migration',
            choices.length > 0 ? postForm(`${SECTION}/trial`, source, 'Run the trial') : NO_DESTINATIONS,
          ),
        ],
      });
    })
    .post(`${SECTION}/trial`, async (request, response) => {
      const { node, trial } = await trialOf(parts, request, response, fieldsOf(request, 'node').node);
      const { options } = await migrations.of(node);
      const onlyGet = trial.steps.some(({ step, passed }) => step === 'move' && !passed);
      const form = new Form({
        ...options,
        from: dicomDate(options.from),
        to: dicomDate(options.to),
        ...(onlyGet && { method: 'get' }),
      });
      const again = html`<div class="buttons">
        ${linkButton(`/nodes/${node.id}`, 'Edit the node', 'small')}${action(`${SECTION}/trial`, 'Try again', { fields: { node: node.id } })}
      </div>`;
      const verdict = !trial.canMigrate
        ? notice('bad', 'The migration cannot start yet. Put right what fails, and try again.')
        : notice('good', onlyGet ? 'The migration can start, by C-GET.' : 'The migration can start.');
      show(
        response,
        startPage(node, verdict, card('Trial', trialTable(trial), again), trial.canMigrate && startForm(node, form)),
      );
    })
    .post(SECTION, async (request, response) => {
      const { node: id, forward, ...typed } = fieldsOf(request, 'node', 'from', 'to', 'hours', 'method', 'forward');
      const [node, options] = [
        await callableNode(nodes, id),
        { ...typed, method: typed.method || 'auto', forward: forward !== '' },
      ];
      const start = async () => {
        const { id } = await migrations.start(node, options);
        redirect(
          response,
          `${SECTION}/${id}`,
          recordChange(audit, request, `Started the migration from ${node.aeTitle}`),
        );
      };
      await submit(response, start, (errors) => startPage(node, startForm(node, new Form(options, errors))));
    })
    .get(`${SECTION}/:id`, async (request, response) => {
      const migration = await migrations.get(smallIdOf(request));
      const status = await statusOf(migrations, migration);
      const failures = await migrations.accountOf(migration).failures(MOST_FAILURES);
      const shown =
        status.failed > failures.length && html`<small>The newest ${MOST_FAILURES}; the CSV file has them all</small>`;
      show(response, {
        title: `Migration from ${migration.title}`,
        section: SECTION,
        back: BACK,
        lead: describeOptions(migration.options),
        actions: live('controls', controls(status)),
        body: live('migration', [
          notices(status),
          figures(status),
          failures.length > 0 && card('Failed studies', failureTable(failures), shown),
          status.years.length > 0 && card('By year', yearTable(status.years), stateBadge(status)),
        ]),
      });
    })
    .get(`${SECTION}/:id/account.csv`, (request, response) => sendAccount(parts, request, response));
  for (const name of Object.keys(CONTROLS) as Control[]) {
    router.post(`${SECTION}/:id/${name}`, (request, response) =>
      act(response, `${SECTION}/${smallIdOf(request)}`, async () => (await control(parts, request, name)).message),
    );
  }
  return router;
}
