/** The level of the attributes that are not in the index, by the modules that they are in (PS3.3 C.7, C.8). */

import { tagOf, type Tag } from '../../dicom/dictionary.js';

export const tags = (keywords: string): Tag[] => keywords.trim().split(/\s+/).map(tagOf);

/** The groups of the patient, the clinical trial, the study and the visit. */
const STUDY_GROUPS = [0x0010, 0x0012, 0x0032, 0x0038];

/** Those of the patient and study modules that are in other groups. */
const OF_STUDY = tags(`IssuerOfAccessionNumberSequence ReferringPhysicianAddress ReferringPhysicianTelephoneNumbers
  ReferringPhysicianIdentificationSequence ConsultingPhysicianName ConsultingPhysicianIdentificationSequence
  ProcedureCodeSequence PhysiciansOfRecord PhysiciansOfRecordIdentificationSequence
  PhysiciansReadingStudyIdentificationSequence AdmittingDiagnosesDescription AdmittingDiagnosesCodeSequence
  ReferencedStudySequence ReferencedPatientSequence OtherStudyNumbers SpecimenAccessionNumber SpecimenSequence
  ReasonForPerformedProcedureCodeSequence ConfidentialityConstraintOnPatientDataDescription`);

/** Those of the series, frame of reference and equipment modules. */
const OF_SERIES = tags(`ConversionType PresentationIntentType InstitutionAddress SeriesDescriptionCodeSequence
  InstitutionalDepartmentTypeCodeSequence PerformingPhysicianIdentificationSequence OperatorIdentificationSequence
  ReferencedPerformedProcedureStepSequence RelatedSeriesSequence AnatomicalOrientationType PatientPosition
  ClinicalTrialCoordinatingCenterName ClinicalTrialSeriesID ClinicalTrialSeriesDescription
  SmallestPixelValueInSeries LargestPixelValueInSeries RequestAttributesSequence TreatmentSessionUID

  PerformedProcedureStepID PerformedProcedureStepStartDate PerformedProcedureStepStartTime PerformedProcedureStepEndDate
  PerformedProcedureStepEndTime PerformedProcedureStepDescription PerformedProtocolCodeSequence PerformedProtocolType
  CommentsOnThePerformedProcedureStep

  DeviceSerialNumber DeviceUID UDISequence ManufacturerDeviceClassUID SoftwareVersions GantryID SpatialResolution
  DateOfLastCalibration TimeOfLastCalibration PixelPaddingValue SecondaryCaptureDeviceID
  SecondaryCaptureDeviceManufacturer SecondaryCaptureDeviceManufacturerModelName
  SecondaryCaptureDeviceSoftwareVersions VideoImageFormatAcquired DigitalImageFormatAcquired

  PositionReferenceIndicator SynchronizationFrameOfReferenceUID SynchronizationTrigger SynchronizationChannel
  TriggerSourceOrType AcquisitionTimeSynchronized TimeSource TimeDistributionProtocol NTPSourceAddress

  FilterType CollimatorGridName FocalSpots PlateType PhosphorType

  Units SUVType CountsSource SeriesType ReprojectionMethod NumberOfRRIntervals NumberOfTimeSlots NumberOfTimeSlices
  NumberOfSlices CorrectedImage RandomsCorrectionMethod AttenuationCorrectionMethod ScatterCorrectionMethod
  DecayCorrection ReconstructionDiameter ConvolutionKernel ReconstructionMethod DetectorLinesOfResponseUsed
  AcquisitionStartCondition AcquisitionStartConditionData AcquisitionTerminationCondition
  AcquisitionTerminationConditionData FieldOfViewShape FieldOfViewDimensions GantryDetectorSlew TypeOfDetectorMotion
  CollimatorType AxialAcceptance AxialMash TransverseMash DetectorElementSize CoincidenceWindowWidth
  EnergyWindowRangeSequence SecondaryCountsType RadiopharmaceuticalInformationSequence
  InterventionDrugInformationSequence BeatRejectionFlag PVCRejection SkipBeats HeartRate CardiacFramingType
  PatientOrientationCodeSequence PatientGantryRelationshipCodeSequence`);

const LISTED = new Map<Tag, 'STUDY' | 'SERIES'>([
  ...OF_STUDY.map((tag) => [tag, 'STUDY'] as const),
  ...OF_SERIES.map((tag) => [tag, 'SERIES'] as const),
]);

export function levelInFile(tag: Tag): 'STUDY' | 'SERIES' | 'IMAGE' {
  return LISTED.get(tag) ?? (STUDY_GROUPS.includes(tag >>> 16) ? 'STUDY' : 'IMAGE');
}
