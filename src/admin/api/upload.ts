/** The upload route of the JSON API. The body is one DICOM file, which streams to the disk. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Ingest } from '../../storage/archive/index.js';
import { StudyAudit } from '../studies/audit.js';

export function uploadApi({ ingest, audit }: { ingest: Ingest; audit: Audit }) {
  const uploads = new StudyAudit(audit, 'store');
  return Router().post('/instances', async (request, response) => {
    const actor = actorOf(request);
    const sender = { via: 'upload', title: actor.name, host: actor.address } as const;
    // After a refusal, the connection must stay open and the rest of the body be read, or the response is lost.
    const body = request.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Buffer>;
    try {
      const { result, stored, values } = await ingest.storeFile(body, { sender });
      const subject = { patientId: values.PatientID, studyUid: values.StudyInstanceUID };
      uploads.recordOnce(request, 'Instances by upload', subject);
      // The released API calls a repair "mended".
      response
        .status(result === 'duplicate' ? 200 : 201)
        .json({ result: result === 'repaired' ? 'mended' : result, sopInstanceUid: stored.sopInstanceUid, ...subject });
    } finally {
      await body.return?.();
      request.resume();
    }
  });
}
