/** Table cells that name the patient of a job, an audit entry or a file, and link to the study. */

import type { Request } from 'express';
import { actorOf, isRefresh } from '../../accounts/auth.js';
import type { Audit, AuditEntry } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import type { JobSummary } from '../../jobs/queue.js';
import { Labels, type Finding } from '../../storage/index/index.js';
import { dicomDate, patientName } from '../view/format.js';
import { html, link, type Content } from '../view/html.js';
import { twoLines, type Column } from '../view/widgets.js';

/** The column for a table, and the studies that it names, for the audit trail. */
export interface Owners<Row> {
  column: Column<Row>;
  subjects: Labels.StudyLabel[];
}

/** A page that names patients is audited, but not each of its automatic refreshes. */
export function recordShown<Row>(audit: Audit, request: Request, what: string, { subjects }: Owners<Row>): void {
  if (subjects.length > 0 && !isRefresh(request)) audit.record(actorOf(request), 'view', what, subjects);
}

function hrefOf({ id, inTrash, studyUid }: Labels.StudyLabel): string {
  return id ? `/studies/${id}` : inTrash ? '/trash' : link('/studies', { studyUid });
}

const entry = (first: Content, second: Content) => html`<div class="owner">${twoLines(first, second)}</div>`;

function studyEntry(label: Labels.StudyLabel): Content {
  const { patientId, studyDescription, studyDate, inTrash } = label;
  const date = studyDate && html`<span class="tight">${dicomDate(studyDate)}</span>`;
  const about = [patientId, studyDescription, date, inTrash && 'in the trash'].filter(Boolean);
  return entry(
    html`<a href="${hrefOf(label)}">${patientName(label.patientName)}</a>`,
    about.map((part, at) => [at > 0 && ' · ', part]),
  );
}

const absentEntry = (studyUid: string) =>
  entry(html`<a href="${link('/studies', { studyUid })}">A study that is not in the archive</a>`, studyUid);

function grouped<T>(items: T[], keyOf: (item: T) => string): (key: string) => T[] {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return (key) => groups.get(key) ?? [];
}

/** A job knows only the study's UID. Where two patients have that UID, both are named. */
export async function ownersOfJobs(db: Database, jobs: JobSummary[]): Promise<Owners<JobSummary>> {
  const subjects = await Labels.ofStudies(
    db.read,
    jobs.flatMap(({ studyUid }) => studyUid || []),
  );
  const withUid = grouped(subjects, ({ studyUid }) => studyUid);
  const cell = ({ studyUid }: JobSummary) =>
    studyUid && (withUid(studyUid).length > 0 ? withUid(studyUid).map(studyEntry) : absentEntry(studyUid));
  return { column: ['Patient', cell, 'long'], subjects };
}

export async function ownersOfFindings(db: Database, findings: Finding[]): Promise<Owners<Finding>> {
  const labels = await Labels.ofFiles(
    db.read,
    findings.map(({ file }) => file),
  );
  const cell = ({ file }: Finding) => {
    const label = labels.get(file);
    return label && studyEntry(label);
  };
  return { column: ['Patient', cell, 'long'], subjects: [...labels.values()] };
}

/**
 * An entry records IDs and UIDs, and the names are those of today. A recorded Patient ID is always shown, also where its
 * study has since been removed or given to another patient.
 */
export async function auditPatientColumn(db: Database, entries: AuditEntry[]): Promise<Column<AuditEntry>> {
  const studies = await Labels.ofStudies(
    db.read,
    entries.flatMap(({ studyUids }) => studyUids),
  );
  const withUid = grouped(studies, ({ studyUid }) => studyUid);
  const withoutStudy = entries.filter(({ studyUids }) => studyUids.flatMap(withUid).length === 0);
  const patients = await Labels.ofPatients(
    db.read,
    withoutStudy.flatMap(({ patientIds }) => patientIds),
  );
  const withId = grouped(patients, ({ patientId }) => patientId);

  function cell({ studyUids, patientIds }: AuditEntry): Content {
    const recorded = new Set(patientIds);
    const named = studyUids.flatMap((uid) => {
      const same = withUid(uid).filter(({ patientId }) => recorded.has(patientId));
      return same.length > 0 ? same : withUid(uid);
    });
    const absent = studyUids.filter((uid) => withUid(uid).length === 0);
    // Such as the patient of a worklist item, whose study is yet to come.
    const people = named.length === 0 ? patientIds.flatMap(withId) : [];
    for (const { patientId } of [...named, ...people]) recorded.delete(patientId);
    const list = [
      ...named.map(studyEntry),
      ...people.map((each) =>
        entry(html`<a href="/patients/${each.id}">${patientName(each.patientName)}</a>`, each.patientId),
      ),
      ...absent.map(absentEntry),
    ];
    const ids = recorded.size > 0 && html`<small>Recorded under Patient ID ${[...recorded].join(', ')}</small>`;
    if (list.length <= 1) return (list.length > 0 || ids) && [list, ids];
    const first = named[0] ?? people[0];
    const others = (people.length || list.length) - 1;
    const summary = first
      ? `${patientName(first.patientName)}${others > 0 ? ` and ${others} more` : ''}`
      : plural(list.length, 'study', 'studies');
    return html`<details>
      <summary>${summary}</summary>
      ${list}${ids}
    </details>`;
  }
  return ['Patient', cell, 'long'];
}
