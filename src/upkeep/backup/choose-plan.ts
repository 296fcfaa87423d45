/** Checks and stores the backup folder and time that an admin has typed. */

import { access, constants, stat } from 'node:fs/promises';
import { dirname, isAbsolute, resolve } from 'node:path';
import { within } from '../../base/async.js';
import { codeOf, Failure, InvalidFields, isFailure, messageOf } from '../../base/errors.js';
import { orMissing } from '../../base/folders.js';
import type { Areas } from '../../storage/archive/index.js';
import { MaintenanceState } from '../../storage/index/index.js';
import { requireOutside } from '../outside.js';
import { requireEmptyOrOwn } from './folder.js';
import { backupPlan, type PlanParts } from './plan.js';

export interface ChoosingParts extends PlanParts {
  areas: Areas;
  settings: PlanParts['settings'] & { dataDir: string };
}

const DISK_DEADLINE_MS = 5000;

/** It writes nothing, since the folder's disk may not be mounted. */
async function examine(parts: ChoosingParts, folder: string): Promise<{ isOnArchiveDisk: boolean }> {
  await requireOutside(folder, parts);
  const existing = (await orMissing(stat(folder))) ? folder : dirname(folder);
  const found = await orMissing(stat(existing));
  if (!found) throw new Failure('invalid', `There is no folder ${existing}. Check the path, or mount its disk.`);
  if (!found.isDirectory()) throw new Failure('invalid', `${existing} is a file, and not a folder.`);
  await access(existing, constants.W_OK).catch((error: unknown) => {
    const remedy = codeOf(error) === 'EROFS' ? ' Under systemd, add it to ReadWritePaths in the service file.' : '';
    throw new Failure('invalid', `The server may not write to ${existing} (${codeOf(error)}).${remedy}`);
  });
  await requireEmptyOrOwn(folder, await new MaintenanceState(parts.db).archiveId());
  const areas = await Promise.all((await parts.areas.list()).map(({ path }) => stat(path).catch(() => undefined)));
  return { isOnArchiveDisk: areas.some((area) => area?.dev === found.dev) };
}

async function checkFolder(parts: ChoosingParts, folder: string) {
  const examined = await within(DISK_DEADLINE_MS, examine(parts, folder)).catch((error: unknown) => {
    if (!isFailure(error) && !codeOf(error)) throw error;
    throw new InvalidFields({ folder: isFailure(error) ? error.message : `cannot be used: ${messageOf(error)}` });
  });
  if (!examined) throw new InvalidFields({ folder: 'is on a disk that does not answer' });
  return examined;
}

/**
 * An empty folder turns scheduled backups off. What the settings fix is ignored. Says whether a new folder shares a disk
 * with the images. Throws InvalidFields.
 */
export async function chooseBackupPlan(parts: ChoosingParts, typed: { folder: string; time: string }) {
  const state = new MaintenanceState(parts.db);
  const [{ fixed }, chosen = {}] = await Promise.all([backupPlan(parts), state.read('backupPlan')]);
  let isOnArchiveDisk = false;
  if (!fixed.schedule) {
    const [, hour, minute] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(typed.time.trim()) ?? [];
    if (!hour) throw new InvalidFields({ time: 'must be a time such as 04:00' });
    chosen.time = `${hour.padStart(2, '0')}:${minute}`;
  }
  if (!fixed.folder) {
    const path = typed.folder.trim();
    if (path && !isAbsolute(path))
      throw new InvalidFields({ folder: 'must be a full path, such as /mnt/backup/filmroom' });
    const folder = path ? resolve(path) : undefined;
    if (folder && folder !== chosen.folder) ({ isOnArchiveDisk } = await checkFolder(parts, folder));
    chosen.folder = folder;
  }
  await state.write('backupPlan', chosen);
  return { isOnArchiveDisk };
}
