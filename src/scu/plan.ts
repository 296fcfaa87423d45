/** Chooses the presentation contexts to propose, and the one to send each instance on. */

import { Limits } from '../base/limits.js';
import { DEFLATED, EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import type { Context, Proposal } from '../dimse/negotiation.js';
import { canConvert } from '../transcode/index.js';

/** What decides the contexts that an instance needs. */
export interface Kind {
  /** The class that it is indexed under. */
  sopClassUid: string;
  syntax: string;
  /** The class that its data set names, where that is known to be another. */
  datasetClassUid?: string;
}

const FALLBACK = [EXPLICIT_LITTLE, IMPLICIT_LITTLE];
/** Explicit first: it keeps the VRs of private elements. */
const CONVERSION_ORDER = [...FALLBACK, DEFLATED, EXPLICIT_BIG];

export const isTooLong = (uid: string) => uid.length > Limits.uidCharacters;

/**
 * The classes to send an instance under, best first. A receiver may refuse a command that disagrees with its data set,
 * so the indexed class is only for one that does not take the data set's.
 */
export function classesOf({ sopClassUid, datasetClassUid }: Kind): string[] {
  return datasetClassUid ? [datasetClassUid, sopClassUid] : [sopClassUid];
}

/**
 * Divides instances among as few associations as their contexts need. Each pair of class and stored syntax gets a
 * context of its own, so that the receiver cannot pick another syntax for it, and each class gets a fallback.
 */
export function planAssociations<T extends Kind>(instances: readonly T[]): { proposals: Proposal[]; instances: T[] }[] {
  const nameOf = (kind: Kind) => classesOf(kind).join(' ');
  const families = new Map<string, { classes: string[]; stored: Set<string> }>();
  for (const instance of instances) {
    const family = families.get(nameOf(instance)) ?? { classes: classesOf(instance), stored: new Set<string>() };
    families.set(nameOf(instance), family);
    family.stored.add(instance.syntax);
  }

  const groups: { families: Set<string>; proposals: Map<string, Proposal> }[] = [];
  for (const [name, { classes, stored }] of families) {
    const lists = [...[...stored].map((syntax) => [syntax]), FALLBACK];
    const needed = classes.flatMap((sopClass) =>
      lists.map((syntaxes) => [`${sopClass} ${syntaxes.join()}`, { sopClass, syntaxes }] as const),
    );
    let group = groups.find(
      ({ proposals }) =>
        proposals.size + needed.filter(([key]) => !proposals.has(key)).length <= Limits.presentationContexts,
    );
    if (!group) groups.push((group = { families: new Set(), proposals: new Map() }));
    group.families.add(name);
    for (const [key, proposal] of needed) group.proposals.set(key, proposal);
  }
  return groups.map((group) => ({
    proposals: [...group.proposals.values()],
    instances: instances.filter((instance) => group.families.has(nameOf(instance))),
  }));
}

/** The context to send an instance on: its stored syntax if that was accepted, else one that we can convert to. */
export function contextFor(kind: Kind, contexts: readonly Context[]): Context | undefined {
  for (const sopClass of classesOf(kind)) {
    for (const wanted of [kind.syntax, ...CONVERSION_ORDER]) {
      const context = contexts.find((each) => each.sopClass === sopClass && each.syntax === wanted);
      if (context && canConvert(kind.syntax, wanted)) return context;
    }
  }
  return undefined;
}
