/** Scheduling as the form, the API and the command do it: with corrections, and with warnings about likely mistakes. */

import type { Database } from '../db/database.js';
import type { Dataset } from '../dicom/dataset.js';
import type { Values } from '../model/keys.js';
import { dicomName, namesAgree } from '../model/names.js';
import type { NodeTable } from '../nodes/table.js';
import { Lineages } from '../storage/index/index.js';
import { correctItem } from './corrections.js';
import { applyValues } from './fields.js';
import { stepOf, valuesOf, type WorklistItem } from './item.js';
import { warningsFor } from './warnings.js';
import { Worklist, type Added } from './worklist.js';

/** Whole sentences. They may name a patient, and so stay out of the log. */
export interface Remarks {
  corrections: string[];
  warnings: string[];
}

const personIn = (item: Dataset) => ['PatientID', 'PatientName'].map((keyword) => item.text(keyword).trim()).join('\0');

export class Scheduling {
  private readonly worklist: Worklist;

  constructor(private readonly parts: { db: Database; nodes: NodeTable }) {
    this.worklist = new Worklist(parts.db);
  }

  /** As `Worklist.addDatasets`. */
  async addDatasets(requests: readonly Dataset[]): Promise<(Added & Remarks)[]> {
    const nodes = await this.parts.nodes.list();
    const corrections: string[][] = [];
    const kept = new Map<string, Values>();
    for (const request of requests) kept.set(personIn(request), await this.nameToKeep(request));
    const added = await this.worklist.addDatasets(requests, (item) =>
      corrections.push(correctItem(item, nodes, kept.get(personIn(item)))),
    );
    // A transaction may be run again, and only its last run counts.
    const last = corrections.slice(corrections.length - added.length);
    const remarked: (Added & Remarks)[] = [];
    for (const [at, item] of added.entries())
      remarked.push({ ...item, corrections: last[at] ?? [], warnings: await warningsFor(this.parts.db, nodes, item) });
    return remarked;
  }

  /** As `Worklist.add`. */
  async add(values: unknown): Promise<Added & Remarks> {
    const [added] = await this.addDatasets([applyValues(values)]);
    return added as Added & Remarks;
  }

  /** As `Worklist.update`. Only what changes is corrected or warned of. */
  async update(id: number, values: unknown): Promise<WorklistItem & Remarks> {
    const [nodes, { values: before }] = await Promise.all([this.parts.nodes.list(), this.worklist.get(id)]);
    let corrections: string[] = [];
    const item = await this.worklist.update(id, values, (each) => (corrections = correctItem(each, nodes, before)));
    return { ...item, corrections, warnings: await warningsFor(this.parts.db, nodes, item, before) };
  }

  /** The warnings that adding these values, or giving them to a stored item, would bring. Throws InvalidFields. */
  async warningsOf(values: unknown, stored?: WorklistItem): Promise<string[]> {
    const nodes = await this.parts.nodes.list();
    const item = applyValues(values, stored && (await this.worklist.datasetOf(stored.id)));
    correctItem(item, nodes, stored?.values ?? (await this.nameToKeep(item)));
    return warningsFor(this.parts.db, nodes, { id: stored?.id, values: valuesOf(item, stepOf(item)) }, stored?.values);
  }

  /** A patient who is stored as "Doe, Jane" keeps that form. As Doe^Jane the new images would be a second patient's. */
  private async nameToKeep(item: Dataset): Promise<Values> {
    const [PatientID, PatientName] = [item.text('PatientID').trim(), item.text('PatientName').trim()];
    if (!PatientID || dicomName(PatientName) === PatientName) return {};
    const patients = await Lineages.patientsWithId(this.parts.db.read, PatientID);
    const isStoredAs = (name: string) => patients.some(({ values }) => namesAgree(values.PatientName ?? '', name));
    return isStoredAs(PatientName) && !isStoredAs(dicomName(PatientName)) ? { PatientName } : {};
  }
}
