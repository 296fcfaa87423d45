/** The overview page. */

import { Router } from 'express';
import { isAdmin } from '../../accounts/auth.js';
import { formatBytes, plural } from '../../base/text.js';
import { VERSION } from '../../base/version.js';
import type { Statistics } from '../../storage/index/index.js';
import { measureAreas } from '../disks.js';
import { ourTitles } from '../nodes/callers.js';
import { alertsOf, attentionCard, type AttentionParts } from '../overview/attention.js';
import { chart } from '../overview/chart.js';
import { connectionFacts, firstSteps } from '../overview/connection.js';
import type { DicomStatus } from '../overview/status.js';
import { totalsOf, type Totals } from '../overview/totals.js';
import { upgradeCard } from '../overview/upgrade.js';
import { upkeepAlerts, upkeepSummary, type UpkeepParts } from '../overview/upkeep.js';
import { show } from '../respond.js';
import { gauge } from '../view/areas.js';
import { ago, count, span } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { badge, card, linkButton, live, table, twoLines } from '../view/widgets.js';

interface Parts extends AttentionParts, UpkeepParts {
  settings: AttentionParts['settings'] & UpkeepParts['settings'];
  statistics: Statistics;
  status: () => Promise<DicomStatus>;
}

const MAX_ASSOCIATIONS = 20;

function figureTiles(totals?: Totals): Content {
  const figures = {
    Studies: totals && count(totals.studies),
    Instances: totals && count(totals.instances),
    'Size of the archive': totals && formatBytes(totals.bytes),
    'Instances today': totals && count(totals.days.at(-1)?.instances),
  };
  const tiles = Object.entries(figures).map(
    ([label, figure]) => html`<div class="card"><small>${label}</small><strong>${figure ?? '…'}</strong></div>`,
  );
  return html`<div class="stats">${tiles}</div>`;
}

function associationCard({ associations }: DicomStatus): Content {
  const list = table(
    associations.slice(0, MAX_ASSOCIATIONS),
    [
      ['Caller', ({ callingTitle, host }) => twoLines(html`<strong>${callingTitle}</strong>`, host)],
      ['Called', ({ calledTitle }) => calledTitle],
      ['Open for', ({ since }) => span(Date.now() - since), 'number'],
    ],
    html`<p class="muted">No device is connected at the moment.</p>`,
  );
  return card('Live associations', list, associations.length > 0 && badge(count(associations.length), 'info'));
}

export function overviewPages(parts: Parts) {
  const { settings } = parts;
  const currentTotals = totalsOf(parts.statistics);

  return Router().get('/', async (request, response) => {
    const [totals, status, areas] = await Promise.all([currentTotals(), parts.status(), measureAreas(parts.areas)]);
    const admin = isAdmin(request);
    const alerts = admin ? [...(await upkeepAlerts(parts)), ...(await alertsOf(parts, status, areas))] : [];
    const upkeep = admin && (await upkeepSummary(parts));
    const upgrade = await upgradeCard(parts.jobs);
    const disks = areas.map((area) => html`<div><strong>${area.name}</strong>${gauge(area)}</div>`);
    const counted =
      totals && Date.now() - totals.countedAt > 60_000 && html`<small>Counted ${ago(totals.countedAt)}</small>`;
    show(response, {
      title: 'Overview',
      section: '/',
      lead: `Filmroom ${VERSION}, with ${plural(status.workers, 'worker')}.`,
      body: live('overview', [
        attentionCard(alerts),
        upgrade,
        admin && totals?.instances === 0 && firstSteps(settings.aeTitle, status),
        figureTiles(totals),
        totals && totals.instances > 0 && card('Instances per day', chart(totals.days), counted),
        html`<div class="columns">
          ${card('This archive', connectionFacts(await ourTitles(parts), status))}${card('Disk use', html`<div class="padded stack">${disks}</div>`)}
        </div>`,
        html`<div class="columns">
          ${associationCard(status)}${upkeep && card('Checks and backups', upkeep, linkButton('/storage', 'Manage', 'small'))}
        </div>`,
      ]),
    });
  });
}
