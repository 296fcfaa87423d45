/** Reads DICOM values from a group of segments, as the mapping says. */

import { checked, convert, type Converted } from './convert.js';
import { MessageError, type Location } from './errors.js';
import type { Mapping, Path, Rule } from './mapping.js';
import { NULL, partOf, type Repetition, type Segment } from './message.js';

/** The segments of one order or one patient, and then those that the whole message shares. */
export type Scope = readonly Segment[];

export interface Found {
  value: Converted;
  location: Location;
  isStandIn?: boolean;
  /** A stand-in's bad value matters only if it is needed. */
  problem?: MessageError;
}

/** By keyword. An attribute that the message says nothing about is absent. */
export type Fields = Map<string, Found>;

export function textIn(fields: Fields, keyword: string): string {
  const value = fields.get(keyword)?.value;
  return typeof value === 'string' ? value : '';
}

export const segmentIn = (scope: Scope, wanted: string) => scope.find(({ name }) => name === wanted);

export function readRule(scope: Scope, { keyword, paths, ipc, standIns }: Rule): Found | undefined {
  const hasIpc = ipc !== undefined && segmentIn(scope, 'IPC') !== undefined;
  // The steps of one OBR cannot share its step ID.
  const all = hasIpc ? [ipc, ...(keyword === 'ScheduledProcedureStepID' ? [] : paths)] : paths;
  for (const [at, path] of all.entries()) {
    const segment = segmentIn(scope, path.segment);
    if (!segment) continue;
    const about = { location: segment.at(path.field), isStandIn: standIns && at >= all.length - paths.length + 1 };
    try {
      const value = convert(keyword, segment.field(path.field), path, about.location);
      if (value !== undefined) return { ...about, value };
    } catch (error) {
      if (!about.isStandIn || !(error instanceof MessageError)) throw error;
      return { ...about, value: '', problem: error };
    }
  }
  return undefined;
}

/** Every mapped attribute that `isWanted`, other than the patient's ID and issuer. */
export function readFields(scope: Scope, mapping: Mapping, isWanted: (keyword: string) => boolean): Fields {
  const fields: Fields = new Map();
  for (const [name, rule] of mapping.rules) {
    if (name !== rule.keyword || name === 'PatientID' || name === 'IssuerOfPatientID' || !isWanted(name)) continue;
    const found = readRule(scope, rule);
    if (found) fields.set(name, found);
  }
  return fields;
}

export type PatientId = { PatientID: string; IssuerOfPatientID: string };

export interface Identified {
  id: PatientId;
  type: string;
  /** Every ID in the field, the chosen one too. */
  all: PatientId[];
  location: Location;
}

/** The types of a hospital's own number for a patient, unlike an insurer's: HL7 table 0203, and the common MRN. */
export const isOwnType = ({ type }: { type: string }) => ['', 'MR', 'MRN', 'PI', 'PT'].includes(type);

function idsIn(repetitions: Repetition[], { component, subcomponent }: Path) {
  const given = (text: string) => (text === NULL ? '' : text);
  return repetitions
    .map((each) => ({
      // An ID with an ampersand that was not escaped must not be cut there, since the rest may be another patient's ID.
      PatientID: given(
        subcomponent ? partOf(each, component, subcomponent) : (each[(component ?? 1) - 1]?.join('&').trim() ?? ''),
      ),
      IssuerOfPatientID: given(partOf(each, 4)) || partOf(each, 4, 2),
      type: given(partOf(each, 5)).toUpperCase(),
    }))
    .filter(({ PatientID }) => PatientID);
}

/**
 * The patient's ID, or with `current` the prior ID of that patient. Of several, it is the one from the configured
 * issuer, else from the issuer of `current`, else the first of a hospital's own type. Throws a MessageError if none.
 */
export function readPatientId(scope: Scope, mapping: Mapping, current?: PatientId): Identified {
  const prefix = current ? 'Prior' : '';
  const [paths = [], issuerRule] = [
    mapping.rules.get(`${prefix}PatientID`)?.paths,
    mapping.rules.get(`${prefix}IssuerOfPatientID`),
  ];
  for (const path of paths) {
    const segment = segmentIn(scope, path.segment);
    const ids = idsIn(segment?.field(path.field) ?? [], path);
    if (!segment || ids.length === 0) continue;
    const location = segment.at(path.field);
    const from = (issuer?: string) => (issuer ? ids.filter((id) => id.IssuerOfPatientID === issuer) : []);
    const eligible = mapping.issuer
      ? [from(mapping.issuer), ids.filter((id) => !id.IssuerOfPatientID && isOwnType(id))]
      : [from(current?.IssuerOfPatientID), ids];
    const among = eligible.find((some) => some.length > 0) ?? [];
    const chosen = among.find(isOwnType) ?? among[0];
    if (!chosen) throw new MessageError('missing', location, `no ID is from ${mapping.issuer}, the hl7PatientIssuer`);
    const custom = issuerRule?.isCustom ? (readRule(scope, issuerRule)?.value ?? '') : undefined;
    const id = {
      PatientID: checked('PatientID', chosen.PatientID, location),
      IssuerOfPatientID:
        typeof custom === 'string' ? custom : checked('IssuerOfPatientID', chosen.IssuerOfPatientID, location),
    };
    return { id, type: chosen.type, all: ids, location };
  }
  const { segment = 'MRG', field = 1 } = paths[0] ?? {};
  const location = { segment, sequence: segmentIn(scope, segment)?.sequence ?? 1, field };
  throw new MessageError('missing', location, `the ${current ? 'prior ' : ''}patient ID is missing`);
}

/** Starts a new group at each segment of that name. `before` is what comes before the first. */
export function splitAt(segments: readonly Segment[], name: string): { before: Segment[]; groups: Segment[][] } {
  const [before, groups]: [Segment[], Segment[][]] = [[], []];
  for (const segment of segments) {
    if (segment.name === name) groups.push([]);
    (groups.at(-1) ?? before).push(segment);
  }
  return { before, groups };
}
