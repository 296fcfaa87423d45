/** Worklist access for the pages and the API, which audits each read and each change. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit, Subject } from '../../audit/audit.js';
import { describeKeys } from '../../model/values.js';
import { ITEM_STATES, type WorklistItem } from '../../worklist/item.js';
import type { ItemFilter, Worklist } from '../../worklist/worklist.js';
import { recordChange } from '../record.js';
import { choiceOf, queryOf } from '../request.js';

export interface WorklistParts {
  worklist: Worklist;
  audit: Audit;
}

const subjectOf = ({ values }: WorklistItem): Subject => ({
  patientId: values.PatientID,
  studyUid: values.StudyInstanceUID,
});

export function itemFilterOf(request: Request) {
  const state = choiceOf(request, 'state', [...ITEM_STATES, 'offered', 'all']);
  return { ...queryOf(request, 'text', 'from', 'to', 'modality', 'station'), state };
}

export function auditedItems({ worklist, audit }: WorklistParts) {
  return {
    async list(
      request: Request,
      { state, ...filter }: ReturnType<typeof itemFilterOf>,
      paging: { offset?: number; limit?: number },
    ) {
      const narrowed: ItemFilter = { ...filter, state: state === 'all' ? '' : state };
      const found = await worklist.list({ ...narrowed, ...paging });
      audit.record(
        actorOf(request),
        'query',
        `Searched the worklist for ${describeKeys(filter)}`,
        found.items.map(subjectOf),
      );
      return found;
    },

    async get(request: Request, id: number): Promise<WorklistItem> {
      const item = await worklist.get(id);
      audit.record(actorOf(request), 'view', `Worklist item ${id}`, [subjectOf(item)]);
      return item;
    },

    changed(request: Request, verb: string, item: WorklistItem): string {
      return recordChange(audit, request, `${verb} worklist item ${item.id}`, [subjectOf(item)]);
    },
  };
}
