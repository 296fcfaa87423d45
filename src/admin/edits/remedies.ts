/** What the Conflicts page offers for a clash of identities: the merge or the edit that settles it. */

import { isFailure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import type { Edits } from '../../edits/edits.js';
import type { Values } from '../../model/keys.js';
import { hasSameId } from '../../storage/archive/index.js';
import { EditRows, Lineages, parseEditSubject, type Conflict } from '../../storage/index/index.js';
import { Worklist } from '../../worklist/worklist.js';
import { hl7Remedy } from '../hl7/remedy.js';
import { studyLine } from '../studies/views.js';
import { html, link, type Content } from '../view/html.js';
import { linkButton, table } from '../view/widgets.js';
import { MOST_OFFERED } from './queries.js';
import { patientColumns, whoIs } from './views.js';

type Parts = { db: Database; edits: Edits };
type Study = Lineages.Study;

const button = (href: string, label: string) => linkButton(href, label, 'small');
const advice = (text: Content) => html`<p class="advice">${text}</p>`;
const ids = (rows: { id: number }[]) => rows.map(({ id }) => id).join();

function studyTable(studies: Study[], buttonsOf: (study: Study) => Content): Content {
  return table<Study>(studies, [
    ...patientColumns<Study>(({ patientRowId }) => `/patients/${patientRowId}`),
    ['Study', (study) => html`<a href="/studies/${study.id}">${studyLine(study) || 'Open'}</a>`, 'long'],
    ['', buttonsOf, 'actions stacked'],
  ]);
}

/** With one candidate it leads to the preview, and else to the choice. */
function mergeButton(patientId: number, others: number[], label = 'Merge into the other'): Content {
  const path = `/patients/${patientId}/merge`;
  return others.length === 1 ? button(link(path, { into: others[0] }), label) : button(path, 'Merge');
}

async function forPatientId({ db }: Parts, patientId: string): Promise<Content> {
  const patients = (await Lineages.patientsWithId(db.read, patientId)).slice(0, MOST_OFFERED);
  const studies = await Promise.all(patients.map(({ id }) => Lineages.studiesOf(db.read, id)));
  const newest = studies.flatMap((own) => own.slice(-Math.ceil(MOST_OFFERED / patients.length)));
  if (patients.length === 0) return undefined;
  if (patients.length === 1) {
    const text =
      'Only one patient has this ID, so the other identity is on images in one of these studies, or has been deleted. ' +
      "If they are one person, edit that study to give every image the same values. If not, move the other's series. " +
      'If this stays listed after that, mark it as seen.';
    const edit = ({ id, patientRowId }: Study) =>
      button(link(`/studies/${id}/edit`, { patient: patientRowId }), 'Edit');
    return [advice(text), studyTable(newest, edit)];
  }
  const others = ({ patientRowId }: Study) => patients.map(({ id }) => id).filter((id) => id !== patientRowId);
  return [
    advice(
      'If they are one person, merge the wrong entry into the right one. If not, edit the study with the wrong ID.',
    ),
    studyTable(newest, (study) => [
      mergeButton(study.patientRowId, others(study)),
      button(`/studies/${study.id}/edit`, 'Edit'),
    ]),
  ];
}

async function forStudyUid({ db }: Parts, studyUid: string): Promise<Content> {
  const studies = (await Lineages.studiesWithUid(db.read, studyUid)).slice(0, MOST_OFFERED);
  if (studies.length < 2) return undefined;
  const series = await Promise.all(studies.map(({ id }) => Lineages.seriesOf(db.read, id)));
  const buttons = (study: Study) => {
    const path = `/studies/${study.id}`;
    const all = ids(series[studies.indexOf(study)] ?? []);
    const others = studies.filter((other) => other !== study);
    return [
      button(link(`${path}/move`, { series: all, to: others.length === 1 ? ids(others) : '' }), 'Move into the other'),
      button(link(`${path}/edit`, { series: all }), 'Give it a new UID'),
    ];
  };
  return [
    advice('If they are one person, move the study with the wrong ID into the other. If not, give one a new UID.'),
    studyTable(studies, buttons),
  ];
}

/** The edit part that was not followed, and the study that came, if it still has the old Patient ID. */
async function notFollowed({ db }: Parts, subject: string) {
  const { ref, studyUid } = parseEditSubject(subject);
  const [part] = await EditRows.partsWithRefs(db.read, [ref]);
  const study = part && (await studyOf(db, studyUid, part.before));
  return part && study && { part, study, after: { ...part.before, ...part.set } };
}

async function studyOf(db: Database, studyUid = '', patient: Values): Promise<Study | undefined> {
  return (await Lineages.studiesWithUid(db.read, studyUid)).find(({ values }) => hasSameId(values, patient));
}

async function forEdit(parts: Parts, subject: string): Promise<Content> {
  const found = await notFollowed(parts, subject);
  if (!found) return undefined;
  const { part, study, after } = found;
  const all = await Lineages.seriesOf(parts.db.read, study.id);
  const late = all.filter(({ values }) => !part.stayed.includes(values.SeriesInstanceUID ?? ''));
  if (late.length === 0) return undefined;
  const target = await studyOf(parts.db, after.StudyInstanceUID, after);
  const { id, reason } = await parts.edits.get(part.ref);
  const href = link(`/studies/${study.id}/move`, { series: ids(late), to: target?.id });
  return [
    advice(
      `Edit ${id} (${reason}) gave the earlier series to ${whoIs(after)}. If the new images belong with them, apply it to these too. If they are rightly filed, mark this as seen.`,
    ),
    studyTable([study], () => button(href, 'Apply the edit')),
  ];
}

async function forMerge(parts: Parts, subject: string): Promise<Content> {
  const found = await notFollowed(parts, subject);
  if (!found) return undefined;
  const { study, after } = found;
  const { items } = await new Worklist(parts.db).list({ studyUid: study.values.StudyInstanceUID });
  const item = items.find(({ values }) => hasSameId(values, after));
  // The patient may have no study to merge into yet, and the ID may have other people's studies.
  if (item) {
    return [
      advice(
        `This study was made on a worklist item that has since become ${whoIs(after)}. If it is theirs, give it that patient.`,
      ),
      studyTable([study], () => button(link(`/studies/${study.id}/edit`, { item: item.id }), 'Give it that patient')),
    ];
  }
  const { PatientID = '', PatientName = '' } = after;
  const into = await parts.edits.patientWith({ PatientID, PatientName }).then(
    (id) => [id],
    (error: unknown) => {
      if (!isFailure(error, 'invalid', 'conflict')) throw error;
      return [];
    },
  );
  return [
    advice(
      `If this is ${whoIs(after)} again, merge it too. If the ID has been given to someone else, edit the study or mark this as seen.`,
    ),
    studyTable([study], () => [
      mergeButton(study.patientRowId, into, 'Merge it too'),
      button(`/studies/${study.id}/edit`, 'Edit'),
    ]),
  ];
}

/** Nothing where the studies have since gone, or been put right. */
export async function remedyFor(parts: Parts, { kind, subject }: Conflict): Promise<Content> {
  if (kind === 'instance') return undefined;
  return { patient: forPatientId, study: forStudyUid, edit: forEdit, merge: forMerge, hl7: hl7Remedy }[kind](
    parts,
    subject,
  );
}
