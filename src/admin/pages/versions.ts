/** The page that compares the versions of an instance and makes one current. */

import { Router, type Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import { readDataset } from '../../dicom/file.js';
import type { InstanceReader, Version, VersionStore } from '../../storage/archive/index.js';
import { ConflictGroups, type Conflicts } from '../../storage/index/index.js';
import { readImageDataset, renderFrame } from '../../transcode/index.js';
import { comparePixels, PIXEL_TONES } from '../conflicts/pixels.js';
import { seriesComparison } from '../conflicts/series.js';
import { recordChange } from '../record.js';
import { idOf, numberOf, smallIdOf } from '../request.js';
import { abortOnClose, act, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { differenceTable } from '../studies/elements.js';
import { THUMBNAIL } from '../studies/renditions.js';
import { patientName, timestamp } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { icon } from '../view/icons.js';
import { badge, card, notice, twoLines } from '../view/widgets.js';
import { senderOf } from './instance.js';

interface Parts {
  db: Database;
  conflicts: Conflicts;
  versions: VersionStore;
  reader: InstanceReader;
  viewAudit: StudyAudit;
  audit: Audit;
}

/** The current version and the latest others: as many as fit side by side. */
const MAX_COMPARED = 4;

export const choiceOfVersion = ({ versionId }: Version) =>
  versionId ? action(`/versions/${versionId}/promote`, 'Make current') : badge('current', 'good');

function leadFor({ patientName: name, patientId, studyUid, sopInstanceUid }: Version): Content {
  const patient = html`<a href="${link('/studies', { studyUid })}">${patientName(name)}</a>`;
  return twoLines([patient, patientId && ` · ${patientId}`], `Instance ${sopInstanceUid}`);
}

export function versionPages(parts: Parts) {
  const { db, conflicts, versions: store, reader, viewAudit, audit } = parts;

  async function versionsOf(request: Request): Promise<Version[]> {
    const [conflict] = await conflicts.list({ id: smallIdOf(request) });
    const [current, ...others] = conflict?.kind === 'instance' ? await store.of(conflict.subject) : [];
    if (!current) throw new Failure('not-found', 'That conflict has no versions to compare');
    return [current, ...others.slice(1 - MAX_COMPARED)];
  }

  async function pixelNotices([current, ...others]: Version[]): Promise<Content> {
    const notices: Content[] = [];
    for (const [at, other] of others.entries()) {
      const { kind, words } = await comparePixels(reader, current as Version, other);
      notices.push(notice(PIXEL_TONES[kind], `The pixels of versions 1 and ${at + 2} ${words}.`));
    }
    return notices;
  }

  async function wholeSeries(request: Request, signal: AbortSignal) {
    const [id, page] = [smallIdOf(request), numberOf(request, 'page')];
    const [members, [conflict]] = await Promise.all([ConflictGroups.membersWith(db.read, id), conflicts.list({ id })]);
    if (members.length < 2) return undefined;
    return seriesComparison(parts, { id, members, page, isOpen: !conflict?.seenAt }, signal);
  }

  return Router()
    .get('/conflicts/:id/versions', async (request, response) => {
      const versions = await versionsOf(request);
      const datasets = await Promise.all(
        versions.map((version) => reader.use(version, 'header', (file) => readDataset(file))),
      );
      audit.record(actorOf(request), 'view', `The versions of ${versions[0]?.sopInstanceUid}`, versions);
      const series = await wholeSeries(request, abortOnClose(response));
      const tiles = versions.map(
        (version, at) =>
          html`<div class="tile">
            <span class="thumb"
              >${datasets[at]?.has('PixelData') ? html`<img src="/conflicts/${idOf(request)}/versions/${at + 1}" alt="" />` : icon('document')}</span
            ><strong>Version ${at + 1}</strong><small>${timestamp(version.receivedAt)}</small
            ><small>${senderOf(version)}</small>
            <div class="choice">${choiceOfVersion(version)}</div>
          </div>`,
      );
      show(response, {
        title: 'Compare versions',
        section: '/conflicts',
        back: ['/conflicts', 'Conflicts'],
        lead: versions[0] && leadFor(versions[0]),
        body: [
          series?.summary,
          await pixelNotices(versions),
          card('', html`<div class="tiles padded">${tiles}</div>`),
          card('Elements that differ', differenceTable(datasets)),
          series?.instances,
        ],
      });
    })
    .get('/conflicts/:id/versions/:version', async (request, response) => {
      const version = (await versionsOf(request))[idOf(request, 'version') - 1];
      if (!version) throw new Failure('not-found', 'There is no such version');
      viewAudit.recordOnce(request, 'Images', version);
      const { bytes } = await reader.use(version, 'pixels', async (file) =>
        renderFrame(file, await readImageDataset(file), 0, THUMBNAIL),
      );
      response.type(THUMBNAIL.mediaType).send(bytes);
    })
    .post('/versions/:id/promote', (request, response) =>
      act(response, '/conflicts', async () => {
        const version = await store.promote(idOf(request));
        return recordChange(
          audit,
          request,
          `Made version ${version.sha256.slice(0, 12)} of ${version.sopInstanceUid} the current one`,
          [version],
        );
      }),
    );
}
