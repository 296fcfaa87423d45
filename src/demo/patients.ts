/** The demo's patients. */

import type { Fields } from '../dicom/dataset.js';

function patient(id: string, name: string, born: string, sex: string, charset: string) {
  return {
    PatientID: id,
    PatientName: name,
    PatientBirthDate: born,
    PatientSex: sex,
    SpecificCharacterSet: charset,
  } satisfies Fields;
}

/** Each name says "phantom" and a body part, in a character set that a device in that country might use. */
export const PATIENTS = {
  chest: patient('DEMO-001', 'PHANTOM^CHEST', '19610412', 'M', 'ISO_IR 100'),
  head: patient('DEMO-002', 'PHANTOM^HEAD=ファントム^頭部', '19780930', 'F', '\\ISO 2022 IR 87'),
  heart: patient('DEMO-003', 'ΟΜΟΙΩΜΑ^ΚΑΡΔΙΑ', '19850214', 'F', 'ISO_IR 126'),
  colon: patient('DEMO-004', 'FANTÔME^CÔLON', '19690707', 'M', 'ISO_IR 192'),
};
