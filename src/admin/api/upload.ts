import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Ingest } from '../../storage/archive/index.js';
import { StudyTrail } from '../studies/trail.js';

/** The body is one DICOM file, which streams to the disk. */
export function uploadApi({ ingest, audit }: { ingest: Ingest; audit: Audit }) {
  const uploads = new StudyTrail(audit, 'store');
  return Router().post('/instances', async (request, response) => {
    const actor = actorOf(request);
    const sender = { via: 'upload', title: actor.name, host: actor.address } as const;
    // A refusal must leave the connection open, and read the rest, for the answer to arrive.
    const body = request.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Buffer>;
    try {
      const { result, stored, values } = await ingest.storeFile(body, { sender });
      const subject = { patientId: values.PatientID, studyUid: values.StudyInstanceUID };
      uploads.part(request, 'Instances by upload', subject);
      // The API's word for it is "mended".
      response
        .status(result === 'duplicate' ? 200 : 201)
        .json({ result: result === 'repaired' ? 'mended' : result, sopInstanceUid: stored.sopInstanceUid, ...subject });
    } finally {
      await body.return?.();
      request.resume();
    }
  });
}
