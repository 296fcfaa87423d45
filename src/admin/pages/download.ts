/** Downloads studies or series as a ZIP file with a DICOMDIR. */

import type { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { Router, type Request, type Response } from 'express';
import { ZipFile } from 'yazl';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Log } from '../../base/log.js';
import { plural, printable } from '../../base/text.js';
import { isVideo } from '../../dicom/syntaxes.js';
import { fileSet } from '../../media/file-set.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { IndexReader, Match, StoredInstance } from '../../storage/index/index.js';
import { whoIs } from '../edits/views.js';
import { zipNameOf } from '../studies/file-names.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { selectionOf } from '../studies/selection.js';
import { studyLine } from '../studies/views.js';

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
  owners: Map<StoredInstance, Match>,
  asStored: boolean,
  signal: AbortSignal,
): Promise<void> {
  const missing: string[] = [];
  const onLeftOut = (instance: StoredInstance, cause: string) => {
    const [{ sopInstanceUid }, values = {}] = [instance, owners.get(instance)?.values];
    parts.log.error({ sopInstanceUid, cause }, 'An instance was left out of a download');
    missing.push(printable(`${whoIs(values)}, ${studyLine({ values })}, ${sopInstanceUid}: ${cause}`));
  };
  for await (const { path, stream, instance } of fileSet(parts, owners.keys(), { asStored, onLeftOut })) {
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

  async function download(request: Request, response: Response): Promise<void> {
    const selection = await selectionOf(studyQueries, request);
    const owners = new Map<StoredInstance, Match>();
    for (const study of selection.studies)
      for await (const instance of studyQueries.instancesOf(study, selection.series)) owners.set(instance, study);
    response.attachment(`${zipNameOf(selection)}.zip`);
    if (request.method === 'HEAD') return void response.end();
    const subjects = selection.studies.map(subjectOf);
    audit.record(actorOf(request), 'retrieve', `${plural(owners.size, 'instance')} as a ZIP`, subjects);
    // The browser shows the download at once, while a large first file is still being checked.
    response.flushHeaders();
    const zip = new ZipFile();
    const output = zip.outputStream as Readable;
    const closed = new AbortController();
    response.once('close', () => closed.abort());
    zip.on('error', (error: Error) => output.destroy(error));
    await Promise.all([
      pipeline(output, response),
      fill(zip, parts, owners, request.query.asStored === 'true', closed.signal),
    ]);
  }

  return Router().get('/studies/:id/zip', download).get('/selection/zip', download);
}
