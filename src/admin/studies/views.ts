/** Table columns, titles and thumbnails for studies and series. */

import { plural } from '../../base/text.js';
import type { Values } from '../../model/keys.js';
import type { Match } from '../../storage/index/index.js';
import { count, dicomDate, dicomTime, patientName } from '../view/format.js';
import { html, type Content, type Html } from '../view/html.js';
import { icon } from '../view/icons.js';
import { badge, twoLines, type Column } from '../view/widgets.js';
import type { StudyQueries, Member } from './queries.js';

export const modalityBadges = (list = '') => list && list.split('\\').map((modality) => badge(modality));

/** For our own studies and for another node's. */
export function studyColumns<T extends { values: Values }>(hrefOf?: (study: T) => string): Column<T>[] {
  const patient = (study: T) => {
    const name = patientName(study.values.PatientName);
    const shown = hrefOf ? html`<a class="strong" href="${hrefOf(study)}">${name}</a>` : html`<strong>${name}</strong>`;
    return twoLines(shown, study.values.PatientID);
  };
  return [
    ['Patient', patient, 'long'],
    [
      'Date',
      ({ values }) => values.StudyDate && twoLines(dicomDate(values.StudyDate), dicomTime(values.StudyTime)),
      'tight',
    ],
    ['Description', ({ values }) => values.StudyDescription, 'long'],
    ['Modality', ({ values }) => modalityBadges(values.ModalitiesInStudy)],
    ['Accession', ({ values }) => values.AccessionNumber],
    [
      'Instances',
      ({ values }) => values.NumberOfStudyRelatedInstances && count(values.NumberOfStudyRelatedInstances),
      'number wide',
    ],
  ];
}

/** For the studies of one patient. */
export function ownStudyColumns(): Column<Match>[] {
  const title = ({ id, values }: Match) =>
    html`<a class="strong" href="/studies/${id}">${values.StudyDescription || 'No description'}</a>`;
  const others = studyColumns<Match>().filter(([heading]) => heading !== 'Patient' && heading !== 'Description');
  return [['Study', title, 'long'], ...others];
}

export function studyLine({ values }: { values: Values }): string {
  return [values.StudyDescription, dicomDate(values.StudyDate)].filter(Boolean).join(' · ');
}

export function seriesTitle({ values }: Match): string {
  return values.SeriesDescription || `Series ${values.SeriesNumber}`.trim();
}

export function seriesColumns(): Column<Match>[] {
  return [
    ['Series', ({ values }) => values.SeriesNumber, 'tight'],
    ['Description', seriesTitle, 'long'],
    ['Modality', ({ values }) => values.Modality],
    ['Instances', ({ values }) => count(values.NumberOfSeriesRelatedInstances), 'number'],
  ];
}

function thumbnail(preview: Member | undefined): Content {
  if (preview?.kind === 'image') return html`<img src="/instances/${preview.id}/thumbnail" alt="" loading="lazy" />`;
  if (preview?.kind !== 'video') return icon('document');
  // The browser fetches just enough to show a frame; we have no video decoder of our own.
  return html`<video
      src="/instances/${preview.id}/video?preview=1#t=0.1"
      preload="metadata"
      muted
      playsinline
      tabindex="-1"
      aria-hidden="true"
    ></video
    >${icon('play')}`;
}

export async function seriesTiles(
  studyQueries: StudyQueries,
  study: Match,
  all: Match[],
  current?: Match,
): Promise<Html[]> {
  const tiles = [];
  for (const series of all) {
    const { Modality, NumberOfSeriesRelatedInstances: instances } = series.values;
    const preview = await studyQueries.previewOf(series);
    const about = [
      Modality,
      plural(Number(instances), !preview || preview.kind === 'other' ? 'instance' : preview.kind),
    ]
      .filter(Boolean)
      .join(' · ');
    tiles.push(
      html`<a
        class="tile"
        href="/studies/${study.id}/series/${series.id}"
        aria-current="${series === current ? 'page' : 'false'}"
        ><span class="thumb">${thumbnail(preview)}</span><strong>${seriesTitle(series)}</strong
        ><small>${about}</small></a
      >`,
    );
  }
  return tiles;
}
