/** The page that lists the data elements of an instance. */

import { Router } from 'express';
import { formatBytes } from '../../base/text.js';
import { readDataset } from '../../dicom/file.js';
import { STORAGE_CLASSES } from '../../dicom/storage-classes.js';
import { syntaxName } from '../../dicom/syntaxes.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { StoredFile } from '../../storage/index/index.js';
import { idOf } from '../request.js';
import { show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { elementTable } from '../studies/elements.js';
import type { StudyQueries } from '../studies/queries.js';
import { patientName, timestamp } from '../view/format.js';
import { html } from '../view/html.js';
import { card, facts, linkButton } from '../view/widgets.js';

const TRANSFER_METHODS = { dimse: 'C-STORE', stow: 'STOW-RS', upload: 'upload', import: 'import' };

export function senderOf({ sender }: Pick<StoredFile, 'sender'>): string {
  return `${sender.title}${sender.host && ` at ${sender.host}`}, by ${TRANSFER_METHODS[sender.via]}`;
}

export function instancePages({
  studyQueries,
  viewAudit,
  reader,
}: {
  studyQueries: StudyQueries;
  viewAudit: StudyAudit;
  reader: InstanceReader;
}) {
  return Router().get('/instances/:id', async (request, response) => {
    const instance = await studyQueries.instance(idOf(request));
    const dataset = await reader.use(instance, 'header', (file) => readDataset(file));
    const studies = await studyQueries.studies({ StudyInstanceUID: instance.studyUid }, { limit: 20 });
    const study = studies.find(({ values }) => values.PatientID === instance.patientId);
    viewAudit.record(request, `The elements of ${instance.sopInstanceUid}`, instance);
    const about = facts({
      Class: STORAGE_CLASSES.get(instance.sopClassUid) ?? instance.sopClassUid,
      'Transfer syntax': syntaxName(instance.syntax),
      Size: formatBytes(instance.dataLength),
      Received: timestamp(instance.receivedAt),
      From: senderOf(instance),
      'SHA-256 of the data set': html`<code class="uid">${instance.sha256}</code>`,
      ...(instance.edits && { Edited: 'Shown as it goes out. The size and checksum are those of the stored file.' }),
    });
    show(response, {
      title: 'Elements',
      section: '/studies',
      back: study ? [`/studies/${study.id}`, patientName(study.values.PatientName)] : ['/studies', 'Studies'],
      lead: instance.sopInstanceUid,
      actions: linkButton(`/instances/${instance.id}/file`, 'Download file', '', 'download'),
      body: [card('', about), card('', elementTable(dataset))],
    });
  });
}
