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
  /** Has a database index. */
  indexed?: true;
  /** Also answered one level up, where a study or a series matches if any of its series or images does. */
  alsoAbove?: true;
  /** An image key of which the levels up to this one keep the first value that came. */
  keptUpTo?: Level;
  /** A query may give several values, of which one must match. */
  takesList?: true;
  /** It says how to read a response, and is never matched on (PS3.4 C.4.1.1.3). */
  qualifies?: true;
  /** Computed: the distinct values of this lower-level key. */
  distinctOf?: string;
  /** Computed, and a return key only: the number of rows at this lower level. */
  countOf?: Level;
}

const plain: KeyOptions = {};
const indexed: KeyOptions = { indexed: true };
const alsoAtStudyLevel: KeyOptions = { alsoAbove: true };
const alsoAtSeriesLevel: KeyOptions = { alsoAbove: true, keptUpTo: 'SERIES' };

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
    OtherPatientIDs: plain,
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
    PatientAge: plain,
    RequestingPhysician: plain,
    NameOfPhysiciansReadingStudy: plain,
    StudyComments: plain,
    ModalitiesInStudy: { distinctOf: 'Modality', takesList: true },
    SOPClassesInStudy: { distinctOf: 'SOPClassUID' },
    NumberOfStudyRelatedSeries: { countOf: 'SERIES' },
    NumberOfStudyRelatedInstances: { countOf: 'IMAGE' },
  },
  SERIES: {
    SeriesInstanceUID: indexed,
    Modality: { ...alsoAtStudyLevel, takesList: true },
    Manufacturer: alsoAtStudyLevel,
    ManufacturerModelName: alsoAtStudyLevel,
    InstitutionName: alsoAtStudyLevel,
    PerformingPhysicianName: alsoAtStudyLevel,
    BodyPartExamined: alsoAtStudyLevel,
    SeriesNumber: plain,
    SeriesDate: plain,
    SeriesTime: plain,
    SeriesDescription: plain,
    ContrastBolusAgent: plain,
    FrameOfReferenceUID: plain,
    ScanningSequence: plain,
    StationName: plain,
    ProtocolName: plain,
    OperatorsName: plain,
    InstitutionalDepartmentName: plain,
    Laterality: plain,
    NumberOfSeriesRelatedInstances: { countOf: 'IMAGE' },
  },
  IMAGE: {
    SOPInstanceUID: indexed,
    SOPClassUID: plain,
    TemporalPositionIdentifier: alsoAtSeriesLevel,
    AcquisitionNumber: alsoAtSeriesLevel,
    EchoNumbers: alsoAtSeriesLevel,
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
    ImageOrientationPatient: plain,
    WindowCenter: plain,
    WindowWidth: plain,
    AcquisitionDate: plain,
    ViewPosition: plain,
    ImageLaterality: plain,
    TimezoneOffsetFromUTC: { keptUpTo: 'STUDY', qualifies: true },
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
    column: keyword.replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/g, '_').toLowerCase(),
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

function isKeptAt({ level: own, keptUpTo = own }: Key, level: Level): boolean {
  return depthOf(keptUpTo) <= depthOf(level) && depthOf(level) <= depthOf(own);
}

export function isAnsweredAt(key: Key, level: Level): boolean {
  return depthOf(key.level) <= depthOf(level) + (key.alsoAbove ? 1 : 0) || isKeptAt(key, level);
}

/** The keys with a column in a level's table. A study keeps its own copy of the patient's. */
export function keysStoredAt(level: Level): Key[] {
  return STORED_KEYS.filter((key) => isKeptAt(key, level) || (level === 'STUDY' && key.level === 'PATIENT'));
}

/** These say who the patient is. Only a correction changes them. */
export const PERSON_KEYS = ['PatientID', 'IssuerOfPatientID', 'PatientName', 'PatientBirthDate'];

/** The keys that a row takes from a later instance, if its first one left them empty. */
export function keysFilledAt(level: Level): Key[] {
  return keysStoredAt(level).filter(({ keyword }) => !PERSON_KEYS.includes(keyword) && keyword !== UNIQUE_KEYS[level]);
}

/** The extra columns of a person name: its three component groups, case-folded for matching. */
export function groupColumns(key: Key): string[] {
  return key.vr === 'PN' ? [1, 2, 3].map((group) => `${key.column}_${group}`) : [];
}

/** The extra column of an indexed name: as fuzzy matching sees it. Empty until an upgrade has filled it in. */
export function fuzzyColumn(key: Key): string | undefined {
  return key.vr === 'PN' && key.indexed ? `${key.column}_fuzzy` : undefined;
}
