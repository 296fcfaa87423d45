/** The page that compares the versions of an instance and makes one current. */

import { Router, type Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { readDataset } from '../../dicom/file.js';
import type { InstanceReader, Version, VersionStore } from '../../storage/archive/index.js';
import type { Conflicts } from '../../storage/index/index.js';
import { readImageDataset, renderFrame } from '../../transcode/index.js';
import { recordChange } from '../record.js';
import { idOf, smallIdOf } from '../request.js';
import { act, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { differenceTable } from '../studies/elements.js';
import { THUMBNAIL } from '../studies/renditions.js';
import { timestamp } from '../view/format.js';
import { action } from '../view/forms.js';
import { html } from '../view/html.js';
import { icon } from '../view/icons.js';
import { badge, card } from '../view/widgets.js';
import { senderOf } from './instance.js';

interface Parts {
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

export function versionPages({ conflicts, versions: store, reader, viewAudit, audit }: Parts) {
  async function versionsOf(request: Request): Promise<Version[]> {
    const [conflict] = await conflicts.list({ id: smallIdOf(request) });
    const [current, ...others] = conflict?.kind === 'instance' ? await store.of(conflict.subject) : [];
    if (!current) throw new Failure('not-found', 'That conflict has no versions to compare');
    return [current, ...others.slice(1 - MAX_COMPARED)];
  }

  return Router()
    .get('/conflicts/:id/versions', async (request, response) => {
      const versions = await versionsOf(request);
      const datasets = await Promise.all(
        versions.map((version) => reader.use(version, 'header', (file) => readDataset(file))),
      );
      audit.record(actorOf(request), 'view', `The versions of ${versions[0]?.sopInstanceUid}`, versions);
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
        lead: versions[0]?.sopInstanceUid,
        body: [
          card('', html`<div class="tiles padded">${tiles}</div>`),
          card('Elements that differ', differenceTable(datasets)),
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
