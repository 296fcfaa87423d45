/** The page that edits a study's values, or gives values to a new study for some of its series. */

import { Router, type Request, type Response } from 'express';
import { InvalidFields } from '../../base/errors.js';
import { keptFromOldPatient, otherOwnerOfUid } from '../../edits/cautions.js';
import type { EditSummary } from '../../edits/summary.js';
import { checkedValues, EDITABLE } from '../../edits/values.js';
import type { Values } from '../../model/keys.js';
import { hasSameId } from '../../storage/archive/index.js';
import { formValues, studyFields, takenFromItem, takenFromPatient, valuesToSend } from '../edits/form.js';
import { seriesCard, sourcePicker } from '../edits/pickers.js';
import { previewOrSave, type EditParts } from '../edits/preview.js';
import { labelOf, whoIs } from '../edits/views.js';
import { fieldsOf, idOf, idsOf } from '../request.js';
import { show, submit } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf } from '../studies/queries.js';
import { studyLine } from '../studies/views.js';
import { Form, hidden, postForm, type Choice } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, notice } from '../view/widgets.js';
import { auditedItems, type WorklistParts } from '../worklist/items.js';

const UID_CHOICES: Choice[] = [
  ['', 'Automatic'],
  ['keep', 'Keep it'],
  ['new', 'Make a new one'],
];
const UID_HINT = "Automatic makes a new one if it is another patient's.";

const stepButton = (step: string, label: string) =>
  html`<button name="step" value="${step}" formnovalidate>${label}</button>`;

function keptNotice(edit: EditSummary, taken: Values): Content {
  const kept = keptFromOldPatient(edit).filter((keyword) => !(keyword in taken));
  const list = (isEditable: boolean) =>
    kept
      .filter((keyword) => EDITABLE.includes(keyword) === isEditable)
      .map(labelOf)
      .join(', ');
  const [editable, fixed] = [list(true), list(false)];
  const sentences = [
    editable &&
      `The Patient ID changes, but these keep their values: ${editable}. Check that they are not the wrong patient's.`,
    fixed && `These cannot be edited, and stay as they came: ${fixed}. A move to an existing study replaces them.`,
  ];
  return kept.length > 0 && notice('warn', sentences.join(' '));
}

function uidNotice(owner: { by: string; values: Values }, isNew: boolean): Content {
  const cause = `This study has the Study Instance UID of a ${owner.by} of ${whoIs(owner.values)}.`;
  return isNew
    ? notice('info', `${cause} All its series move to a new study, so that two people never share a UID at a viewer.`)
    : notice('warn', `${cause} If it keeps that UID, a viewer may show the two people's images as one study.`);
}

export function editPages(parts: EditParts & WorklistParts & { viewAudit: StudyAudit }) {
  const { db, editQueries, studyQueries, viewAudit } = parts;

  /** What the address, or the form's hidden fields, say: the study, any series to move, and any source of values. */
  async function contextOf(request: Request) {
    const study = await editQueries.study(idOf(request));
    const series = await editQueries.series(study.id, idsOf(request, 'series'));
    const [[item], [patient]] = [idsOf(request, 'item'), idsOf(request, 'patient')];
    let taken: Values = {};
    if (item) taken = takenFromItem((await auditedItems(parts).get(request, item)).values);
    else if (patient) taken = takenFromPatient((await editQueries.patient(patient)).values);
    viewAudit.recordOnce(request, 'A study', subjectOf(study));
    const fields = { series: series.map(({ id }) => id).join(), item, patient };
    return { study, series, taken, fields, path: `/studies/${study.id}` };
  }

  type Context = Awaited<ReturnType<typeof contextOf>>;

  async function formPage(request: Request, context: Context, values: Values, errors: Values = {}): Promise<Page> {
    const { study, series, taken, fields, path } = context;
    const form = new Form(values, errors);
    const isTaken = Object.keys(taken).length > 0;
    const uid = series.length === 0 && form.select('uid', 'Study Instance UID', UID_CHOICES, UID_HINT);
    const source = fields.item ? 'the worklist item of' : 'the patient';
    const again = html`<a href="${path}/edit${fields.series && `?series=${fields.series}`}">Start again</a>`;
    return {
      title: series.length > 0 ? 'Move series to a new study' : 'Edit this study',
      section: '/studies',
      back: [path, 'Study'],
      lead: [whoIs(study.values), studyLine(study)].filter(Boolean).join(' · '),
      body: [
        errors[''] && notice('bad', errors['']),
        series.length > 0 && seriesCard(series),
        isTaken
          ? notice('info', html`The values are taken from ${source} ${whoIs(taken)}. Nothing is saved yet. ${again}`)
          : await sourcePicker(parts, request, `${path}/edit`, { series: fields.series }),
        card('', postForm(`${path}/edit`, [hidden(fields), studyFields(form, values, uid)], 'Preview', path)),
      ],
    };
  }

  async function propose(request: Request, response: Response, context: Context, posted: Values): Promise<void> {
    const { study, series, taken, fields, path } = context;
    const values = checkedValues(valuesToSend(study.values, taken, posted));
    const after = { ...study.values, ...values };
    const owner = series.length === 0 ? await otherOwnerOfUid(db, study.id, after) : undefined;
    const { step, shown } = fieldsOf(request, 'step', 'shown');
    const byDefault = owner && !hasSameId(study.values, after) ? 'new' : 'keep';
    const chosen = [step, posted.uid].find((choice) => choice === 'keep' || choice === 'new');
    const uid = chosen ?? (shown || byDefault);
    const moved = series.length === 0 && uid === 'new' ? await studyQueries.seriesOf(study) : series;
    if (moved.length === 0 && Object.keys(values).length === 0)
      throw new InvalidFields({ '': 'Nothing has been changed. Change a value, or take the values from elsewhere.' });

    const uids = moved.map(({ values }) => values.SeriesInstanceUID ?? '');
    await previewOrSave(parts, request, response, {
      wanted: { studyId: study.id, values, ...(moved.length > 0 ? { kind: 'move', series: uids } : { kind: 'study' }) },
      title: series.length > 0 ? 'Move these series to a new study?' : 'Save this edit?',
      path: `${path}/edit`,
      // The decision is passed on, so that what is saved is what was shown.
      fields: { ...posted, ...fields, uid: chosen, shown: uid },
      back: [path, 'Study'],
      submit: series.length > 0 ? 'Move' : 'Save',
      buttons: [
        stepButton('form', 'Change the values'),
        owner && (uid === 'new' ? stepButton('keep', 'Keep the UID') : stepButton('new', 'Make a new UID')),
      ],
      notes: (edit) => [owner && uidNotice(owner, uid === 'new'), keptNotice(edit, taken)],
      details: series.length > 0 && seriesCard(series),
    });
  }

  return Router()
    .get('/studies/:id/edit', async (request, response) => {
      const context = await contextOf(request);
      show(response, await formPage(request, context, formValues({ ...context.study.values, ...context.taken })));
    })
    .post('/studies/:id/edit', async (request, response) => {
      const context = await contextOf(request);
      // A field that is not posted at all is not cleared.
      const given = EDITABLE.filter((keyword) => keyword in (request.body as object));
      const posted = {
        ...formValues({ ...context.study.values, ...context.taken }),
        ...fieldsOf(request, 'uid', ...given),
      };
      if (fieldsOf(request, 'step').step === 'form') return show(response, await formPage(request, context, posted));
      await submit(
        response,
        () => propose(request, response, context, posted),
        (errors) => formPage(request, context, posted, errors),
      );
    });
}
