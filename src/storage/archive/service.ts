/** The Storage service class as SCP. */

import { Failure } from '../../base/errors.js';
import { isStandardStorageClass } from '../../dicom/storage-classes.js';
import { TRANSFER_SYNTAXES } from '../../dicom/syntaxes.js';
import type { Request } from '../../dimse/association.js';
import { Operation } from '../../dimse/command.js';
import { Status } from '../../dimse/status.js';
import type { Reply, Service, Session } from '../../service/service.js';
import type { Ingest } from './ingest.js';
import { nodeMayCorrect } from './resends.js';

/** C-STORE as SCP (PS3.4 B.2). What is stored is always a plain success: some devices take a warning for a failure. */
async function store(
  { command, context, body }: Request,
  session: Session,
  ingest: Pick<Ingest, 'store'>,
): Promise<Reply> {
  if (!body) throw new Failure('unreadable', 'The request has no data set');
  const { node, caller, log } = session;
  const { values, result } = await ingest.store(body, {
    syntax: context.syntax,
    sopClassUid: context.sopClass,
    sopInstanceUid: command.AffectedSOPInstanceUID ?? '',
    sender: { via: 'dimse', title: caller.name, host: caller.address },
    areaId: node.areaId,
    policy: node,
    mayCorrect: nodeMayCorrect(node),
  });
  session.stored.add({ patientId: values.PatientID, studyUid: values.StudyInstanceUID });
  if (result === 'correction' || result === 'version') {
    log.warn(
      { sopInstanceUid: values.SOPInstanceUID, result },
      'An instance came again with other content; both are kept',
    );
  }
  return { status: Status.Success };
}

export function storageService(ingest: Pick<Ingest, 'store'>, privateClasses: readonly string[]): Service {
  return {
    right: 'store',
    offers: (sopClass) => isStandardStorageClass(sopClass) || privateClasses.includes(sopClass),
    syntaxes: [...TRANSFER_SYNTAXES.keys()],
    handlers: { [Operation.CStore]: (request, session) => store(request, session, ingest) },
  };
}
