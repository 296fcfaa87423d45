/** The table of which HL7 fields give which DICOM attributes. The manual's table is generated from it. */

import { Failure } from '../base/errors.js';
import { findTag, keywordOf, vrOf } from '../dicom/dictionary.js';
import { BYTE_VRS } from '../dicom/vr.js';
import { modalityCode } from '../model/modalities.js';
import type { Settings } from '../settings/definitions.js';

export interface Row {
  /** The first of these that is present counts. */
  from: string[];
  /** For a step that has an IPC segment, this comes first. */
  ipc?: string;
  /** The fields after the first are other things that merely stand in for it, and so never replace a value. */
  standIns?: boolean;
  about?: string;
}

const START = ['TQ1-7', 'ORC-7.4', 'OBR-27.4'];

/** By DICOM keyword. `Prior…` is the patient whom A40 and A47 replace. */
export const MAPPING: Record<string, Row> = {
  PatientID: { from: ['PID-3.1'], about: 'See [Which Patient ID](#which-patient-id)' },
  IssuerOfPatientID: { from: ['PID-3.4'], about: 'From the same field and repetition as the ID' },
  PatientName: { from: ['PID-5'], about: 'The legal name, or else the first. Suffix and prefix change places' },
  PatientBirthDate: { from: ['PID-7'], about: 'One without a day is left out' },
  PatientSex: { from: ['PID-8'], about: 'A, N and X become O, and U becomes empty' },
  ReferringPhysicianName: { from: ['PV1-8'], about: 'The field starts with an ID, which is left out' },
  RequestingPhysician: { from: ['OBR-16'], about: 'The same' },
  AdmissionID: { from: ['PV1-19', 'PID-18'], standIns: true },
  PlacerOrderNumberImagingServiceRequest: { from: ['ORC-2', 'OBR-2'] },
  FillerOrderNumberImagingServiceRequest: { from: ['ORC-3', 'OBR-3'] },
  MedicalAlerts: { from: ['OBR-13'], about: 'Long text becomes several values' },
  RequestedProcedurePriority: {
    from: ['TQ1-9', 'ORC-7.6'],
    about: 'S is STAT; A, P and C are HIGH; T is MEDIUM; R is ROUTINE',
  },
  AccessionNumber: { from: ['OBR-18', 'OBR-3'], ipc: 'IPC-1', standIns: true },
  RequestedProcedureID: { from: ['OBR-19'], ipc: 'IPC-2', about: 'Else generated' },
  StudyInstanceUID: { from: ['ZDS-1'], ipc: 'IPC-3', about: 'Else generated. It never changes' },
  RequestedProcedureCodeSequence: { from: ['OBR-44', 'OBR-4'], about: 'Code, text and coding system' },
  RequestedProcedureDescription: { from: ['OBR-44.2', 'OBR-4.2'] },
  ScheduledProcedureStepID: { from: ['OBR-20'], ipc: 'IPC-4', about: 'Else generated' },
  Modality: { from: ['OBR-24'], ipc: 'IPC-5', about: 'An everyday name such as MRI becomes its code' },
  ScheduledStationAETitle: { from: [], ipc: 'IPC-9', about: 'Else by `hl7Stations`, or else every station' },
  ScheduledProcedureStepStartDate: { from: START, about: 'Else today' },
  ScheduledProcedureStepStartTime: { from: START, about: "With an offset, it is converted to the server's time zone" },
  ScheduledProtocolCodeSequence: { from: ['OBR-4.4'], ipc: 'IPC-6', about: "Three components. Else the procedure's" },
  ScheduledProcedureStepDescription: { from: ['OBR-4.5'], ipc: 'IPC-6.2', about: "Else the procedure's" },
  PriorPatientID: { from: ['MRG-1.1'], about: 'For A40 and A47' },
  PriorIssuerOfPatientID: { from: ['MRG-1.4'], about: 'From the same field and repetition as the prior ID' },
  PriorPatientName: { from: ['MRG-7'], about: 'If given, it is checked against the studies' },
};

export interface Path {
  segment: string;
  field: number;
  component?: number;
  subcomponent?: number;
}

export interface Rule {
  /** The DICOM keyword, also for a `Prior…` row. */
  keyword: string;
  paths: Path[];
  ipc?: Path;
  standIns?: boolean;
  /** A setting names its fields. */
  isCustom: boolean;
}

export type MappingSettings = Pick<Settings, 'hl7Fields' | 'hl7Stations' | 'hl7PatientIssuer'>;

export interface Mapping {
  /** By the name of the row. */
  rules: ReadonlyMap<string, Rule>;
  /** AE titles by modality. */
  stations: ReadonlyMap<string, string>;
  issuer?: string;
}

function pathOf(text: string): Path {
  const [segment = '', ...numbers] = text.split(/[-.]/);
  const [field = 1, component, subcomponent] = numbers.map(Number);
  return { segment, field, component, subcomponent };
}

function checkKeyword(name: string): void {
  const tag = findTag(name) ?? 0;
  const fail = (problem: string) => new Failure('invalid', `FILMROOM_HL7_FIELDS (hl7Fields): ${name} ${problem}.`);
  if (tag >>> 16 < 8 || keywordOf(tag) !== name) throw fail('is not a DICOM keyword, such as AccessionNumber');
  const isCodes = name.endsWith('CodeSequence');
  if (BYTE_VRS.has(vrOf(tag)) || (vrOf(tag) === 'SQ' && !isCodes) || name === 'SpecificCharacterSet')
    throw fail('cannot be filled from an HL7 field');
}

/** The table with a site's settings. Throws 'invalid' for a keyword that cannot be mapped. */
export function mappingFor({ hl7Fields, hl7Stations = {}, hl7PatientIssuer }: MappingSettings): Mapping {
  const custom = { ...hl7Fields };
  // One field holds both, so a site that moves the date has moved the time.
  if (custom.ScheduledProcedureStepStartDate)
    custom.ScheduledProcedureStepStartTime ??= custom.ScheduledProcedureStepStartDate;
  const rules = new Map<string, Rule>();
  for (const name of new Set([...Object.keys(MAPPING), ...Object.keys(custom)])) {
    const row = Object.hasOwn(MAPPING, name) ? MAPPING[name] : undefined;
    if (!row) checkKeyword(name);
    const [keyword, own] = [row ? name.replace(/^Prior/, '') : name, custom[name]];
    const standard = { ipc: row?.ipc ? pathOf(row.ipc) : undefined, standIns: row?.standIns };
    const paths = (own ?? row?.from ?? []).map(pathOf);
    rules.set(name, { keyword, paths, isCustom: own !== undefined, ...(!own && standard) });
  }
  if (!rules.get('PatientID')?.paths.length)
    throw new Failure('invalid', 'FILMROOM_HL7_FIELDS (hl7Fields): PatientID needs a field.');
  const stations = Object.entries(hl7Stations).map(
    ([code, titles]) => [modalityCode(code), titles.join('\\')] as const,
  );
  return { rules, stations: new Map(stations), issuer: hl7PatientIssuer };
}
