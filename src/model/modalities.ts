/** The codes of modalities, and the everyday names that people type for them. */

/** Those that exams are usually scheduled for. */
export const MODALITY_NAMES: Record<string, string> = {
  BMD: 'Bone densitometry',
  CR: 'Computed radiography',
  CT: 'Computed tomography',
  DX: 'Digital radiography',
  ECG: 'Electrocardiography',
  ES: 'Endoscopy',
  MG: 'Mammography',
  MR: 'Magnetic resonance',
  NM: 'Nuclear medicine',
  OT: 'Other',
  PT: 'Positron emission tomography',
  RF: 'Radiofluoroscopy',
  US: 'Ultrasound',
  XA: 'X-ray angiography',
  XC: 'Photography',
};

/** The rest of the defined terms (PS3.3 C.7.3.1.1.1), and the retired SC, which recorders still use. */
export const OTHER_MODALITIES = `
  ANN AR ASMT AU BDUS BI CFM CTPROTOCOL DG DMS DOC EEG EMG EOG EPS FID GM HC HD IO IOL IVOCT IVUS KER KO LEN LS M3D
  OAM OCT OP OPM OPT OPTBSV OPTENF OPV OSS PA PLAN POS PR PX REG RESP RG RTDOSE RTIMAGE RTINTENT RTPLAN RTRAD RTRECORD
  RTSEGANN RTSTRUCT RWV SC SEG SM SMR SR SRF STAIN TEXTUREMAP TG VA XAPROTOCOL`
  .trim()
  .split(/\s+/);

/** Only names with one meaning. "X-ray" may be CR or DX, and so is not here. */
const EVERYDAY_NAMES = new Map(
  Object.entries({
    BMD: ['DEXA', 'DXA'],
    CT: ['CAT'],
    ECG: ['EKG'],
    ES: ['ENDO', 'ENDOSCOPY'],
    MG: ['MAMMO', 'MAMMOGRAPHY'],
    // NMR, NMS, CUS, OUS and VUS are HL7's codes for the departments (table 0074).
    MR: ['MRI', 'MRT', 'IRM', 'NMR'],
    NM: ['NMS'],
    PT: ['PET'],
    US: ['SONO', 'ULTRASOUND', 'USG', 'CUS', 'OUS', 'VUS'],
  }).flatMap(([code, names]) => names.map((name) => [name, code])),
);

export const isModality = (code: string) => Object.hasOwn(MODALITY_NAMES, code) || OTHER_MODALITIES.includes(code);

/** `mri` as MR. Anything else only gets capitals. */
export function modalityCode(typed: string): string {
  const code = typed.trim().toUpperCase();
  return EVERYDAY_NAMES.get(code) ?? code;
}

/** `ct, MRI` as CT, MR and MRI: an everyday name stays beside its code, in case a device does send it. */
export function modalitiesIn(typed: string): string[] {
  const words = typed.toUpperCase().match(/[^\s,;/|+\\]+/g) ?? [];
  return [...new Set(words.flatMap((word) => [modalityCode(word), word]))];
}
