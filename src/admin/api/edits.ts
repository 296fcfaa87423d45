/** The JSON API for editing a study, moving series, merging patients, and listing and undoing those edits. */

import { Router, type Request, type Response } from 'express';
import { z } from 'zod';
import { actorOf } from '../../accounts/auth.js';
import { Failure } from '../../base/errors.js';
import { validate, wholeNumber } from '../../base/validate.js';
import type { Audit } from '../../audit/audit.js';
import type { Edits, Options, Outcome, Request as EditRequest } from '../../edits/edits.js';
import { withDicomNames } from '../../model/typed-values.js';
import { EDITABLE } from '../../edits/values.js';
import { subjectsOf } from '../../edits/subjects.js';
import { idOf, numberOf, onlyParameters, queryOf, smallIdOf } from '../request.js';

const NOT_AN_OBJECT = { error: 'The body must be a JSON object' };
const dryRun = z.boolean({ error: 'must be true or false' }).optional();
/** `Edits` checks the reason and the values, for the pages and the commands too. They are only described here. */
const reason = z.unknown().optional().meta({ type: 'string', description: 'Why the edit is made. It is required.' });
const values = z
  .unknown()
  .meta({
    type: 'object',
    properties: Object.fromEntries(EDITABLE.map((keyword) => [keyword, { type: ['string', 'null'] }])),
  })
  .transform(withDicomNames)
  .optional();
const common = { reason, dryRun, expected: z.string({ error: 'must be text' }).optional() };

const NOT_A_PATIENT = 'must be an object of DICOM keywords and text, such as {"PatientID": "123"}';
const patient = z.record(z.string(), z.string({ error: NOT_A_PATIENT }).regex(/^[^\0]*$/, NOT_A_PATIENT), {
  error: NOT_A_PATIENT,
});
const NOT_SERIES = { error: 'must be a list of Series Instance UIDs' };

export const editSchema = z.strictObject({ ...common, values }, NOT_AN_OBJECT);
export const moveSchema = z.strictObject(
  { ...common, values, series: z.array(z.string(NOT_SERIES), NOT_SERIES), toStudy: wholeNumber(1).nullish() },
  NOT_AN_OBJECT,
);
export const mergeSchema = z.strictObject({ ...common, from: patient, into: patient }, NOT_AN_OBJECT);
export const undoSchema = z.strictObject({ dryRun }, NOT_AN_OBJECT);

/** If `?dryRun=true` were ignored, the edit would be made. */
function bodyOf<T>(schema: z.ZodType<T>, request: Request): T {
  const [parameter] = Object.keys(request.query);
  if (parameter) throw new Failure('invalid', `${parameter} is not a parameter here. Everything goes in the body.`);
  return validate(schema, request.body ?? {});
}

export function editsApi({ edits, audit }: { edits: Edits; audit: Audit }) {
  function answer(request: Request, { edit, ...rest }: Outcome, isDryRun = false) {
    if (!isDryRun) return { ...edit, studyIds: rest.studyIds, clashes: rest.clashes, warning: rest.warning };
    audit.record(actorOf(request), 'view', 'A dry run of an edit', subjectsOf([edit]));
    return { ...edit, dryRun: true, clashes: rest.clashes };
  }

  async function make(request: Request, response: Response, wanted: EditRequest, { dryRun, expected }: Options) {
    const outcome = await edits.make(wanted, actorOf(request), { dryRun, expected });
    const body = { ...answer(request, outcome, dryRun), warnings: outcome.valueWarnings };
    if (dryRun) response.json({ ...body, id: null, fingerprint: outcome.fingerprint });
    else response.status(201).json(body);
  }

  return Router()
    .post('/studies/:id/edit', (request, response) => {
      const [studyId, { reason, values, ...options }] = [idOf(request), bodyOf(editSchema, request)];
      return make(request, response, { kind: 'study', studyId, values, reason }, options);
    })
    .post('/studies/:id/move-series', (request, response) => {
      const [studyId, { reason, values, series, toStudy, ...options }] = [idOf(request), bodyOf(moveSchema, request)];
      const wanted = { kind: 'move', studyId, series, toStudy: toStudy ?? undefined, values, reason } as const;
      return make(request, response, wanted, options);
    })
    .post('/patients/merge', async (request, response) => {
      const { reason, from, into, ...options } = bodyOf(mergeSchema, request);
      const patients = { from: await edits.patientWith(from), into: await edits.patientWith(into) };
      await make(request, response, { kind: 'merge', ...patients, reason }, options);
    })
    .get('/edits', async (request, response) => {
      const filter = {
        studyUid: queryOf(request, 'studyUid').studyUid || undefined,
        before: numberOf(request, 'before'),
        limit: numberOf(request, 'limit', { max: 1000 }),
      };
      onlyParameters(request, filter);
      const listed = await edits.list(filter);
      audit.record(actorOf(request), 'query', 'Listed the edits', subjectsOf(listed));
      response.json(listed);
    })
    .post('/edits/:id/undo', async (request, response) => {
      const [id, options] = [smallIdOf(request), bodyOf(undoSchema, request)];
      response.json(answer(request, await edits.undo(id, actorOf(request), options), options.dryRun));
    });
}
