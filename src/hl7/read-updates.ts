/** Reads what an ADT message says about patients. */

import { Limits } from '../base/limits.js';
import { tagOf } from '../dicom/dictionary.js';
import { isOfLevel } from '../model/change.js';
import type { Values } from '../model/keys.js';
import { hasSameId } from '../storage/archive/index.js';
import { MessageError } from './errors.js';
import type { Mapping } from './mapping.js';
import type { Message } from './message.js';
import { isOwnType, readFields, readPatientId, readRule, splitAt, textIn } from './read-fields.js';
import type { Fields, Identified, PatientId, Scope } from './read-fields.js';

export const UPDATE_EVENTS = new Map<string, PatientUpdate['action']>(
  Object.entries({ A08: 'update', A31: 'update', A40: 'merge', A47: 'change-id' } as const),
);

export interface PatientUpdate {
  action: 'update' | 'merge' | 'change-id';
  id: PatientId;
  /** All the patient's attributes that it gives, for worklist items. */
  fields: Fields;
  /** Those of them that studies take. An empty one clears the attribute. */
  values: Values;
  prior?: Prior;
}

export interface Prior {
  id: PatientId;
  name: string;
  /** It belongs with another of the patient's IDs than the one in use, such as an insurer's or a laboratory's. */
  isOtherKind: boolean;
}

const FOR_STUDIES = ['PatientName', 'PatientBirthDate', 'PatientSex'];

function readPrior(scope: Scope, mapping: Mapping, patient: Identified): Prior & Pick<Identified, 'location'> {
  const { rules } = mapping;
  // MRG-1 goes with PID-3. Taken for another kind of ID, it would name a stranger.
  const isMoved = rules.get('PatientID')?.paths.some(({ segment, field }) => segment !== 'PID' || field !== 3);
  if (isMoved && !rules.get('PriorPatientID')?.isCustom) {
    const problem = 'hl7Fields takes PatientID from another field than PID-3, so it must name PriorPatientID too';
    throw new MessageError('missing', { segment: 'MRG', sequence: 1, field: 1 }, problem);
  }
  const { id, type, location } = readPatientId(scope, mapping, patient.id);
  const nameRule = rules.get('PriorPatientName');
  const name = nameRule && readRule(scope, nameRule)?.value;
  const issuer = id.IssuerOfPatientID;
  const isOfOtherIssuer =
    issuer !== '' &&
    issuer !== patient.id.IssuerOfPatientID &&
    patient.all.some(
      (each) =>
        each.IssuerOfPatientID === issuer && ![id, patient.id].some((known) => known.PatientID === each.PatientID),
    );
  // MRT is a temporary medical record number, as an emergency patient gets.
  const isOtherKind = isOfOtherIssuer || (![patient.type, 'MRT'].includes(type) && !isOwnType({ type }));
  return { id, location, name: typeof name === 'string' ? name : '', isOtherKind };
}

function readUpdate(scope: Scope, mapping: Mapping, action: PatientUpdate['action']): PatientUpdate {
  const patient = readPatientId(scope, mapping);
  const fields = readFields(scope, mapping, (keyword) => isOfLevel(tagOf(keyword), 'PATIENT'));
  const given = FOR_STUDIES.filter((keyword) => fields.has(keyword));
  const update = { id: patient.id, fields, values: Object.fromEntries(given.map((key) => [key, textIn(fields, key)])) };
  if (action === 'update') return { ...update, action };
  const { location, ...prior } = readPrior(scope, mapping, patient);
  if (!hasSameId(prior.id, patient.id)) return { ...update, action, prior };
  // An A47 is also sent when another of the patient's IDs changes.
  if (action === 'change-id') return { ...update, action: 'update' };
  throw new MessageError('duplicate', location, 'a patient cannot be merged into itself');
}

/** One for each PID, or for each MRG, which belongs to the PID before it. Throws a MessageError. */
export function readUpdates({ segments }: Message, mapping: Mapping, action: PatientUpdate['action']): PatientUpdate[] {
  const { before, groups } = splitAt(segments, 'PID');
  const stray = before.find(({ name }) => name === 'MRG');
  if (stray && groups.length > 1) throw new MessageError('segment', stray.at(), 'each MRG must follow its PID');
  if (segments.filter(({ name }) => name === 'PID' || name === 'MRG').length > Limits.hl7Groups)
    throw new MessageError('segment', undefined, `A message may name at most ${Limits.hl7Groups} patients`);
  return (groups.length > 0 ? groups : [[]]).flatMap((group) => {
    const priors = action === 'update' ? [] : group.filter(({ name }) => name === 'MRG');
    const scopes = priors.length > 0 ? priors.map((prior) => [prior, ...group]) : [group];
    return scopes.map((scope) => readUpdate([...scope, ...before], mapping, action));
  });
}
