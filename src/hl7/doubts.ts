/** Decides whether a patient update is surely about the people who bear its IDs. An outside study may bear one by chance. */

import type { Values } from '../model/keys.js';
import { groupsOf, namesAgree } from '../model/names.js';
import { hasSameId } from '../storage/archive/index.js';
import type { Lineages } from '../storage/index/index.js';
import type { PatientId } from './read-fields.js';
import type { PatientUpdate, Prior } from './read-updates.js';

/** The archive's patients with one ID and a compatible issuer. */
export interface Bearers {
  patients: (Lineages.Entity & { studies: Lineages.Study[] })[];
  /** An open conflict says that the ID came with two identities, which may be within one study. */
  isDisputed: boolean;
}

const sameName = ({ PatientName: a }: Values, { PatientName: b }: Values) => !!a && !!b && namesAgree(a, b);
const sameBirth = (a: Values, b: Values) => !!a.PatientBirthDate && a.PatientBirthDate === b.PatientBirthDate;

/** Beyond the ID, something says that they are one person. */
export const isConfirmed = (a: Values, b: Values) => sameName(a, b) || sameBirth(a, b);

/** Both have a name, and neither it nor the birth date agrees. */
export const isSomeoneElse = (a: Values, b: Values) => !!a.PatientName && !!b.PatientName && !isConfirmed(a, b);

/** A name that differs only in case, or lacks one of its scripts, is the same name. */
function differs(keyword: string, held: Values, given: Values): boolean {
  const [old = '', value] = [held[keyword], given[keyword]];
  return value !== undefined && (keyword === 'PatientName' ? !namesAgree(old, value) : old !== value);
}

/** The name is the studies' own in other case, or in more scripts, and equal birth dates allow a new name. */
function isRespelled(studies: readonly Lineages.Study[], given: Values): boolean {
  const groups = ({ PatientName = '' }: Values) => groupsOf(PatientName).filter(Boolean);
  const wanted = groups(given);
  return (
    studies.every(({ values }) => sameBirth(values, given) && groups(values).length <= wanted.length) &&
    studies.some(({ values }) => groups(values).join('=') !== wanted.join('='))
  );
}

/** Those of the given values that some study has otherwise. */
export function changesFor(studies: readonly Lineages.Study[], given: Values): Values {
  const changes = Object.entries(given).filter(
    ([keyword]) =>
      studies.some(({ values }) => differs(keyword, values, given)) ||
      (keyword === 'PatientName' && isRespelled(studies, given)),
  );
  return Object.fromEntries(changes);
}

function doubtAboutStudy(held: Values, given: Values): string | undefined {
  const [hasNewName, hasNewBirth] = ['PatientName', 'PatientBirthDate'].map((key) => differs(key, held, given));
  if (hasNewName && !sameBirth(held, given)) {
    const isKnown = held.PatientBirthDate && given.PatientBirthDate;
    return `another name, and ${isKnown ? 'another birth date too' : 'no birth date on both sides confirms the person'}`;
  }
  return hasNewBirth && !sameName(held, given)
    ? 'another birth date, and no name on both sides confirms the person'
    : undefined;
}

function doubtAboutId({ patients, isDisputed }: Bearers, { PatientID }: PatientId): string | undefined {
  return patients.length > 1 || (isDisputed && patients.length > 0)
    ? `Patient ID ${PatientID} names several people`
    : undefined;
}

/** Why the bearers' studies may not take these values, if there is a reason. */
export function doubtAboutUpdate(bearers: Bearers, id: PatientId, values: Values): string | undefined {
  const studies = bearers.patients.flatMap((patient) => patient.studies);
  const problem = studies.map((study) => doubtAboutStudy(study.values, values)).find(Boolean);
  return doubtAboutId(bearers, id) ?? (problem && `The studies of ${id.PatientID} have ${problem}`);
}

/** A prior ID without an issuer is taken to be from the issuer of the new one. */
export const priorIdOf = ({ id }: PatientUpdate, prior: Prior): PatientId => ({
  PatientID: prior.id.PatientID,
  IssuerOfPatientID: prior.id.IssuerOfPatientID || id.IssuerOfPatientID,
});

/** Why the studies under the prior ID may not go to the new one, if there is a reason. */
export function doubtAboutMove(update: PatientUpdate, prior: Prior, from: Bearers, into: Bearers): string | undefined {
  const [source] = from.patients;
  if (!source) return undefined;
  const [oldId, newId] = [prior.id.PatientID, update.id.PatientID];
  const { PatientName = '', IssuerOfPatientID } = source.values;
  if (from.patients.length > 1 || from.isDisputed) return doubtAboutId(from, prior.id);
  if (prior.isOtherKind) return `In the message, ${oldId} is another kind of ID than ${newId}`;
  if (!hasSameId(source.values, priorIdOf(update, prior)))
    return `The studies of ${oldId} have their ID from ${IssuerOfPatientID}, and the message does not say so`;
  if (into.patients.some(({ id }) => id === source.id)) return `The studies of ${oldId} do not say who issued their ID`;
  // Senders repeat the new name there, or have already renamed the temporary record. That says nothing about the studies.
  const priorName = namesAgree(prior.name, update.values.PatientName ?? '') ? '' : prior.name;
  if (priorName && PatientName && !namesAgree(priorName, PatientName) && !isConfirmed(source.values, update.values))
    return `The studies of ${oldId} have another name than the prior name in the message`;
  if (update.action === 'merge') return doubtAboutUpdate(into, update.id, update.values);
  return into.patients.length > 0 ? `Patient ID ${newId} is in use` : doubtAboutUpdate(from, prior.id, update.values);
}

/**
 * Which of the worklist items under one ID are the patient's. The worklist is the clinic's own, so the ID is enough,
 * unless the items themselves show that it names several people. `person` is what the message knows of the one meant.
 */
export function ownItems<T extends { values: Values }>(items: T[], person: Values[]): T[] {
  if (new Set(items.map(({ values }) => values.IssuerOfPatientID).filter(Boolean)).size > 1) return [];
  const people = [
    ...new Map(items.map(({ values }) => [`${values.PatientName} ${values.PatientBirthDate}`, values])).values(),
  ];
  const areSeveral = people.some((one) => people.some((other) => isSomeoneElse(one, other)));
  return areSeveral ? items.filter(({ values }) => person.some((known) => isConfirmed(values, known))) : items;
}

/** The update's ID has an issuer and the order's had none, and both name and birth date differ: they may be two kinds of ID. */
export function mayBeChance(item: Values, { id, values }: PatientUpdate): boolean {
  const hasBirthDates = !!item.PatientBirthDate && !!values.PatientBirthDate;
  return id.IssuerOfPatientID !== '' && !item.IssuerOfPatientID && hasBirthDates && isSomeoneElse(item, values);
}
