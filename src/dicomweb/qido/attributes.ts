/** Which attributes a search returns (PS3.18 10.6.3.3). */

import { tagOf, type Tag } from '../../dicom/dictionary.js';
import { isAnsweredAt, keyFor, KEYS } from '../../model/keys.js';

export const SEARCH_LEVELS = ['STUDY', 'SERIES', 'IMAGE'] as const;
export type SearchLevel = (typeof SEARCH_LEVELS)[number];

const tags = (keywords: string): Tag[] => keywords.trim().split(/\s+/).map(tagOf);

/** Tables 10.6.3-3 to 10.6.3-5, as far as the index holds them, and the description that every viewer lists. */
export const DEFAULTS: Record<SearchLevel, Tag[]> = {
  STUDY: tags(`StudyDate StudyTime AccessionNumber ModalitiesInStudy ReferringPhysicianName StudyDescription PatientName
    PatientID PatientBirthDate PatientSex StudyID NumberOfStudyRelatedSeries NumberOfStudyRelatedInstances`),
  SERIES: tags('Modality SeriesDescription SeriesNumber NumberOfSeriesRelatedInstances'),
  IMAGE: tags('SOPClassUID InstanceNumber'),
};

/**
 * Returned by default if they have a value. Those of a series need a file read, so are returned only within a study.
 */
export const DEFAULTS_IF_PRESENT: Record<SearchLevel, Tag[]> = {
  STUDY: [],
  SERIES: tags(`TimezoneOffsetFromUTC PerformedProcedureStepStartDate PerformedProcedureStepStartTime
    RequestAttributesSequence`),
  IMAGE: tags('Rows Columns BitsAllocated NumberOfFrames'),
};

/**
 * The attributes of each level's modules that are not indexed (PS3.3 C.7.1 to C.7.5). All others are instance-level.
 */
const OF_STUDY = tags(`TimezoneOffsetFromUTC IssuerOfPatientIDQualifiersSequence TypeOfPatientID OtherPatientIDs
  OtherPatientIDsSequence OtherPatientNames PatientBirthName PatientMotherBirthName PatientAddress EthnicGroup
  PatientComments PatientSpeciesDescription PatientSpeciesCodeSequence PatientBreedDescription ResponsiblePerson
  ResponsibleOrganization PatientIdentityRemoved DeidentificationMethod ReferencedPatientSequence PatientAge PatientSize
  PatientWeight Occupation AdditionalPatientHistory MedicalAlerts Allergies SmokingStatus PregnancyStatus
  AdmittingDiagnosesDescription AdmittingDiagnosesCodeSequence IssuerOfAdmissionIDSequence ReasonForVisit
  IssuerOfAccessionNumberSequence ReferringPhysicianIdentificationSequence ConsultingPhysicianName PhysiciansOfRecord
  NameOfPhysiciansReadingStudy RequestingPhysician RequestingService RequestedProcedureDescription ProcedureCodeSequence
  ReasonForPerformedProcedureCodeSequence ReferencedStudySequence StudyComments ClinicalTrialSponsorName
  ClinicalTrialProtocolID ClinicalTrialSiteID ClinicalTrialSubjectID ClinicalTrialTimePointID`);
const OF_SERIES = tags(`Laterality ProtocolName SeriesDescriptionCodeSequence OperatorsName PatientPosition
  AnatomicalOrientationType ReferencedPerformedProcedureStepSequence RelatedSeriesSequence RequestAttributesSequence
  PerformedProcedureStepID PerformedProcedureStepStartDate PerformedProcedureStepStartTime PerformedProcedureStepEndDate
  PerformedProcedureStepEndTime PerformedProcedureStepDescription PerformedProtocolCodeSequence InstitutionAddress
  InstitutionalDepartmentName StationName DeviceSerialNumber SoftwareVersions PositionReferenceIndicator`);

const NOT_INDEXED = { STUDY: OF_STUDY, SERIES: [...OF_STUDY, ...OF_SERIES], IMAGE: [] };

/** Supplied by the service, and not read from a file or the index. */
export const SUPPLIED: ReadonlySet<Tag> = new Set(tags('SpecificCharacterSet InstanceAvailability RetrieveURL'));

/** Whether an attribute belongs to this level or to one above. */
export function belongsAt(tag: Tag, level: SearchLevel): boolean {
  const key = keyFor(tag);
  return key ? isAnsweredAt(key, level) : level === 'IMAGE' || NOT_INDEXED[level].includes(tag);
}

/** For `includefield=all`. An instance returns whatever its file holds as well. */
export function everythingAt(level: SearchLevel): Tag[] {
  const own = KEYS.filter((key) => isAnsweredAt(key, level) && !(level === 'STUDY' && key.alsoAtStudyLevel));
  return [...own.map((key) => key.tag), ...NOT_INDEXED[level]];
}
