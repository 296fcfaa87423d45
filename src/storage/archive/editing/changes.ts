/** The change that an instance's edits make as it goes out. */

import { LRUCache } from 'lru-cache';
import { Failure } from '../../../base/errors.js';
import type { Database } from '../../../db/database.js';
import { Dataset } from '../../../dicom/dataset.js';
import { combined, type Change } from '../../../model/change.js';
import { unpack } from '../../../model/packing.js';
import { EditRows, type StoredFile } from '../../index/index.js';

function changeOf({ set, others, at, ref }: EditRows.Part): Change {
  const dataset = others ? unpack(others.dataset) : new Dataset();
  for (const [keyword, value] of Object.entries(set)) dataset.set(keyword, value);
  return { set: dataset, replacesLevel: others?.level, at, ref };
}

export class Changes {
  /** A part never changes and its ref is never given out again, so no entry can be stale. */
  private readonly cache = new LRUCache<string, Change>({
    max: 500,
    ignoreFetchAbort: true,
    fetchMethod: async (edits) => {
      const refs = edits.split(' ');
      const parts = await EditRows.partsWithRefs(this.db.read, refs);
      if (parts.length < refs.length) throw new Failure('damaged', 'The record of an edit of the instance is missing');
      return parts.map(changeOf).reduce(combined);
    },
  });

  constructor(private readonly db: Database) {}

  /** Undefined for an instance that is not edited. The result is shared, so never modify it. */
  async of({ edits }: StoredFile): Promise<Change | undefined> {
    return edits ? this.cache.forceFetch(edits) : undefined;
  }
}
