/** The table of projects, each of which is a name for a secret key. */

import { randomBytes } from 'node:crypto';
import { Failure } from '../base/errors.js';
import { insertRow, type Database } from '../db/database.js';
import { ProjectKey } from './project-key.js';

export interface Project {
  id: number;
  /** Null for the key of one export. */
  name: string | null;
  key: ProjectKey;
}

export interface ProjectSummary {
  name: string;
  createdAt: number;
  patients: number;
  studies: number;
}

interface ProjectRow {
  id: number;
  name: string | null;
  secret: string;
}

const projectOf = ({ id, name, secret }: ProjectRow): Project => ({ id, name, key: new ProjectKey(secret) });

/** In lower case, so that a capital letter does not start a new project by mistake. */
export function projectName(typed: string): string {
  const name = typed.trim().normalize('NFC').toLowerCase();
  if (/^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]{0,63}$/u.test(name)) return name;
  throw new Failure('invalid', 'A project name has up to 64 letters, digits, spaces, dots, hyphens and underscores');
}

export class Projects {
  constructor(private readonly db: Database) {}

  /** Its key is generated at its first use. Without a name, a new key for one export. */
  open(typed?: string): Promise<Project & { isNew: boolean }> {
    const name = typed === undefined ? null : projectName(typed);
    return this.db.write(async (trx) => {
      const known = name && (await trx('projects').where({ name }).first<ProjectRow | undefined>());
      if (known) return { ...projectOf(known), isNew: false };
      const row = { name, secret: randomBytes(32).toString('hex') };
      const id = await insertRow(trx, 'projects', { ...row, created_at: Date.now() });
      return { ...projectOf({ id, ...row }), isNew: true };
    });
  }

  async withId(id: number): Promise<Project | undefined> {
    const row = await this.db.read('projects').where({ id }).first<ProjectRow | undefined>();
    return row && projectOf(row);
  }

  async list(): Promise<ProjectSummary[]> {
    const rows = await this.db.select<{ name: string; created_at: number; patients: number; studies: number }>(
      `select name, projects.created_at, count(distinct pseudonym) as patients, count(distinct study_uid) as studies
       from projects left join pseudonyms on project_fk = projects.id
       where name is not null group by name, projects.created_at order by name`,
    );
    return rows.map(({ created_at, ...row }) => ({ ...row, createdAt: created_at }));
  }
}
