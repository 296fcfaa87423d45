/** Downloads a study as a ZIP file with a DICOMDIR. */

import type { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { Router } from 'express';
import { ZipFile } from 'yazl';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import type { Log } from '../../base/log.js';
import { plural, printable } from '../../base/text.js';
import { isVideo } from '../../dicom/syntaxes.js';
import { fileSet } from '../../media/file-set.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../../storage/index/index.js';
import { idOf } from '../request.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';

interface Parts {
  studyQueries: StudyQueries;
  reader: InstanceReader;
  index: IndexReader;
  audit: Audit;
  log: Log;
}

/** Streams a file set into the ZIP, one file at a time. Unreadable instances are listed in MISSING.TXT. */
async function fill(
  zip: ZipFile,
  parts: Parts,
  instances: StoredInstance[],
  asStored: boolean,
  signal: AbortSignal,
): Promise<void> {
  const missing: string[] = [];
  const onLeftOut = ({ sopInstanceUid }: StoredInstance, cause: string) => {
    parts.log.error({ sopInstanceUid, cause }, 'An instance was left out of a download');
    missing.push(printable(`${sopInstanceUid}: ${cause}`));
  };
  for await (const { path, stream, instance } of fileSet(parts, instances, { asStored, onLeftOut })) {
    // Video is already compressed.
    zip.addReadStream(stream, path, { compressionLevel: instance && isVideo(instance.syntax) ? 0 : 1 });
    await finished(stream, { signal }).finally(() => stream.destroy());
  }
  if (missing.length > 0)
    zip.addBuffer(Buffer.from(['These instances could not be read:', ...missing, ''].join('\r\n')), 'MISSING.TXT');
  zip.end();
}

export function downloadRoutes(parts: Parts) {
  const { studyQueries, audit } = parts;
  return Router().get('/studies/:id/zip', async (request, response) => {
    const study = await studyQueries.study(idOf(request));
    const instances = await collect(studyQueries.instancesOf(study));
    response.attachment(`study-${study.id}.zip`);
    if (request.method === 'HEAD') return void response.end();
    audit.record(actorOf(request), 'retrieve', `${plural(instances.length, 'instance')} as a ZIP`, [subjectOf(study)]);
    // The browser shows the download at once, while a large first file is still being checked.
    response.flushHeaders();
    const zip = new ZipFile();
    const output = zip.outputStream as Readable;
    const closed = new AbortController();
    response.once('close', () => closed.abort());
    zip.on('error', (error: Error) => output.destroy(error));
    await Promise.all([
      pipeline(output, response),
      fill(zip, parts, instances, request.query.asStored === 'true', closed.signal),
    ]);
  });
}
