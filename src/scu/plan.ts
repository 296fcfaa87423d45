/** Chooses the presentation contexts to propose, and the one to send each instance on. */

import { Limits } from '../base/limits.js';
import { DEFLATED, EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import type { Context, Proposal } from '../dimse/negotiation.js';
import { canConvert } from '../transcode/index.js';

interface Kind {
  sopClassUid: string;
  syntax: string;
}

const FALLBACK = [EXPLICIT_LITTLE, IMPLICIT_LITTLE];
/** Explicit first: it keeps the VRs of private elements. */
const CONVERSION_ORDER = [...FALLBACK, DEFLATED, EXPLICIT_BIG];

/**
 * Divides instances among as few associations as their contexts need. Each pair of class and stored syntax gets a
 * context of its own, so that the receiver cannot pick another syntax for it, and each class gets a fallback.
 */
export function planAssociations<T extends Kind>(instances: readonly T[]): { proposals: Proposal[]; instances: T[] }[] {
  const syntaxesOf = new Map<string, Set<string>>();
  for (const { sopClassUid, syntax } of instances)
    syntaxesOf.set(sopClassUid, (syntaxesOf.get(sopClassUid) ?? new Set<string>()).add(syntax));

  const groups: Proposal[][] = [];
  for (const [sopClass, stored] of syntaxesOf) {
    const proposals = [...[...stored].map((syntax) => [syntax]), FALLBACK].map((syntaxes) => ({ sopClass, syntaxes }));
    const group = groups.find(({ length }) => length + proposals.length <= Limits.presentationContexts);
    if (group) group.push(...proposals);
    else groups.push(proposals);
  }
  return groups.map((proposals) => {
    const classes = new Set(proposals.map(({ sopClass }) => sopClass));
    return { proposals, instances: instances.filter(({ sopClassUid }) => classes.has(sopClassUid)) };
  });
}

/** The context to send an instance on: its stored syntax if that was accepted, else one that we can convert to. */
export function contextFor({ sopClassUid, syntax }: Kind, contexts: readonly Context[]): Context | undefined {
  const ofClass = contexts.filter(({ sopClass }) => sopClass === sopClassUid);
  for (const wanted of [syntax, ...CONVERSION_ORDER]) {
    const context = ofClass.find((each) => each.syntax === wanted);
    if (context && canConvert(syntax, wanted)) return context;
  }
  return undefined;
}
