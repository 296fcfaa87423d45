/** The attributes that every de-identified instance gets: its new identity, and the method (PS3.15 E.1.1). */

import { Dataset } from '../../dicom/dataset.js';
import { encodeDataset } from '../../dicom/encode.js';
import { readHeader } from '../../dicom/header.js';
import { layoutOf } from '../../dicom/syntaxes.js';
import type { Edits } from '../rewrite/plan.js';
import type { InstanceProfile, Keepable } from './profile.js';
import { EDITION } from './table.js';

type Code = [value: string, meaning: string];

// PS3.16 CID 7050.
const BASIC: Code = ['113100', 'Basic Application Confidentiality Profile'];
const SHIFTED: Code = ['113107', 'Retain Longitudinal Temporal Information Modified Dates Option'];
const KEPT: Record<Keepable, Code> = {
  dates: ['113106', 'Retain Longitudinal Temporal Information Full Dates Option'],
  'patient-characteristics': ['113108', 'Retain Patient Characteristics Option'],
  device: ['113109', 'Retain Device Identity Option'],
  institution: ['113112', 'Retain Institution Identity Option'],
};

export function stampOf({ keep, shiftDates, pseudonym, newSopInstanceUid }: InstanceProfile): Dataset {
  const codes = [BASIC, ...(shiftDates ? [SHIFTED] : []), ...keep.map((option) => KEPT[option])];
  return Dataset.of({
    SOPInstanceUID: newSopInstanceUid,
    PatientName: pseudonym,
    PatientID: pseudonym,
    PatientIdentityRemoved: 'YES',
    DeidentificationMethod: `Filmroom, DICOM PS3.15 ${EDITION} Basic Profile\\Pixel data not cleaned`,
    DeidentificationMethodCodeSequence: codes.map(([CodeValue, CodeMeaning]) => ({
      CodeValue,
      CodingSchemeDesignator: 'DCM',
      CodeMeaning,
    })),
    // Kept dates may have been changed before they came here, so the instance's own statement stands.
    LongitudinalTemporalInformationModified: shiftDates ? 'MODIFIED' : keep.includes('dates') ? undefined : 'REMOVED',
  });
}

/** Adds the stamp to the edits of a data set's top level. */
export function addStamp(edits: Edits, profile: InstanceProfile, syntax: string): Edits {
  for (const element of stampOf(profile).elements()) {
    const encoded = encodeDataset(new Dataset().add(element), syntax);
    const state = { ...layoutOf(syntax), atStart: false, mixed: false };
    const value = encoded.subarray(readHeader(encoded, 0, encoded.length, 0, 0, state)?.offset);
    edits.set(element.tag, { vr: element.vr, value });
  }
  return edits;
}
