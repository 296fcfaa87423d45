/** The Modality Worklist and MPPS services, as SCP. */

import { setImmediate } from 'node:timers/promises';
import type { Audit } from '../audit/audit.js';
import { plural } from '../base/text.js';
import { contentOf, Dataset } from '../dicom/dataset.js';
import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { newUid, SopClass } from '../dicom/uids.js';
import type { Request } from '../dimse/association.js';
import { Operation } from '../dimse/command.js';
import { Status } from '../dimse/status.js';
import { FindOption, grantOptions } from '../model/models.js';
import { describeKeys } from '../model/values.js';
import { charsetOf, datasetOf, MATCHES_PER_TURN, type Reply, type Service, type Session } from '../service/service.js';
import { stepOf, valuesOf } from './item.js';
import { NO_LONGER_UPDATABLE, type PerformedStep } from './performed.js';
import { parseWorklistQuery } from './query.js';
import type { Worklist } from './worklist.js';

interface Parts {
  worklist: Worklist;
  audit: Audit;
}

const STEP_STATUS = 'ScheduledProcedureStepStatus';

/** C-FIND as SCP (PS3.4 K.4.1.3). */
async function* find(request: Request, session: Session, { worklist, audit }: Parts): AsyncGenerator<Reply> {
  const identifier = await datasetOf(request, session);
  const fuzzy = request.context.extended?.[FindOption.Fuzzy] === 1;
  const query = parseWorklistQuery(identifier, { caller: session.caller.name, fuzzy });
  const requestedCharset = charsetOf(identifier);
  let matches = 0;
  try {
    for await (const { state, dataset: item } of worklist.offered(query.dates)) {
      if (request.cancelled.aborted) break;
      // A discontinued step is offered to be done again.
      stepOf(item).set(
        STEP_STATUS,
        state === 'in-progress' ? 'STARTED' : stepOf(item).text(STEP_STATUS) || 'SCHEDULED',
      );
      const dataset = query.answer(item);
      if (!dataset) continue;
      if (++matches % MATCHES_PER_TURN === 0) await setImmediate();
      yield { status: Status.Pending, dataset, requestedCharset };
    }
  } finally {
    const keys = describeKeys(valuesOf(contentOf(identifier), stepOf(identifier)));
    audit.record(session.caller, 'query', `Worklist C-FIND for ${keys}: ${plural(matches, 'match', 'matches')}`);
  }
  yield { status: request.cancelled.aborted ? Status.Cancel : Status.Success };
}

function record(audit: Audit, { caller }: Session, step: PerformedStep): void {
  const linked = step.itemIds.length > 0 ? `worklist item ${step.itemIds.join(', ')}` : 'no worklist item';
  const subjects = [{ patientId: step.values.PatientID }, ...step.studyUids.map((studyUid) => ({ studyUid }))];
  audit.record(caller, 'change', `MPPS ${step.sopInstanceUid} is ${step.state}, for ${linked}`, subjects);
}

/** N-CREATE as SCP (PS3.4 F.7.2.1.3). We assign the UID if the device gives none (PS3.7 10.1.5.1.4). */
async function create(request: Request, session: Session, { worklist, audit }: Parts): Promise<Reply> {
  const attributes = await datasetOf(request, session);
  // The PENTAX EPK-i5500c lists the UID among the attributes.
  const uid = request.command.AffectedSOPInstanceUID || attributes.text('SOPInstanceUID') || newUid();
  record(audit, session, await worklist.performed.create(uid, attributes, session.caller));
  return { status: Status.Success, fields: { AffectedSOPInstanceUID: uid } };
}

/** N-SET as SCP (PS3.4 F.7.2.2.3). */
async function set(request: Request, session: Session, { worklist, audit }: Parts): Promise<Reply> {
  const changes = request.body ? await datasetOf(request, session) : new Dataset();
  const uid = request.command.RequestedSOPInstanceUID || changes.text('SOPInstanceUID');
  const step = await worklist.performed.set(uid, changes);
  if (!step) {
    const comment = 'Performed Procedure Step Object may no longer be updated';
    session.log.warn({ sopInstanceUid: uid }, comment);
    return { status: Status.ProcessingFailure, comment, fields: { ErrorID: NO_LONGER_UPDATABLE } };
  }
  record(audit, session, step);
  return { status: Status.Success };
}

export function worklistServices(parts: Parts): Service[] {
  const common = { right: 'worklist', syntaxes: PLAIN_SYNTAXES } as const;
  return [
    {
      ...common,
      offers: (sopClass) => sopClass === SopClass.Worklist,
      handlers: { [Operation.CFind]: (request, session) => find(request, session, parts) },
      // The first two bytes are reserved, and are 1 (PS3.4 K.5.1.1).
      negotiate: (_, asked) => grantOptions(asked, [FindOption.Fuzzy]).fill(1, 0, Math.min(2, asked.length)),
    },
    {
      ...common,
      offers: (sopClass) => sopClass === SopClass.PerformedProcedureStep,
      handlers: {
        [Operation.NCreate]: (request, session) => create(request, session, parts),
        [Operation.NSet]: (request, session) => set(request, session, parts),
      },
    },
  ];
}
