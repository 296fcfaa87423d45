/** The page that lists conflicts between instances, studies and patients. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit, Subject } from '../../audit/audit.js';
import { formatBytes, plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import { syntaxName } from '../../dicom/syntaxes.js';
import type { Edits } from '../../edits/edits.js';
import type { Version, VersionStore } from '../../storage/archive/index.js';
import { ConflictGroups, parseEditSubject, type Conflict, type Conflicts } from '../../storage/index/index.js';
import { decisionButtons } from '../conflicts/series.js';
import { remedyFor } from '../edits/remedies.js';
import { recordChange } from '../record.js';
import { numberOf, queryOf, smallIdOf } from '../request.js';
import { act, show } from '../respond.js';
import { ago, patientName, timestamp } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { badge, card, code, empty, linkButton, pager, table, tabs, twoLines } from '../view/widgets.js';
import { senderOf } from './instance.js';
import { choiceOfVersion } from './versions.js';

const PER_PAGE = 20;
const TITLES = {
  instance: 'An instance has several versions',
  patient: 'One Patient ID, two people',
  study: 'One study UID, two patients',
  edit: 'A new series for a study that was edited',
  merge: 'A new study under an ID that was merged away',
  hl7: 'A patient update from HL7 needs a decision',
};

/** For a series, the versions of one instance stand for all, and are not chosen one by one. */
function versionTable(versions: Version[], isOfSeries = false): Content {
  return table(versions, [
    ['Received', (version) => twoLines(timestamp(version.receivedAt), senderOf(version))],
    [
      'Patient',
      (version) =>
        twoLines(
          html`<a href="${link('/studies', { studyUid: version.studyUid })}">${patientName(version.patientName)}</a>`,
          version.patientId,
        ),
    ],
    ['Content', ({ dataLength, syntax }) => twoLines(formatBytes(dataLength), syntaxName(syntax))],
    !isOfSeries && ['Checksum', ({ sha256 }) => code(sha256.slice(0, 12)), 'wide'],
    ['', (version) => (isOfSeries && version.versionId ? badge('other') : choiceOfVersion(version)), 'actions'],
  ]);
}

/** The UID or the Patient ID that it is about. */
function identifierOf({ kind, subject }: Conflict): string {
  return kind === 'edit' || kind === 'merge' ? parseEditSubject(subject).studyUid : subject;
}

function subjectsOf(conflict: Conflict): Subject[] {
  const [{ kind }, identifier] = [conflict, identifierOf(conflict)];
  return kind === 'instance'
    ? []
    : [kind === 'patient' || kind === 'hl7' ? { patientId: identifier } : { studyUid: identifier }];
}

function seriesConflictCard(group: ConflictGroups.ConflictGroup, [current, ...others]: Version[]): Content {
  const { id, count, detail, notedAt, seenAt } = group;
  const buttons = [linkButton(`/conflicts/${id}/versions`, 'Compare', 'small'), decisionButtons(group, !seenAt)];
  const series = [group.seriesNumber && `Series ${group.seriesNumber}`, group.seriesDescription].filter(Boolean);
  const shown = [current, others.at(-1)].filter((version) => version !== undefined);
  return card(
    `${plural(count, 'instance')} of one series have several versions`,
    [
      html`<p>${twoLines(detail, [[...series, 'The first instance is shown', ''].join(' · '), ago(notedAt)])}</p>`,
      versionTable(shown, true),
    ],
    html`<div class="buttons">${buttons}</div>`,
  );
}

function conflictCard(conflict: ConflictGroups.ConflictGroup, versions: Version[], remedy: Content): Content {
  if (conflict.count > 1) return seriesConflictCard(conflict, versions);
  const { id, kind, detail, notedAt, seenAt } = conflict;
  const buttons = [
    versions.length > 1 && linkButton(`/conflicts/${id}/versions`, 'Compare', 'small'),
    subjectsOf(conflict).map((filter) => linkButton(link('/studies', { ...filter }), 'Show studies', 'small')),
    seenAt
      ? badge('seen')
      : action(`/conflicts/${id}/seen`, kind === 'instance' ? 'Keep the current one' : 'Mark as seen'),
  ];
  const about = html`<p>${twoLines(detail, [identifierOf(conflict), ' · ', ago(notedAt)])}</p>`;
  return card(TITLES[kind], [about, versionTable(versions), remedy], html`<div class="buttons">${buttons}</div>`);
}

interface Parts {
  conflicts: Conflicts;
  versions: VersionStore;
  audit: Audit;
  db: Database;
  edits: Edits;
}

export function conflictPages(parts: Parts) {
  const { conflicts, audit } = parts;
  return Router()
    .get('/conflicts', async (request, response) => {
      const { all } = queryOf(request, 'all');
      const found = await ConflictGroups.list(parts.db.read, {
        all: all !== '',
        before: numberOf(request, 'before'),
        limit: PER_PAGE + 1,
      });
      const shown = found.slice(0, PER_PAGE);
      const versions = await Promise.all(
        shown.map(async ({ kind, subject }) => (kind === 'instance' ? parts.versions.of(subject) : [])),
      );
      const remedies = await Promise.all(shown.map((conflict) => remedyFor(parts, conflict)));
      if (shown.length > 0)
        audit.record(actorOf(request), 'view', 'Conflicts', [...shown.flatMap(subjectsOf), ...versions.flat()]);
      const none = empty(
        'check',
        all ? 'No conflicts' : 'No open conflicts',
        'Conflicting versions and identities are listed here.',
      );
      show(response, {
        title: 'Conflicts',
        section: '/conflicts',
        lead: 'Conflicting data is never discarded. Only the current version of an instance is served.',
        body: [
          tabs([
            ['Open', '/conflicts', !all],
            ['All', '/conflicts?all=1', all !== ''],
          ]),
          shown.length > 0
            ? shown.map((conflict, at) => conflictCard(conflict, versions[at] ?? [], remedies[at]))
            : card('', none),
          pager({
            Newest: numberOf(request, 'before') !== undefined && link('/conflicts', { all }),
            Older: found.length > PER_PAGE && link('/conflicts', { all, before: shown.at(-1)?.id }),
          }),
        ],
      });
    })
    .post('/conflicts/:id/seen', (request, response) =>
      act(response, '/conflicts', async () => {
        const id = smallIdOf(request);
        await conflicts.markSeen(id);
        return recordChange(
          audit,
          request,
          `Marked conflict ${id} as seen`,
          (await conflicts.list({ id })).flatMap(subjectsOf),
        );
      }),
    );
}
