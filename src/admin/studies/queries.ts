/** The index queries behind the study pages and the studies API. */

import type { Subject } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { isVideo } from '../../dicom/syntaxes.js';
import { SopClass } from '../../dicom/uids.js';
import { searchInOrder } from '../../dicomweb/wado/order.js';
import type { Values } from '../../model/keys.js';
import type { IndexReader, Match, Paging, StoredInstance } from '../../storage/index/index.js';
import type { Criteria } from './filter.js';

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

/** The structured reports, key object selections included, and two ophthalmic reports of the same form. */
const REPORTS = /^1\.2\.840\.10008\.5\.1\.4\.1\.1\.(88\.\d+|78\.6|79\.1)$/;
const STANDALONE_OVERLAY = '1.2.840.10008.5.1.4.1.1.8';

/** An instance of a series, and how it is shown. */
export interface Member {
  id: number;
  kind: 'image' | 'video' | 'document' | 'report' | 'other';
  frames: number;
  sopClassUid: string;
}

export const subjectOf = ({ values }: { values: Values }): Subject => ({
  patientId: values.PatientID,
  studyUid: values.StudyInstanceUID,
});

function kindOf({ syntax, sopClassUid }: StoredInstance, { Rows }: Values): Member['kind'] {
  if (isVideo(syntax)) return 'video';
  if (sopClassUid === SopClass.EncapsulatedPdf) return 'document';
  if (Number(Rows) > 0 || sopClassUid === STANDALONE_OVERLAY) return 'image';
  return REPORTS.test(sopClassUid) ? 'report' : 'other';
}

function memberOf(instance: StoredInstance, values: Values): Member {
  const frames = Math.max(1, parseInt(values.NumberOfFrames ?? '') || 1);
  return { id: instance.id, kind: kindOf(instance, values), sopClassUid: instance.sopClassUid, frames };
}

export class StudyQueries {
  constructor(private readonly index: IndexReader) {}

  studies(keys: Values, paging: Paging, criteria: Criteria = {}): Promise<Match[]> {
    const query = { level: 'STUDY', keys: { ...STUDY_KEYS, ...keys }, ...criteria } as const;
    return collect(this.index.search(query, { order: 'newest', ...paging }));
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

  /** Throws 'conflict' if one is not in the study. */
  async someSeriesOf(study: Match, ids: readonly number[]): Promise<Match[]> {
    const all = await this.seriesOf(study);
    if (ids.some((id) => !all.some((series) => series.id === id)))
      throw new Failure('conflict', 'A selected series is no longer in this study. Open the study and select again.');
    return all.filter(({ id }) => ids.includes(id));
  }

  /** As they all are before an edit, or all after it. With `series`, only those that are in one of them. */
  async *instancesOf(study: Match, series?: Match[]): AsyncGenerator<StoredInstance> {
    const uids = series && new Set(series.map(({ values }) => values.SeriesInstanceUID));
    const all = await this.index.betweenEdits(() =>
      collect(this.index.instances({}, { level: 'STUDY', id: study.id })),
    );
    yield* all.filter(({ seriesUid }) => !uids || uids.has(seriesUid));
  }

  /** The patient's and the study's values for an instance. */
  async studyValuesOf({ id }: StoredInstance): Promise<Values> {
    const keys = returnKeys('PatientName', 'PatientID', 'StudyDate');
    const [match] = await collect(this.index.search({ level: 'IMAGE', keys, under: { level: 'IMAGE', id } }));
    return match?.values ?? {};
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
