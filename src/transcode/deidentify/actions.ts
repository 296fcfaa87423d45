/** Decides what de-identification does with an attribute (PS3.15 E.1.1). */

import { isPrivate, keywordOf, PIXEL_DATA, tagOf, type Tag } from '../../dicom/dictionary.js';
import { BYTE_VRS, WORD_BYTES, type Vr } from '../../dicom/vr.js';
import type { DeidentifyOptions, Keepable } from './profile.js';
import { TABLE } from './table.js';

/** For a sequence, `keep` means that its items are de-identified, and `dummy` that their text is replaced as well. */
export type Action = 'remove' | 'empty' | 'dummy' | 'uid' | 'shift' | 'keep';

interface Row {
  basic: string;
  hasDate: boolean;
  keptBy: Keepable[];
}

function parseRow(line: string): [Tag, Row] {
  const [tag = '', basic = '', dates, shifted, patient, device, institution] = line.split(',');
  // C, to clean, would need an understanding of free text. Such a value gets the Basic Profile's action.
  const columns = { dates, 'patient-characteristics': patient, device, institution };
  const keptBy = Object.entries(columns).flatMap(([option, code]) => (code === 'K' ? [option as Keepable] : []));
  return [parseInt(tag, 16), { basic, hasDate: shifted === 'C', keptBy }];
}

const ROWS = new Map(TABLE.trim().split('\n').map(parseRow));

/** The attribute's type in the IOD is not known, so a choice takes the action that is valid for every type. */
const CHOSEN: Record<string, Action> = {
  X: 'remove',
  Z: 'empty',
  D: 'dummy',
  U: 'uid',
  'X/Z': 'empty',
  'X/D': 'dummy',
  'Z/D': 'dummy',
  'X/Z/D': 'dummy',
  'X/Z/U*': 'keep',
};

const each = (action: Action, keywords: string[]) => keywords.map((keyword) => [tagOf(keyword), action] as const);

/** The table lacks these, though they name the site, repeat an identifier, or hold the original values. */
// prettier-ignore
const BEYOND_THE_TABLE = new Map([
  ...each('remove', [
    'IssuerOfAccessionNumberSequence', 'IssuerOfPatientIDQualifiersSequence', 'OrderPlacerIdentifierSequence',
    'OrderFillerIdentifierSequence', 'EncryptedAttributesSequence', 'EncryptedContent', 'StorageMediaFileSetID',
    'PrivateDataElementCharacteristicsSequence', 'PatientBirthDateInAlternativeCalendar',
    'PatientDeathDateInAlternativeCalendar', 'PatientAlternativeCalendar', 'PlacerOrderNumberProcedure',
    'FillerOrderNumberProcedure', 'PlacerOrderNumberImagingServiceRequestRetired',
    'FillerOrderNumberImagingServiceRequestRetired', 'DocumentAuthorIdentifierCodeSequenceTrial', 'ContactDisplayName',
  ]),
  ...each('dummy', ['BreedRegistrationNumber', 'AuthorIdentificationSequence']),
  ...each('dummy', ['LocalNamespaceEntityID', 'UniversalEntityID', 'HL7InstanceIdentifier', 'TextValue', 'DocumentTitle']),
]);

/** Nor does it have these, which identify a device as a station name or a serial number does. */
for (const keyword of ['DeviceID', 'GridID', 'NTPSourceAddress', 'RadiationMachineName', 'TransducerData'])
  ROWS.set(tagOf(keyword), { basic: 'D', hasDate: false, keptBy: ['device'] });

const UNLISTED_DATE: Row = { basic: 'D', hasDate: true, keptBy: ['dates'] };
const REFERENCED_STUDIES = tagOf('ReferencedStudySequence');
const TIMEZONE = tagOf('TimezoneOffsetFromUTC');
/** These UIDs and URLs name a definition, and not an instance, a place or an event. */
const NAMES_A_DEFINITION =
  /SOPClass|TransferSyntax|^(CodingScheme|Context|MappingResource|CreatorVersion|SegmentationTemplate)U(ID|RL)$|^URNCodeValue$/;
const FREE_TEXT: readonly Vr[] = ['LO', 'LT', 'SH', 'ST', 'UC', 'UT'];
const DATES: readonly Vr[] = ['DA', 'DT', 'TM'];

/** Where an element is. */
export interface Place {
  depth: number;
  /** Inside a sequence whose action is `dummy`. */
  inDummy: boolean;
}

/** Command and meta elements, directory records, group lengths, private elements, curves and overlays. */
function isAlwaysRemoved(tag: Tag): boolean {
  return tag < 0x00080000 || (tag & 0xffff) === 0 || isPrivate(tag) || tag >>> 24 === 0x50 || tag >>> 24 === 0x60;
}

function byRow(row: Row, tag: Tag, vr: Vr, { keep, shiftDates }: DeidentifyOptions, { depth }: Place): Action {
  // A calibration date that `device` keeps is shifted too, or it would show how far the others were moved.
  if (shiftDates && row.hasDate) {
    if (vr === 'DA' || vr === 'DT') return 'shift';
    if (vr === 'TM' || tag === TIMEZONE) return 'keep';
  } else if (row.keptBy.some((option) => keep.includes(option))) return 'keep';
  // In the General Study module it is optional, and may not be empty.
  if (tag === REFERENCED_STUDIES && depth === 0) return 'remove';
  const action = CHOSEN[row.basic] ?? 'remove';
  return action === 'dummy' && vr === 'UI' ? 'uid' : action;
}

function forUnlisted(keyword: string, vr: Vr, { inDummy }: Place): Action {
  if (vr === 'UI') return NAMES_A_DEFINITION.test(keyword) ? 'keep' : 'uid';
  if (vr === 'UR') return NAMES_A_DEFINITION.test(keyword) && !inDummy ? 'keep' : 'remove';
  if (vr === 'PN' || vr === 'AE') return 'dummy';
  if (FREE_TEXT.includes(vr)) return inDummy || /Comment|Notes$/.test(keyword) ? 'dummy' : 'keep';
  return 'keep';
}

/** `vr` is the dictionary's, or for an attribute that it lacks, the element's own. */
export function actionFor(tag: Tag, vr: Vr, options: DeidentifyOptions, place: Place): Action {
  // Pixel data inside a sequence is an icon, whatever the sequence is called.
  if (isAlwaysRemoved(tag) || (tag === PIXEL_DATA && place.depth > 0)) return 'remove';
  const keyword = keywordOf(tag);
  if (vr === 'UN' && !keyword) return 'remove';
  const row = ROWS.get(tag) ?? (keyword && DATES.includes(vr) ? UNLISTED_DATE : undefined);
  if (row) return byRow(row, tag, vr, options, place);
  if (keyword) return BEYOND_THE_TABLE.get(tag) ?? (vr === 'UN' ? 'remove' : forUnlisted(keyword, vr, place));
  return vr === 'SQ' || (WORD_BYTES[vr] && !BYTE_VRS.has(vr)) ? 'keep' : 'remove';
}
