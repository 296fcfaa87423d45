/** The query keys of each level, and the index columns that store them. */

import { tagOf, vrOf, type Tag } from '../dicom/dictionary.js';
import type { Vr } from '../dicom/vr.js';

export const LEVELS = ['PATIENT', 'STUDY', 'SERIES', 'IMAGE'] as const;
export type Level = (typeof LEVELS)[number];

export const TABLES = { PATIENT: 'patients', STUDY: 'studies', SERIES: 'series', IMAGE: 'instances' } as const;

export const UNIQUE_KEYS = {
  PATIENT: 'PatientID',
  STUDY: 'StudyInstanceUID',
  SERIES: 'SeriesInstanceUID',
  IMAGE: 'SOPInstanceUID',
} as const;

interface KeyOptions {
  /** Has a database index, and holds one value. */
  indexed?: true;
  /** A series key that is also answered at study level, where a study matches if any of its series does. */
  alsoAtStudyLevel?: true;
  /** Computed: the distinct values of this lower-level key. A query may give a list. */
  distinctOf?: string;
  /** Computed, and a return key only: the number of rows at this lower level. */
  countOf?: Level;
}

const plain: KeyOptions = {};
const indexed: KeyOptions = { indexed: true };
const alsoAtStudyLevel: KeyOptions = { alsoAtStudyLevel: true };

/**
 * The one table of keys, from which the index columns, the search SQL and the response elements are derived. A new
 * stored key needs a migration too; CONTRIBUTING.md has the steps.
 */
const TABLE: Record<Level, Record<string, KeyOptions>> = {
  PATIENT: {
    PatientName: indexed,
    PatientID: indexed,
    IssuerOfPatientID: plain,
    PatientBirthDate: plain,
    PatientBirthTime: plain,
    PatientSex: plain,
    MedicalRecordLocator: plain,
    NumberOfPatientRelatedStudies: { countOf: 'STUDY' },
    NumberOfPatientRelatedSeries: { countOf: 'SERIES' },
    NumberOfPatientRelatedInstances: { countOf: 'IMAGE' },
  },
  STUDY: {
    StudyInstanceUID: indexed,
    StudyDate: indexed,
    StudyTime: plain,
    AccessionNumber: indexed,
    StudyID: plain,
    ReferringPhysicianName: plain,
    StudyDescription: plain,
    AdmissionID: plain,
    ModalitiesInStudy: { distinctOf: 'Modality' },
    SOPClassesInStudy: { distinctOf: 'SOPClassUID' },
    NumberOfStudyRelatedSeries: { countOf: 'SERIES' },
    NumberOfStudyRelatedInstances: { countOf: 'IMAGE' },
  },
  SERIES: {
    SeriesInstanceUID: indexed,
    Modality: alsoAtStudyLevel,
    Manufacturer: alsoAtStudyLevel,
    ManufacturerModelName: alsoAtStudyLevel,
    InstitutionName: alsoAtStudyLevel,
    PerformingPhysicianName: alsoAtStudyLevel,
    SeriesNumber: plain,
    SeriesDate: plain,
    SeriesTime: plain,
    SeriesDescription: plain,
    TemporalPositionIdentifier: plain,
    AcquisitionNumber: plain,
    EchoNumbers: plain,
    ContrastBolusAgent: plain,
    BodyPartExamined: plain,
    FrameOfReferenceUID: plain,
    ScanningSequence: plain,
    NumberOfSeriesRelatedInstances: { countOf: 'IMAGE' },
  },
  IMAGE: {
    SOPInstanceUID: indexed,
    SOPClassUID: plain,
    ImageType: plain,
    InstanceNumber: plain,
    ContentDate: plain,
    ContentTime: plain,
    SliceLocation: plain,
    Rows: plain,
    Columns: plain,
    BitsAllocated: plain,
    NumberOfFrames: plain,
    SliceThickness: plain,
    PixelSpacing: plain,
    SpacingBetweenSlices: plain,
    GantryDetectorTilt: plain,
    TableHeight: plain,
    ImagePositionPatient: plain,
    WindowCenter: plain,
    WindowWidth: plain,
  },
};

export interface Key extends KeyOptions {
  keyword: string;
  tag: Tag;
  vr: Vr;
  level: Level;
  /** The keyword in snake case. Quote it in SQL: `rows` and `columns` are among them. */
  column: string;
}

/** Text by keyword, with `\` between the values of one key. */
export type Values = Record<string, string>;

export const KEYS: readonly Key[] = LEVELS.flatMap((level) =>
  Object.entries(TABLE[level]).map(([keyword, options]) => ({
    ...options,
    keyword,
    level,
    tag: tagOf(keyword),
    vr: vrOf(tagOf(keyword)),
    column: keyword.replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_').toLowerCase(),
  })),
);

export const STORED_KEYS = KEYS.filter((key) => !key.distinctOf && !key.countOf);

const byName = new Map(KEYS.flatMap((key) => [[key.keyword, key] as [string | Tag, Key], [key.tag, key]]));

export function keyFor(name: string | Tag): Key | undefined {
  return byName.get(name);
}

export function depthOf(level: Level): number {
  return LEVELS.indexOf(level);
}

export function isAnsweredAt(key: Key, level: Level): boolean {
  return depthOf(key.level) <= depthOf(level) || (level === 'STUDY' && key.alsoAtStudyLevel === true);
}

/** The keys with a column in a level's table. A study keeps its own copy of the patient's. */
export function keysStoredAt(level: Level): Key[] {
  return STORED_KEYS.filter((key) => key.level === level || (level === 'STUDY' && key.level === 'PATIENT'));
}

/** The extra columns of a person name: its three component groups, case-folded for matching. */
export function groupColumns(key: Key): string[] {
  return key.vr === 'PN' ? [1, 2, 3].map((group) => `${key.column}_${group}`) : [];
}
