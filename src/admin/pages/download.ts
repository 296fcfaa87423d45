/** Downloads studies or series as a ZIP file with a DICOMDIR. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { plural, printable } from '../../base/text.js';
import { fileSet } from '../../media/file-set.js';
import type { InstanceReader } from '../../storage/archive/index.js';
import type { IndexReader, Match, StoredInstance } from '../../storage/index/index.js';
import { whoIs } from '../edits/views.js';
import { zipNameOf } from '../studies/file-names.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { selectionOf } from '../studies/selection.js';
import { studyLine } from '../studies/views.js';
import { sendZip } from '../studies/zip.js';

interface Parts {
  studyQueries: StudyQueries;
  reader: InstanceReader;
  index: IndexReader;
  audit: Audit;
  log: Log;
}

export function downloadRoutes(parts: Parts) {
  const { studyQueries, audit } = parts;

  async function download(request: Request, response: Response): Promise<void> {
    // Ignored, it would make an identified download look like a de-identified one.
    if ('deidentify' in request.query) throw new Failure('invalid', 'Use the button De-identify for such a download');
    const selection = await selectionOf(studyQueries, request);
    const owners = new Map<StoredInstance, Match>();
    for (const study of selection.studies)
      for await (const instance of studyQueries.instancesOf(study, selection.series)) owners.set(instance, study);
    response.attachment(`${zipNameOf(selection)}.zip`);
    if (request.method === 'HEAD') return void response.end();
    const subjects = selection.studies.map(subjectOf);
    audit.record(actorOf(request), 'retrieve', `${plural(owners.size, 'instance')} as a ZIP`, subjects);
    const missing: string[] = [];
    const onLeftOut = (instance: StoredInstance, cause: string) => {
      const [{ sopInstanceUid }, values = {}] = [instance, owners.get(instance)?.values];
      parts.log.error({ sopInstanceUid, cause }, 'An instance was left out of a download');
      missing.push(printable(`${whoIs(values)}, ${studyLine({ values })}, ${sopInstanceUid}: ${cause}`));
    };
    const entries = fileSet(parts, owners.keys(), { asStored: request.query.asStored === 'true', onLeftOut });
    await sendZip(response, entries, () => ['These instances could not be read:', ...missing]);
  }

  return Router().get('/studies/:id/zip', download).get('/selection/zip', download);
}
