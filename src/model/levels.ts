/** The level of any attribute, by the module that it is in (PS3.3 C.7, C.8). */

import { tagOf, type Tag } from '../dicom/dictionary.js';
import { keyFor, type Level } from './keys.js';

export const tags = (keywords: string): Tag[] => keywords.trim().split(/\s+/).map(tagOf);

const PATIENT_GROUP = 0x0010;
/** The groups of the clinical trial, the study and the visit. */
const STUDY_GROUPS = [0x0012, 0x0032, 0x0038];

/** Those of the study modules that are in other groups. */
const OF_STUDY = tags(`IssuerOfAccessionNumberSequence ReferringPhysicianAddress ReferringPhysicianTelephoneNumbers
  ReferringPhysicianIdentificationSequence ConsultingPhysicianName ConsultingPhysicianIdentificationSequence
  ProcedureCodeSequence PhysiciansOfRecord PhysiciansOfRecordIdentificationSequence
  PhysiciansReadingStudyIdentificationSequence AdmittingDiagnosesDescription AdmittingDiagnosesCodeSequence
  ReferencedStudySequence OtherStudyNumbers SpecimenAccessionNumber SpecimenSequence
  ReasonForPerformedProcedureCodeSequence ConfidentialityConstraintOnPatientDataDescription

  PatientSize PatientSizeCodeSequence PatientBodyMassIndex MeasuredAPDimension MeasuredLateralDimension PatientWeight
  MedicalAlerts Allergies Occupation SmokingStatus AdditionalPatientHistory PregnancyStatus LastMenstrualDate
  PatientSexNeutered`);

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

const LISTED = new Map<Tag, Level>([
  [tagOf('ReferencedPatientSequence'), 'PATIENT'],
  [tagOf('ExaminedBodyThickness'), 'IMAGE'],
  ...OF_STUDY.map((tag) => [tag, 'STUDY'] as const),
  ...OF_SERIES.map((tag) => [tag, 'SERIES'] as const),
]);

export function levelOf(tag: Tag): Level {
  const group = tag >>> 16;
  const byGroup = group === PATIENT_GROUP ? 'PATIENT' : STUDY_GROUPS.includes(group) ? 'STUDY' : 'IMAGE';
  return keyFor(tag)?.level ?? LISTED.get(tag) ?? byGroup;
}
