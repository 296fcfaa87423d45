/** The step that every edit ends in: a page with old beside new, and saving what that page showed. */

import type { Request, Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import { InvalidFields, isFailure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Edits, Outcome, Request as EditRequest } from '../../edits/edits.js';
import { isOfItemsOnly, headline, type EditSummary } from '../../edits/summary.js';
import type { NodeTable } from '../../nodes/table.js';
import { fieldsOf } from '../request.js';
import { redirect, show } from '../respond.js';
import type { SendingParts } from '../studies/sending.js';
import { Form, hidden, postForm } from '../view/forms.js';
import type { Content } from '../view/html.js';
import { card, notice } from '../view/widgets.js';
import type { EditQueries } from './queries.js';
import { resend, resendOffer } from './resending.js';
import { subjectsOf } from '../../edits/subjects.js';
import { changeTable } from './views.js';

export type EditParts = SendingParts & { edits: Edits; editQueries: EditQueries; nodes: NodeTable };

type WithoutReason<T> = T extends unknown ? Omit<T, 'reason'> : never;

export interface Proposal {
  wanted: WithoutReason<EditRequest>;
  title: string;
  /** Where the form posts, and the fields from which that route makes this proposal again. */
  path: string;
  fields: Record<string, string | number | undefined>;
  back: [href: string, label: string];
  submit: string;
  /** More buttons; notices above the values; and cards below them. */
  buttons?: Content;
  notes?: (edit: EditSummary) => Content;
  details?: Content;
  /** Runs once the edit is made. */
  afterwards?: () => Promise<void>;
}

export function extentOf(edit: EditSummary): string {
  const { kind, studies, instances, worklistItems } = edit;
  if (isOfItemsOnly(edit)) return plural(worklistItems, 'worklist item');
  const within =
    kind === 'merge' || studies.length > 1
      ? plural(studies.length, 'study', 'studies')
      : plural(studies[0]?.series.length ?? 0, 'series', 'series');
  const items = worklistItems > 0 ? `, and ${plural(worklistItems, 'worklist item')}` : '';
  return `${plural(instances, 'instance')} in ${within}${items}`;
}

export const clashNotices = ({ clashes }: Outcome) =>
  clashes.map((clash) => notice('warn', `The result would clash with another patient. ${clash}.`));

/** Queues any sending that was ticked, and goes to `path` with the outcome. */
export async function conclude(parts: EditParts, response: Response, outcome: Outcome, path: string): Promise<void> {
  const { edit, warning } = outcome;
  const { done, problems } = await resend(parts, response.req, outcome);
  const sentences = [edit.undoneAt === null ? headline(edit) : `Undid edit ${edit.id}`, warning, ...problems, ...done];
  const message = sentences.flatMap((sentence) => (sentence ? [sentence.replace(/\.$/, '')] : [])).join('. ');
  redirect(response, path, message, warning || problems.length > 0 ? 'bad' : 'good');
}

async function save(
  parts: EditParts,
  request: Request,
  response: Response,
  { wanted, afterwards }: Proposal,
): Promise<void> {
  const { reason, expected } = fieldsOf(request, 'reason', 'expected');
  const outcome = await parts.edits.make({ ...wanted, reason }, actorOf(request), { expected });
  await afterwards?.();
  const path = 'into' in wanted ? `/patients/${wanted.into}` : `/studies/${outcome.studyIds[0]}`;
  await conclude(parts, response, outcome, path);
}

/** Saves if the request comes from the preview, and else shows that. Throws InvalidFields for an invalid value. */
export async function previewOrSave(parts: EditParts, request: Request, response: Response, proposal: Proposal) {
  const { reason, expected, step } = fieldsOf(request, 'reason', 'expected', 'step');
  let errors: Record<string, string> = {};
  let refusal: Content;
  if (expected && !step) {
    try {
      return await save(parts, request, response, proposal);
    } catch (error) {
      if (error instanceof InvalidFields && error.fields.reason) errors = error.fields;
      else if (isFailure(error, 'conflict')) refusal = notice('bad', error.message);
      else throw error;
      response.status(refusal ? 409 : 400);
    }
  }

  const { wanted, title, path, fields, back, submit, buttons, notes, details } = proposal;
  const outcome = await parts.edits.make({ ...wanted, reason: 'A preview' }, actorOf(request), { dryRun: true });
  const { edit, fingerprint } = outcome;
  parts.audit.record(actorOf(request), 'view', 'A preview of an edit', subjectsOf([edit]));
  const hint = 'It is kept in the history and the audit trail.';
  const form = [
    hidden({ ...fields, expected: fingerprint }),
    new Form({ reason }, errors).input('reason', 'Reason', { required: true, hint }),
    await resendOffer(parts, request, edit),
  ];
  show(response, {
    title,
    section: '/studies',
    back,
    lead: `This changes ${extentOf(edit)}. The stored files stay as they are, and you can undo it.`,
    body: [
      refusal,
      clashNotices(outcome),
      outcome.valueWarnings?.map((warning) => notice('warn', warning)),
      notes?.(edit),
      details,
      card('', [
        changeTable(edit, wanted.kind === 'move' && wanted.toStudy === undefined),
        postForm(path, form, submit, back[0], buttons),
      ]),
    ],
  });
}
