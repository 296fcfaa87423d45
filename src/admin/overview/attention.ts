/** The overview's "Needs attention" card. */

import type { Audit } from '../../audit/audit.js';
import { formatBytes, plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import type { Database } from '../../db/database.js';
import type { MessageStore } from '../../hl7/message-store.js';
import type { JobQueue } from '../../jobs/queue.js';
import { ConflictGroups } from '../../storage/index/index.js';
import type { MeasuredArea } from '../disks.js';
import { rejectedCallers, type CallerParts } from '../nodes/callers.js';
import { spaceLevelOf } from '../view/areas.js';
import { html, type Content } from '../view/html.js';
import { icon } from '../view/icons.js';
import { card, linkButton, twoLines } from '../view/widgets.js';
import type { DicomStatus } from './status.js';

export interface Alert {
  tone: 'warn' | 'bad';
  text: string;
  detail?: string;
  href?: string;
}

export interface AttentionParts extends CallerParts {
  audit: Audit;
  db: Database;
  jobs: JobQueue;
  hl7Messages: MessageStore;
  settings: CallerParts['settings'] & { minFreeMegabytes: number };
}

function areaAlerts(area: MeasuredArea, minFreeMegabytes: number): Alert[] {
  const level = spaceLevelOf(area, minFreeMegabytes);
  if (level === 'ample') return [];
  const state = {
    unreachable: 'cannot be reached, and refuses images',
    full: 'is full, and refuses images',
    low: 'is running out of space',
  }[level];
  const detail = area.space ? `${formatBytes(area.space.freeBytes)} free` : (area.problem ?? area.path);
  return [
    {
      tone: level === 'low' ? 'warn' : 'bad',
      text: `The storage area ${area.name} ${state}`,
      detail,
      href: '/storage',
    },
  ];
}

export async function alertsOf(parts: AttentionParts, status: DicomStatus, areas: MeasuredArea[]): Promise<Alert[]> {
  const { db, jobs, settings } = parts;
  const [callers, openConflicts, [failed], waiting, [refusal]] = await Promise.all([
    rejectedCallers(parts),
    ConflictGroups.countOpen(db.read),
    jobs.list({ state: 'failed', limit: 1 }),
    jobs.list({ state: 'waiting', limit: 200 }),
    parts.audit.list({ action: 'refuse', since: Date.now() - DAY_MS, limit: 1 }),
  ]);
  const [failedMessage] = await parts.hl7Messages.list({ result: 'failed', limit: 1 });
  const stuck = waiting.find(({ error }) => error);
  const unresponsive = status.workers - status.answeringWorkers;
  const alerts: (Alert | false | undefined)[] = [
    ...areas.flatMap((area) => areaAlerts(area, settings.minFreeMegabytes)),
    unresponsive > 0 && {
      tone: 'bad',
      text: `${plural(unresponsive, 'worker')} of ${status.workers} did not answer`,
      detail: 'The log has the cause.',
    },
    failed && {
      tone: 'bad',
      text: `${plural((await jobs.counts()).failed, 'job')} failed`,
      detail: failed.error ?? '',
      href: '/jobs?state=failed',
    },
    stuck && {
      tone: 'warn',
      text: stuck.target ? `Jobs for ${stuck.target} are being tried again` : 'A job is being tried again',
      detail: stuck.error ?? '',
      href: '/jobs?state=waiting',
    },
    callers[0] && {
      tone: 'warn',
      text: `${plural(callers.length, 'caller was', 'callers were')} rejected`,
      detail: `The last was ${callers[0].callingTitle} at ${callers[0].host}.`,
      href: '/nodes',
    },
    refusal && {
      tone: 'warn',
      text: `Requests from ${refusal.actor} were refused in the last day`,
      detail: refusal.detail,
      href: '/audit?action=refuse',
    },
    failedMessage &&
      failedMessage.receivedAt > Date.now() - DAY_MS && {
        tone: 'warn',
        text: 'An HL7 message failed in the last day',
        detail: `It came from ${failedMessage.application || failedMessage.address}.`,
        href: '/hl7?result=failed',
      },
    openConflicts > 0 && {
      tone: 'warn',
      text: `${plural(openConflicts, 'conflict is', 'conflicts are')} open`,
      href: '/conflicts',
    },
  ];
  return alerts.filter((alert) => typeof alert === 'object');
}

export function attentionCard(alerts: Alert[]): Content {
  const worstFirst = alerts.toSorted((a, b) => Number(b.tone === 'bad') - Number(a.tone === 'bad'));
  const items = worstFirst.map(
    ({ tone, text, detail, href }) =>
      html`<li>
        <span class="${tone}">${icon('warning')}</span>
        <div>${twoLines(html`<strong>${text}</strong>`, detail)}</div>
        ${href && linkButton(href, 'Review', 'small')}
      </li>`,
  );
  return (
    items.length > 0 &&
    card(
      'Needs attention',
      html`<ul class="alerts">
        ${items}
      </ul>`,
    )
  );
}
