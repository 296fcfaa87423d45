/** Works out which bytes of a stored file its edits replace. */

import { LRUCache } from 'lru-cache';
import { KiB, MiB } from '../../base/limits.js';
import type { DicomFile } from '../../dicom/file.js';
import { isRemovedBy, modifyingSystem } from '../../model/change.js';
import { planAmendment, type Amendment } from '../../transcode/amend/amend.js';
import type { StoredFile } from '../index/index.js';
import type { Changes } from './editing/changes.js';

interface Planned {
  amendment?: Amendment;
}

/** A small buffer keeps the whole slab of Node's pool that it lies in. */
const ENTRY_BYTES = 16 * KiB;

function sizeOf({ amendment }: Planned): number {
  const { splices = [], toUtf8 = [] } = amendment ?? {};
  return [...splices, ...toUtf8].reduce((sum, { bytes }) => sum + bytes.length, ENTRY_BYTES);
}

export class Amendments {
  /** Entries expire, since one may come from a damaged file that is then repaired. */
  private readonly recent = new LRUCache<string, Planned>({ maxSize: 16 * MiB, sizeCalculation: sizeOf, ttl: 60_000 });

  constructor(private readonly changes: Changes) {}

  /**
   * Undefined if no value differs. `mayRemember` is for a large file that is read frame by frame. A whole instance must
   * not use it: what goes out is to come from the bytes that are checked.
   */
  async of(stored: StoredFile, file: DicomFile, mayRemember: boolean): Promise<Amendment | undefined> {
    const key = mayRemember ? JSON.stringify([stored.sha256, stored.syntax, stored.policy, stored.edits]) : undefined;
    const known = key && this.recent.get(key);
    if (known) return known.amendment;
    const change = await this.changes.of(stored);
    const amendment =
      change &&
      (await planAmendment(file, {
        ...change,
        system: modifyingSystem(change.ref),
        removes: (tag) => isRemovedBy(change, tag),
      }));
    if (key) this.recent.set(key, { amendment });
    return amendment;
  }
}
