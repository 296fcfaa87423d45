/** An edit as the pages, the API, the commands and the audit trail show it. */

import { plural } from '../base/text.js';
import type { Values } from '../model/keys.js';
import type { EditRows } from '../storage/index/index.js';

export interface EditedStudy {
  /** All its keys, before and after. */
  before: Values;
  after: Values;
  /** The keywords whose value differs. */
  changed: string[];
  series: string[];
  instances: number;
}

/** It is ready to be sent as JSON. */
export interface EditSummary {
  id: number;
  kind: EditRows.Kind;
  at: number;
  actor: string;
  reason: string;
  studies: EditedStudy[];
  instances: number;
  worklistItems: number;
  undoneAt: number | null;
  undoneBy: string | null;
}

export function summarise({ id, kind, at, actor, reason, parts, worklistItems, undone }: EditRows.Edit): EditSummary {
  const studies = parts.map(({ before, set, series, instances }) => ({
    before,
    after: { ...before, ...set },
    changed: Object.keys(set).filter((keyword) => set[keyword] !== before[keyword]),
    series: series.map(([uid]) => uid),
    instances,
  }));
  const instances = studies.reduce((sum, study) => sum + study.instances, 0);
  const state = { undoneAt: undone?.at ?? null, undoneBy: undone?.actor ?? null };
  return { id, kind, at, actor, reason, studies, instances, worklistItems: worklistItems.length, ...state };
}

/** A merge by HL7 that found no study. Its `studies` are those of its worklist items, and have no series. */
export const isOfItemsOnly = ({ studies }: EditSummary) => studies.every(({ series }) => series.length === 0);

/** Such as "Moved 2 series, with 300 instances". */
export function headline(edit: EditSummary): string {
  const { kind, studies, instances } = edit;
  if (isOfItemsOnly(edit)) return "Merged a patient's worklist items into another patient";
  const what = {
    study: studies.length > 1 ? `Edited ${studies.length} studies` : 'Edited a study',
    move: `Moved ${plural(studies[0]?.series.length ?? 0, 'series', 'series')}`,
    merge: `Merged a patient's ${plural(studies.length, 'study', 'studies')} into another patient`,
  };
  return `${what[kind]}, with ${plural(instances, 'instance')}`;
}

/** Such as `PatientID "W1" to "R1"`. A change that several studies share is named once. */
export function describeChanges({ studies, undoneAt }: EditSummary): string[] {
  const lines = studies.flatMap(({ before, after, changed }) => {
    const [from, to] = undoneAt === null ? [before, after] : [after, before];
    return changed.map((keyword) => `${keyword} "${from[keyword] ?? ''}" to "${to[keyword] ?? ''}"`);
  });
  return [...new Set(lines)];
}
