/** The upload route of the JSON API. The body is one DICOM file or a ZIP file, and streams into the archive. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import { problemOf } from '../../http/errors.js';
import { ByteSource } from '../../media/byte-source.js';
import { bodyOf } from '../../http/body.js';
import { importZip } from '../../media/import-zip.js';
import { isZip, ZIP_START_BYTES } from '../../media/zip.js';
import type { Ingest, Receipt, Result, Source } from '../../storage/archive/index.js';
import { StudyAudit } from '../studies/audit.js';

/** The released API calls a repair "mended". An upload never corrects. */
const nameOf = (result: Result) => (result === 'repaired' ? 'mended' : result === 'correction' ? 'version' : result);
const subjectOf = ({ values }: Receipt) => ({ patientId: values.PatientID, studyUid: values.StudyInstanceUID });

/** The answer counts what was stored also where the rest was refused. */
async function uploadZip(ingest: Ingest, zip: ByteSource, source: Source, onStored: (receipt: Receipt) => void) {
  const counts = { new: 0, duplicate: 0, version: 0, mended: 0, failed: 0, other: 0 };
  const failures: { name: string; error: string }[] = [];
  try {
    await importZip(ingest, zip, source, {
      stored(receipt) {
        counts[nameOf(receipt.result)]++;
        onStored(receipt);
      },
      skipped(name, error, foreign) {
        counts[foreign ? 'other' : 'failed']++;
        if (!foreign && failures.length < Limits.listedFailures) failures.push({ name, error });
      },
    });
    const stored = counts.new + counts.version + counts.mended;
    if (stored + counts.duplicate === 0)
      throw new Failure('invalid', counts.failed ? 'No file in it could be stored' : 'It holds no DICOM instance');
    return { status: counts.failed > 0 ? 202 : stored > 0 ? 201 : 200, answer: { counts, failures } };
  } catch (error) {
    if (!isFailure(error)) throw error;
    return { status: problemOf(error).status, answer: { error: error.message, counts, failures } };
  }
}

export function uploadApi({ ingest, audit }: { ingest: Ingest; audit: Audit }) {
  const uploads = new StudyAudit(audit, 'store');
  return Router().post('/instances', async (request, response) => {
    const actor = actorOf(request);
    const source = { sender: { via: 'upload', title: actor.name, host: actor.address } } as const;
    const record = (receipt: Receipt) => uploads.recordOnce(request, 'Instances by upload', subjectOf(receipt));
    const body = bodyOf(request);
    const bytes = new ByteSource(body);
    try {
      if (isZip(await bytes.peek(ZIP_START_BYTES))) {
        const { status, answer } = await uploadZip(ingest, bytes, source, record);
        return void response.status(status).json(answer);
      }
      const receipt = await ingest.storeFile(bytes, source);
      record(receipt);
      response
        .status(receipt.result === 'duplicate' ? 200 : 201)
        .json({ result: nameOf(receipt.result), sopInstanceUid: receipt.stored.sopInstanceUid, ...subjectOf(receipt) });
    } finally {
      // Not awaited: it waits for a read that is under way, and the client may be waiting for the response.
      void body.return().finally(() => request.resume());
    }
  });
}
