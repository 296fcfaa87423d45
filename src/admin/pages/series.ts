/** The series page, which shows images, a video, a document or a report. */

import { Router } from 'express';
import { isAdmin } from '../../accounts/auth.js';
import { Failure, isFailure } from '../../base/errors.js';
import { readDataset } from '../../dicom/file.js';
import { STORAGE_CLASSES } from '../../dicom/storage-classes.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import { openVideo, readImageDataset } from '../../transcode/index.js';
import { idOf, numberOf } from '../request.js';
import { show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf, type StudyQueries, type Member } from '../studies/queries.js';
import { reportView } from '../studies/report.js';
import { parametersOf } from '../studies/selection.js';
import { seriesTiles, seriesTitle, studyLine } from '../studies/views.js';
import { capitalised, patientName } from '../view/format.js';
import { html, link, type Content } from '../view/html.js';
import { card, empty, linkButton } from '../view/widgets.js';

/** Level and width, in Hounsfield units. */
const CT_WINDOWS = { 'Soft tissue': '40,400', Lung: '-600,1500', Bone: '400,1800', Brain: '40,80' };
const SCRIPTS = { image: 'viewer.js', video: 'player.js', document: undefined, report: undefined, other: undefined };

function imageStage(images: Member[], modality?: string): Content {
  const frames = images.reduce((sum, image) => sum + image.frames, 0);
  const stack = JSON.stringify(images.map(({ id, frames }) => [id, frames]));
  const presets = Object.entries({ 'As stored': '', 'Full range': 'auto', ...(modality === 'CT' && CT_WINDOWS) });
  return html`<div
      class="stage"
      id="stage"
      tabindex="0"
      role="group"
      aria-label="Image. The arrow keys scroll through the series."
      data-stack="${stack}"
    >
      <noscript><img src="/instances/${images[0]?.id}/frames/1" alt="The first image" /></noscript>
      <canvas></canvas><output id="position"></output><output id="window"></output><output id="zoom"></output
      ><output id="rate"></output>
      <p id="viewer-error" role="alert"></p>
    </div>
    <div class="controls">
      <div class="playback" ${frames === 1 && 'hidden'}>
        <button id="play" class="toggle">Play</button>
        <input id="slider" type="range" min="1" max="${frames}" value="1" aria-label="Image" autocomplete="off" />
      </div>
      <div class="zoom" role="group" aria-label="Zoom">
        <button id="zoom-out" aria-label="Zoom out">−</button><button id="zoom-in" aria-label="Zoom in">+</button
        ><button id="fit">Fit</button
        ><button id="pan" aria-pressed="false" title="Dragging moves the image" hidden>Pan</button>
      </div>
      <label hidden
        >Window
        <select id="preset" autocomplete="off">
          ${presets.map(([name, value]) => html`<option value="${value}">${name}</option>`)}
          <option value="custom" hidden>Custom</option>
        </select></label
      >
      <label hidden>Level <input id="center" type="number" step="any" /></label>
      <label hidden>Width <input id="width" type="number" step="any" min="0" /></label>
    </div>`;
}

function stageOf({ id, kind, sopClassUid }: Member, isTransportStream = false): Content {
  if (kind === 'document')
    return html`<div class="stage">
      <iframe src="/instances/${id}/document#navpanes=0" title="The PDF document"></iframe>
    </div>`;
  if (kind !== 'video')
    return empty(
      'document',
      STORAGE_CLASSES.get(sopClassUid) ?? sopClassUid,
      'This instance has no image. Open Elements to see its content.',
    );
  const remedy = 'Browsers play H.264, in MP4 or a transport stream. Download this one, and open it in a video player.';
  const source = isTransportStream ? html`data-stream="/instances/${id}"` : html`src="/instances/${id}/video"`;
  return html`<div class="stage"><video ${source} controls playsinline preload="auto"></video></div>
    <div id="unplayable" hidden>
      ${empty('play', 'This browser cannot play this video', html`${remedy}<small id="cause"></small>`)}
    </div>`;
}

/** All images are one entry, since they scroll; anything else is an entry of its own. */
function entriesOf(members: Member[], current: Member, path: string): Content {
  const firstImage = members.find(({ kind }) => kind === 'image');
  const entries = members.filter((member) => member.kind !== 'image' || member === firstImage);
  const links = entries.map((entry) => {
    const label =
      entry.kind === 'image'
        ? 'Images'
        : `${entry.kind === 'other' ? 'Instance' : capitalised(entry.kind)} ${members.indexOf(entry) + 1}`;
    return html`<a
      class="button small"
      href="${link(path, { instance: entry.id })}"
      aria-current="${entry === current ? 'page' : 'false'}"
      >${label}</a
    >`;
  });
  return links.length > 1 && html`<nav class="members" aria-label="In this series">${links}</nav>`;
}

interface Parts {
  studyQueries: StudyQueries;
  viewAudit: StudyAudit;
  reader: InstanceReader;
}

export function seriesPages({ studyQueries, viewAudit, reader }: Parts) {
  /** A report and a video are opened here. If that fails, the rest of the page must still be there. */
  async function contentOf(member: Member): Promise<Content> {
    if (member.kind !== 'report' && member.kind !== 'video') return stageOf(member);
    const instance = await studyQueries.instance(member.id);
    try {
      if (member.kind === 'report') return reportView(await reader.use(instance, 'value', (file) => readDataset(file)));
      const video = await reader.use(instance, 'header', async (file) => openVideo(file, await readImageDataset(file)));
      return stageOf(member, video.mediaType === 'video/mp2t');
    } catch (error) {
      if (!isFailure(error)) throw error;
      return empty('warning', `This ${member.kind} cannot be read`, error.message);
    }
  }

  return Router().get('/studies/:id/series/:series', async (request, response) => {
    const study = await studyQueries.study(idOf(request));
    const all = await studyQueries.seriesOf(study);
    const series = all.find(({ id }) => id === idOf(request, 'series'));
    const members = series ? await studyQueries.membersOf(series) : [];
    const wanted = numberOf(request, 'instance', { max: Number.MAX_SAFE_INTEGER });
    const current = members.find(({ id }) => id === wanted) ?? members[0];
    if (!series || !current) throw new Failure('not-found', 'The study has no such series');
    viewAudit.record(request, `Series ${series.values.SeriesInstanceUID}`, subjectOf(study));

    const { id, kind } = current;
    const images = members.filter((member) => member.kind === 'image');
    const stage = kind === 'image' ? imageStage(images, series.values.Modality) : await contentOf(current);
    const selection = parametersOf({ studies: [study], series: [series] });
    const strip =
      all.length > 1 &&
      html`<nav class="strip" aria-label="Series">${await seriesTiles(studyQueries, study, all, series)}</nav>`;
    show(response, {
      title: seriesTitle(series),
      tabTitle: 'Series',
      section: '/studies',
      back: [
        `/studies/${study.id}`,
        [patientName(study.values.PatientName), study.values.PatientID, studyLine(study)].filter(Boolean).join(' · '),
      ],
      script: SCRIPTS[kind],
      actions: [
        kind === 'video' && linkButton(`/instances/${id}/video?download=1`, 'Download video', '', 'download'),
        kind === 'document' && linkButton(`/instances/${id}/document?download=1`, 'Download PDF', '', 'download'),
        html`<a class="button" id="elements" href="/instances/${id}">Elements</a>`,
        linkButton(link('/selection/zip', selection), 'Download series', '', 'download'),
        isAdmin(request) && [
          linkButton(link('/selection/send', selection), 'Send', '', 'forward'),
          linkButton(link('/selection/delete', selection), 'Delete series', 'danger', 'trash'),
        ],
      ],
      body: [
        html`<div class="viewing">${card('', [entriesOf(members, current, request.path), stage])}${strip}</div>`,
        kind === 'image' &&
          html`<small>
            Drag across a grey image to set its window.
            <span class="with-mouse"
              >Scroll with the wheel or the arrow keys. Zoom with Ctrl and the wheel, and drag with Shift to pan.</span
            >
            <span class="with-touch">Zoom with two fingers.</span> Not for diagnosis.
          </small>`,
      ],
    });
  });
}
