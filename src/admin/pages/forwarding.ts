/** The page of forwarding rules. */

import { Router } from 'express';
import type { Audit } from '../../audit/audit.js';
import { InvalidFields } from '../../base/errors.js';
import {
  describeMatches,
  matchesNothing,
  oneWithRecentMatches,
  withRecentMatches,
  type RecentMatches,
} from '../../forwarding/recent-matches.js';
import { describeRoute, type Route, type Routes } from '../../forwarding/routes.js';
import { STORED_KEYS, type Values } from '../../model/keys.js';
import type { NodeTable } from '../../nodes/table.js';
import type { IndexReader } from '../../storage/index/index.js';
import { destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { recordChange } from '../record.js';
import { fieldsOf, idOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { count } from '../view/format.js';
import { action, Form, postForm } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { badge, card, code, empty, linkButton, notice, table } from '../view/widgets.js';

/** `Modality=CT StudyDescription=*head scan*`: a value runs up to the next keyword. */
function parseKeys(typed: string): Values {
  const keys: Values = {};
  for (const pair of typed
    .trim()
    .replace(/(?<=\w)\s+=\s*/g, '=')
    .split(/[\s,;]+(?=\w+=)/)
    .filter(Boolean)) {
    const [, name = '', value = ''] = /^(\w+)=(.*)$/.exec(pair) ?? [];
    if (!name) throw new InvalidFields({ keys: 'write each as Keyword=value, such as Modality=CT' });
    const keyword = STORED_KEYS.find((key) => key.keyword.toLowerCase() === name.toLowerCase())?.keyword ?? name;
    if (Object.hasOwn(keys, keyword))
      throw new InvalidFields({
        keys: `${keyword} is given twice; list codes with commas, or add a rule for each value`,
      });
    keys[keyword] = value.trim();
  }
  return keys;
}

function matchesCell(counts: RecentMatches): Content {
  const text = `${count(counts.matched)} of ${count(counts.of)}`;
  return matchesNothing(counts) ? badge(text, 'warn') : counts.of > 0 && text;
}

const toneOf = (counts: RecentMatches) => (matchesNothing(counts) ? 'warn' : 'good');

export function forwardingPages(parts: { routes: Routes; nodes: NodeTable; index: IndexReader; audit: Audit }) {
  const { routes, nodes, audit } = parts;

  /** `trial` says what the rule in the form would have matched. */
  async function page(form = new Form(), trial?: Content): Promise<Page> {
    const [rules, choices, all] = await Promise.all([routes.list(), destinationChoices(nodes), nodes.list()]);
    const callable = ({ nodeId }: Route) => choices.some(([id]) => id === String(nodeId));
    const confirm = 'Delete this rule? Images that are already queued are still sent.';
    const list = table(
      await withRecentMatches(parts, rules),
      [
        ['From', ({ source }) => source ?? 'Any source'],
        [
          'Only if',
          ({ keys }) =>
            Object.keys(keys).length > 0
              ? Object.entries(keys).map((pair) => html`<div>${code(pair.join('='))}</div>`)
              : 'Everything',
          'long',
        ],
        [
          'To',
          (rule) =>
            html`<a class="strong" href="/nodes/${rule.nodeId}">${rule.node}</a>
              ${!callable(rule) && badge('cannot be called', 'warn')}`,
        ],
        ['Recent matches', matchesCell],
        ['', ({ id }) => action(`/forwarding/${id}/delete`, 'Delete rule', { confirm }), 'actions'],
      ],
      empty('forward', 'Nothing is forwarded', 'A rule sends new images on to another node as they arrive.'),
    );
    const titles = [...new Set(all.map(({ aeTitle }) => aeTitle))].filter((title) => title !== '*');
    const fields = html`<div class="fields">
      ${[
        form.input('source', 'From', {
          suggestions: titles,
          placeholder: 'Any source',
          hint: "The sender's AE title.",
        }),
        form.input('keys', 'Only if', { placeholder: 'Everything', hint: 'Such as Modality=CT,MR PatientID=A*' }),
        form.select('node', 'To', choices),
      ]}
    </div>`;
    const tryButton = html`<button name="step" value="try">Try on recent images</button>`;
    return {
      title: 'Forwarding',
      section: '/forwarding',
      lead: 'Rules apply to images that arrive from now on. Nothing is sent back to where it came from.',
      actions: linkButton('/jobs', 'See the jobs'),
      body: [
        card('', list),
        card(
          'Add a rule',
          choices.length > 0
            ? postForm('/forwarding', [fields, trial], 'Add rule', undefined, tryButton)
            : NO_DESTINATIONS,
        ),
      ],
    };
  }

  return Router()
    .get('/forwarding', async (_request, response) => show(response, await page()))
    .post('/forwarding', (request, response) => {
      const fields = fieldsOf(request, 'source', 'keys', 'node', 'step');
      const add = async () => {
        const input = { source: fields.source.trim(), node: Number(fields.node), keys: parseKeys(fields.keys) };
        const isTrial = fields.step === 'try';
        const rule = await oneWithRecentMatches(parts, await (isTrial ? routes.draft(input) : routes.add(input)));
        if (isTrial) {
          const trial = notice(toneOf(rule), `This rule forwards ${describeRoute(rule)}. ${describeMatches(rule)}`);
          return show(response, await page(new Form(fields), trial));
        }
        const message = recordChange(audit, request, `Added a rule that forwards ${describeRoute(rule)}`);
        redirect(response, '/forwarding', `${message}. ${describeMatches(rule)}`, toneOf(rule));
      };
      return submit(response, add, (errors) => page(new Form(fields, errors)));
    })
    .post('/forwarding/:id/delete', (request, response) =>
      act(response, '/forwarding', async () =>
        recordChange(
          audit,
          request,
          `Removed the rule that forwarded ${describeRoute(await routes.remove(idOf(request)))}`,
        ),
      ),
    );
}
