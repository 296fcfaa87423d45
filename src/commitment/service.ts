/** Storage Commitment Push Model as SCP (PS3.4 J.3). */

import { plural } from '../base/text.js';
import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { SopClass } from '../dicom/uids.js';
import type { Association, Request } from '../dimse/association.js';
import { Operation } from '../dimse/command.js';
import { Status } from '../dimse/status.js';
import { datasetOf, type Reply, type Service, type Session } from '../service/service.js';
import type { InspectionParts } from './inspection.js';
import type { ReportParts } from './report.js';
import { SameAssociation } from './same-association.js';
import { checkAction, JOB_KIND, parseRequest, type Commitment } from './transaction.js';

export function commitmentService(
  parts: InspectionParts & ReportParts,
  settings: { commitmentNewAssociation: boolean; commitmentRetrySeconds: number },
): Service {
  const { lookup, jobs, audit } = parts;
  const reporters = new WeakMap<Association, SameAssociation>();

  function reporterFor({ association, log }: Session): SameAssociation {
    const reporter =
      reporters.get(association) ??
      new SameAssociation(association, { ...parts, log }, settings.commitmentRetrySeconds * 1000);
    reporters.set(association, reporter);
    return reporter;
  }

  /** N-ACTION (J.3.2.1.3). The request is durable before it is answered. */
  async function action(request: Request, session: Session): Promise<Reply> {
    const { node, caller, calledTitle, log } = session;
    checkAction(request);
    const { transactionUid, references } = parseRequest(await datasetOf(request, session));
    const { findings, held } = await lookup.find(references, caller);
    const subjects = [...held.values()];
    const payload: Commitment = { transactionUid, requester: caller, calledTitle, findings };
    const count = plural(references.length, 'instance');
    const job = {
      kind: JOB_KIND,
      lane: JSON.stringify([caller.name, caller.address]),
      target: caller.name,
      summary: `Commitment report on ${count}`,
      studyUid: subjects[0]?.studyUid,
      payload,
    };
    // The job starts out claimed, so that no report is sent before the request has been answered.
    const id = await jobs.addClaimed(job);
    audit.record(caller, 'commit', `Asked for commitment of ${count}, transaction ${transactionUid}`, subjects);
    if (node.port === null) {
      const remedy = `Give node ${node.id} the port that the device listens on`;
      log.warn(
        { remedy },
        'The node has no port, so it gets its commitment report only if it keeps this association open',
      );
    }
    const onNew = (settings.commitmentNewAssociation || node.commitmentNewAssociation) && node.port !== null;
    const afterwards = onNew
      ? () => void jobs.release([id]).catch(() => {})
      : () => reporterFor(session).add(id, payload, request.context);
    return { status: Status.Success, afterwards };
  }

  return {
    right: 'store',
    offers: (sopClass) => sopClass === SopClass.StorageCommitment,
    syntaxes: PLAIN_SYNTAXES,
    handlers: { [Operation.NAction]: action },
  };
}
