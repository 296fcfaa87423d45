/** Finds the values of a worklist item that are valid, but may keep it from its device or name the wrong person. */

import type { Database } from '../db/database.js';
import type { Values } from '../model/keys.js';
import { isModality } from '../model/modalities.js';
import { dateWarnings, dayFromToday, isoDate } from '../model/typed-values.js';
import type { Node } from '../nodes/node.js';
import { hasSameId, mayBeOnePerson } from '../storage/archive/index.js';
import { Lineages } from '../storage/index/index.js';
import { STATION, START_DATE } from './item.js';
import { Worklist } from './worklist.js';

const FURTHEST_DAYS = 3653;
const PERSON = ['PatientID', 'IssuerOfPatientID', 'PatientName', 'PatientBirthDate'];

function modalityWarnings(code = ''): string[] {
  if (code === '' || isModality(code)) return [];
  return [`${code} is not a DICOM modality code. A device that asks for its own modality will not get this exam.`];
}

function stationWarnings(stations: string | undefined, nodes: readonly Node[]): string[] {
  const mayAsk = ({ enabled, rights }: Node) => enabled && rights.includes('worklist');
  return (stations?.split('\\') ?? []).flatMap((title) => {
    const own = nodes.filter(({ aeTitle }) => aeTitle === title);
    const admitting = own.length > 0 ? own : nodes.filter(({ aeTitle }) => aeTitle === '*');
    if (title === '' || admitting.some(mayAsk)) return [];
    if (own.length === 0) return [`No node has the title ${title}, so no device may ask for this station.`];
    const why = own.some(({ enabled }) => enabled) ? 'lacks the worklist right' : 'is disabled';
    return [`The node ${title} ${why}, and so cannot get this exam.`];
  });
}

/** Why no device may ask for an item with this modality and station. */
export function deviceWarnings(values: Values, nodes: readonly Node[]): string[] {
  return [...modalityWarnings(values.Modality), ...stationWarnings(values[STATION], nodes)];
}

function startWarnings(date?: string): string[] {
  if (!date) return [];
  // An exam may be entered after midnight, or from another time zone.
  if (date < dayFromToday(-1))
    return [`The date ${isoDate(date)} is in the past, and most devices ask only for today.`];
  return date > dayFromToday(FURTHEST_DAYS) ? [`The date ${isoDate(date)} is more than ten years away.`] : [];
}

function describePerson({ PatientName, PatientBirthDate }: Values): string {
  return `${PatientName || 'a patient with no name'}${PatientBirthDate ? `, born ${isoDate(PatientBirthDate)}` : ''}`;
}

/** The archive's patients decide. Where it has none with this ID, the other open exams do. */
async function identityWarnings(db: Database, values: Values, itemId?: number): Promise<string[]> {
  const { PatientID: patientId } = values;
  if (!patientId) return [];
  const sameId = (rows: { values: Values }[]) => rows.map((row) => row.values).filter((row) => hasSameId(row, values));
  const stored = sameId(await Lineages.patientsWithId(db.read, patientId.replaceAll('\0', '')));
  const scheduled = async () => {
    const { items } = await new Worklist(db).list({ patientId, state: 'offered' });
    return sameId(items.filter(({ id }) => id !== itemId));
  };
  const known = stored.length > 0 ? stored : await scheduled();
  if (!known[0] || known.some((person) => mayBeOnePerson(person, values))) return [];
  const owner = `${describePerson(known[0])} ${stored.length > 0 ? 'in the archive' : 'in another exam'}`;
  return [`Patient ID ${patientId} belongs to ${owner}. This exam is for ${describePerson(values)}.`];
}

/** A sentence for each. For an item that is stored already, `id` names it, and values that it had `before` pass. */
export async function warningsFor(
  db: Database,
  nodes: readonly Node[],
  { id, values }: { id?: number; values: Values },
  before: Values = {},
): Promise<string[]> {
  const changed = Object.fromEntries(Object.entries(values).filter(([keyword, value]) => value !== before[keyword]));
  const isOtherPerson = PERSON.some((keyword) => values[keyword] !== before[keyword]);
  return [
    ...(isOtherPerson ? await identityWarnings(db, values, id) : []),
    ...dateWarnings(changed),
    ...startWarnings(changed[START_DATE]),
    ...deviceWarnings(changed, nodes),
  ];
}
