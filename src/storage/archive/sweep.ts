/** Cleans up after dead processes: does their moves, removes their partial files, and indexes their complete ones. */

import { coalesced } from '../../base/async.js';
import { ownerIsDead } from '../../base/owner.js';
import { causeOf } from '../../db/errors.js';
import { INCOMING, parseName, type AreaFolder, type FileAddress } from '../files/index.js';
import { Listing } from '../index/index.js';
import type { Area, Areas } from './areas.js';
import { completeEditFiles } from './editing/edit-files.js';
import type { Mover } from './mover.js';
import { enterUnindexed, type UnindexedParts } from './unindexed.js';

interface Parts extends UnindexedParts {
  areas: Areas;
  mover: Mover;
  settings: { idleTimeoutSeconds: number };
}

/** A crash leaves its files in the folder of its hour, and a sweep runs at each start and several times an hour. */
const RECENT_FOLDERS = 3;
const MARGIN_MS = 30 * 60_000;

export class Sweeper {
  /** One for each area, so that a stuck disk holds up only its own. */
  private readonly sweeps = new Map<number, () => Promise<void>>();

  constructor(private readonly parts: Parts) {}

  async run(): Promise<void> {
    const { areas, log } = this.parts;
    const sweep = async ({ id, name }: Area) => {
      if (!this.sweeps.has(id))
        this.sweeps.set(
          id,
          coalesced(() => this.sweep(id)),
        );
      await this.sweeps
        .get(id)?.()
        .catch((error: unknown) => log.error({ area: name, cause: causeOf(error) }, 'Could not sweep a storage area'));
    };
    await Promise.all((await areas.list()).map(sweep));
  }

  private async sweep(areaId: number): Promise<void> {
    const { db, areas, files, mover } = this.parts;
    await areas.requireUsable(areaId);
    await mover.settle([{ areaId }], true);
    for await (const names of files.list(areaId, INCOMING)) {
      for (const file of names) {
        // A file that someone has put here may be its only copy.
        if (parseName(file) && (await this.isAbandoned({ areaId, file }, INCOMING)))
          await files.remove({ areaId, file }, INCOMING);
      }
    }
    let folders = 0;
    for await (const found of files.list(areaId, 'current', true)) {
      for (const file of await Listing.unknown(db.read, areaId, found.toReversed()))
        if (await this.isAbandoned({ areaId, file }, 'current')) await this.enter({ areaId, file });
      if (++folders === RECENT_FOLDERS) break;
    }
    await completeEditFiles(db.read, files, areaId);
  }

  /** Whether no process can still be working on a file. Another server's transfer is never taken for abandoned. */
  private async isAbandoned(address: FileAddress, folder: AreaFolder): Promise<boolean> {
    const info = await this.parts.files.stat(address, folder);
    const silenceMs = this.parts.settings.idleTimeoutSeconds * 1000 + MARGIN_MS;
    return !!info && (ownerIsDead(parseName(address.file)?.owner ?? '') || Date.now() - info.modifiedAt > silenceMs);
  }

  private async enter(address: FileAddress): Promise<void> {
    const cause = await enterUnindexed(this.parts, address).catch(causeOf);
    if (cause) this.parts.log.warn({ file: address.file, cause }, 'A file that the index lacks cannot be entered');
  }
}
