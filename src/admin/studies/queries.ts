/** The index queries behind the study pages and the studies API. */

import type { Subject } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { isVideo } from '../../dicom/syntaxes.js';
import { searchInOrder } from '../../dicomweb/wado/order.js';
import type { Values } from '../../model/keys.js';
import type { IndexReader, Match, Paging, StoredInstance } from '../../storage/index/index.js';

// Rows are addressed by ID and not by UID, since two of them may have the same UID.

const returnKeys = (...keywords: string[]): Values => Object.fromEntries(keywords.map((keyword) => [keyword, '']));

const STUDY_KEYS = returnKeys(
  ...['PatientName', 'PatientID', 'PatientBirthDate', 'PatientSex', 'StudyInstanceUID', 'StudyDate', 'StudyTime'],
  ...['AccessionNumber', 'StudyDescription', 'ReferringPhysicianName', 'ModalitiesInStudy'],
  ...['NumberOfStudyRelatedSeries', 'NumberOfStudyRelatedInstances'],
);
const SERIES_KEYS = returnKeys(
  'SeriesInstanceUID',
  'SeriesNumber',
  'SeriesDescription',
  'Modality',
  'NumberOfSeriesRelatedInstances',
);
const IMAGE_KEYS = returnKeys('InstanceNumber', 'NumberOfFrames', 'Rows');

export const ENCAPSULATED_PDF = '1.2.840.10008.5.1.4.1.1.104.1';
const STANDALONE_OVERLAY = '1.2.840.10008.5.1.4.1.1.8';

/** An instance of a series, and how it is shown. */
export interface Member {
  id: number;
  kind: 'image' | 'video' | 'document' | 'other';
  frames: number;
  sopClassUid: string;
}

export const subjectOf = ({ values }: Match): Subject => ({
  patientId: values.PatientID,
  studyUid: values.StudyInstanceUID,
});

function memberOf({ id, syntax, sopClassUid }: StoredInstance, { Rows, NumberOfFrames = '' }: Values): Member {
  const kind = isVideo(syntax)
    ? 'video'
    : sopClassUid === ENCAPSULATED_PDF
      ? 'document'
      : Number(Rows) > 0 || sopClassUid === STANDALONE_OVERLAY
        ? 'image'
        : 'other';
  return { id, kind, sopClassUid, frames: Math.max(1, parseInt(NumberOfFrames) || 1) };
}

export class StudyQueries {
  constructor(private readonly index: IndexReader) {}

  studies(keys: Values, paging: Paging): Promise<Match[]> {
    return collect(
      this.index.search({ level: 'STUDY', keys: { ...STUDY_KEYS, ...keys } }, { order: 'newest', ...paging }),
    );
  }

  studiesOfPatient(id: number, paging: Paging): Promise<Match[]> {
    const query = { level: 'STUDY', keys: STUDY_KEYS, under: { level: 'PATIENT', id } } as const;
    return collect(this.index.search(query, { order: 'newest', ...paging }));
  }

  async study(id: number): Promise<Match> {
    const [study] = await collect(
      this.index.search({ level: 'STUDY', keys: STUDY_KEYS, under: { level: 'STUDY', id } }),
    );
    if (!study) throw new Failure('not-found', `No study has the ID ${id}. It may be in the trash.`);
    return study;
  }

  seriesOf(study: Match): Promise<Match[]> {
    return searchInOrder(this.index, 'SERIES', SERIES_KEYS, { level: 'STUDY', id: study.id });
  }

  /** As they all are before an edit, or all after it. */
  async *instancesOf(study: Match): AsyncGenerator<StoredInstance> {
    yield* await this.index.betweenEdits(() => collect(this.index.instances({}, { level: 'STUDY', id: study.id })));
  }

  async instance(id: number): Promise<StoredInstance> {
    const [instance] = await collect(this.index.instances({}, { level: 'IMAGE', id }));
    if (!instance) throw new Failure('not-found', `No instance has the ID ${id}. It may be in the trash.`);
    return instance;
  }

  /** Sorted by Instance Number. */
  async membersOf(series: Match): Promise<Member[]> {
    const under = { level: 'SERIES', id: series.id } as const;
    const matches = await searchInOrder(this.index, 'IMAGE', IMAGE_KEYS, under);
    const stored = new Map((await collect(this.index.instances({}, under))).map((each) => [each.id, each]));
    return matches.flatMap(({ id, values }) => {
      const instance = stored.get(id);
      return instance ? [memberOf(instance, values)] : [];
    });
  }

  /** The instance for a series' thumbnail: the middle one by number, which usually shows more than the first. */
  async previewOf(series: Match): Promise<Member | undefined> {
    const matches = await searchInOrder(this.index, 'IMAGE', IMAGE_KEYS, { level: 'SERIES', id: series.id });
    const middle = matches[Math.floor((matches.length - 1) / 2)];
    if (!middle) return undefined;
    const [instance] = await collect(this.index.instances({}, { level: 'IMAGE', id: middle.id }));
    return instance && memberOf(instance, middle.values);
  }
}
