/** One de-identified export or send: its key and options, applied to each instance that is opened for it. */

import { Failure } from '../base/errors.js';
import type { Database } from '../db/database.js';
import type { OpenInstance } from '../storage/archive/index.js';
import type { StoredInstance } from '../storage/index/index.js';
import type { DeidentifyOptions } from '../transcode/index.js';
import type { Project } from './projects.js';
import { pseudonymFor } from './pseudonyms.js';

export function requireConsistent({ keep, shiftDates }: DeidentifyOptions): void {
  if (shiftDates && keep.includes('dates')) throw new Failure('invalid', 'Dates can be kept or shifted, but not both');
}

export class Deidentifier {
  private readonly pseudonyms = new Map<string, string>();

  constructor(
    private readonly db: Database,
    readonly project: Project,
    readonly options: DeidentifyOptions,
  ) {
    requireConsistent(options);
  }

  /** For the audit trail: "de-identified (project trial, dates shifted)". */
  get description(): string {
    const { keep, shiftDates, includeBurnedIn } = this.options;
    const terms = [
      this.project.name ? `project ${this.project.name}` : 'no project',
      shiftDates && 'dates shifted',
      ...keep.map((option) => `${option} kept`),
      includeBurnedIn && 'burned-in text included',
    ];
    return `de-identified (${terms.filter(Boolean).join(', ')})`;
  }

  newUid(uid: string): string {
    return this.project.key.uid(uid);
  }

  /** From then on, `opened` gives out only de-identified bytes. */
  async apply(opened: OpenInstance, instance: StoredInstance): Promise<void> {
    const { key } = this.project;
    const series = JSON.stringify([instance.patientId, instance.studyUid, instance.seriesUid]);
    const pseudonym = this.pseudonyms.get(series) ?? (await pseudonymFor(this.db, this.project, instance));
    this.pseudonyms.set(series, pseudonym);
    opened.deidentify({ ...this.options, pseudonym, shiftDays: key.shiftDays(pseudonym), newUid: key.uid });
  }
}
