/** The route of the JSON API that attaches a PDF or a photograph to a study. The body is the file. */

import { Readable } from 'node:stream';
import express, { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure, InvalidFields } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Database } from '../../db/database.js';
import { makeAttachment } from '../../media/attachment.js';
import { problemWith } from '../../model/typed-values.js';
import type { Ingest } from '../../storage/archive/index.js';
import { StudyFacts } from '../../storage/index/index.js';
import type { EditQueries } from '../edits/queries.js';
import { idOf, onlyParameters, queryOf } from '../request.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';

interface Parts {
  studyQueries: StudyQueries;
  editQueries: EditQueries;
  ingest: Ingest;
  db: Database;
  audit: Audit;
}

/** The largest Series Number (IS). */
const LAST_NUMBER = 2 ** 31 - 1;

export function attachmentsApi({ studyQueries, editQueries, ingest, db, audit }: Parts) {
  const wholeBody = express.raw({ type: () => true, limit: Limits.attachmentBytes });
  return Router().post('/studies/:id/attachments', wholeBody, async (request, response) => {
    const study = await editQueries.study(idOf(request));
    const { title, ...expected } = queryOf(request, 'title', 'studyUid', 'patientId');
    onlyParameters(request, { title }, expected);
    // The row may have been given to another patient since the caller looked at it.
    const found = subjectOf(study);
    if (
      (['studyUid', 'patientId'] as const).some(
        (name) => name in request.query && expected[name] !== found[name]?.trim(),
      )
    )
      throw new Failure('conflict', 'The study has changed meanwhile. Nothing was attached; look at it again.');
    const problem = title ? problemWith('SeriesDescription', 'LO', title) : 'is required';
    if (problem) throw new InvalidFields({ title: problem });
    const file: unknown = request.body;
    if (!Buffer.isBuffer(file) || file.length === 0) throw new Failure('invalid', 'The file is empty');

    const numbers = (await studyQueries.seriesOf(study)).map(({ values }) => parseInt(values.SeriesNumber ?? '') || 0);
    const seriesNumber = Math.min(Math.max(0, ...numbers) + 1, LAST_NUMBER);
    const { kind, syntax, data } = await makeAttachment(file, { study: study.values, seriesNumber, title });
    // In the study's own area, so that the same retention applies.
    const [{ areaId } = {}] = await StudyFacts.arrivalsOf(db.read, study.id);
    const actor = actorOf(request);
    const sender = { via: 'upload', title: actor.name, host: actor.address } as const;
    const { stored, values } = await ingest.store(Readable.from([data]), { sender, syntax, areaId });
    const subject = subjectOf({ values });
    audit.record(actor, 'store', `Attached a ${kind} as series ${values.SeriesInstanceUID}`, [subject]);
    response
      .status(201)
      .json({ sopInstanceUid: stored.sopInstanceUid, seriesUid: values.SeriesInstanceUID, ...subject });
  });
}
