/** The tables of nodes and rejected callers. */

import { plural } from '../../base/text.js';
import { isDestination, whyNotCallable, type Node } from '../../nodes/node.js';
import { ago } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import { badge, card, code, empty, linkButton, table, twoLines } from '../view/widgets.js';
import type { RejectedCaller } from './callers.js';

/** A network scan leaves many rejected callers, which must not push the node list out of view. */
const LATEST_CALLERS = 8;

/** What one click on Allow does, since no form follows it. */
export function effectOfAllow({ newTitle, allowing }: RejectedCaller): string {
  const rights = allowing?.rights?.join(', ') || 'echo';
  return `answer to ${newTitle} too${allowing ? `, and admit this caller with the rights: ${rights}` : ''}`;
}

function allowButton(caller: RejectedCaller): Content {
  const [path, style] = [`/rejections/${caller.id}/allow`, 'small primary'];
  if (caller.newTitle) return action(path, 'Allow', { style, fields: { effect: effectOfAllow(caller) } });
  return caller.allowing && linkButton(path, 'Allow', style);
}

function adviceFor(caller: RejectedCaller): string {
  if (caller.newTitle) return `Allow makes the archive ${effectOfAllow(caller)}`;
  return caller.allowing ? `It asked for: ${caller.wantedRights.join(', ') || 'echo'}` : caller.remedy;
}

/** The titles that were allowed here. Those of the settings cannot be removed in a page. */
export function calledTitlesCard(titles: string[]): Content {
  const remove = (title: string) =>
    action('/called-titles/remove', 'Remove', {
      fields: { title },
      confirm: `Stop answering to ${title}? Devices that call it will be rejected.`,
    });
  const list = table(titles, [
    ['AE title', code],
    ['', remove, 'actions'],
  ]);
  return list && card('Other titles that the archive answers to', list);
}

export function rejectedCard(callers: RejectedCaller[], all: boolean): Content {
  const buttons = (caller: RejectedCaller) => [
    allowButton(caller),
    action(`/rejections/${caller.id}/dismiss`, 'Dismiss'),
  ];
  const shown = all ? callers : callers.slice(0, LATEST_CALLERS);
  const more = shown.length < callers.length && linkButton('/nodes?callers=all', `Show all ${callers.length}`, 'small');
  const list = table(shown, [
    ['Caller', ({ callingTitle, host }) => twoLines(html`<strong>${callingTitle || 'No title'}</strong>`, host)],
    ['Reason', (caller) => twoLines(caller.reason, adviceFor(caller)), 'long'],
    ['Last call', ({ lastAt, count }) => twoLines(ago(lastAt), plural(count, 'call')), 'tight'],
    ['', buttons, 'actions'],
  ]);
  return list && html`<div class="attention">${card('Rejected callers', list, more)}</div>`;
}

function nodeButtons(node: Node): Content {
  const path = `/nodes/${node.id}`;
  return [
    isDestination(node)
      ? action(`${path}/echo`, 'Echo')
      : html`<button class="small" disabled title="This node ${whyNotCallable(node)}">Echo</button>`,
    action(`${path}/${node.enabled ? 'disable' : 'enable'}`, node.enabled ? 'Disable' : 'Enable', {
      style: 'small toggle',
    }),
    linkButton(path, 'Edit', 'small'),
  ];
}

export function nodeTable(nodes: Node[]): Content {
  const title = ({ id, aeTitle, enabled, description }: Node) =>
    twoLines(
      html`<a class="strong" href="/nodes/${id}">${aeTitle === '*' ? 'Any title' : aeTitle}</a>
        ${!enabled && badge('disabled', 'warn')}`,
      description,
    );
  // "No port" explains why Echo is disabled, since a tablet shows no tooltip.
  const address = ({ aeTitle, host, callHost, port, tls }: Node) =>
    twoLines(
      code(host),
      port
        ? html`${callHost && `called at ${callHost}, `}<span class="tight">port ${port}${tls && ', TLS'}</span>`
        : aeTitle !== '*' && 'no port',
    );
  return table(
    // Named devices first, and the `*` nodes last.
    nodes.toSorted(
      (a, b) => Number(a.aeTitle === '*') - Number(b.aeTitle === '*') || a.aeTitle.localeCompare(b.aeTitle),
    ),
    [
      ['AE title', title],
      ['Host', address],
      ['Rights', ({ rights }) => (rights.length > 0 ? rights.map((right) => badge(right)) : badge('echo only'))],
      ['Area', ({ area, charset }) => twoLines(area, charset), 'wide'],
      ['Last seen', ({ lastSeenAt }) => ago(lastSeenAt), 'tight'],
      ['', nodeButtons, 'actions'],
    ],
    empty('nodes', 'No nodes', 'Every caller is rejected. Add a node, or let the device call and allow it here.'),
  );
}
