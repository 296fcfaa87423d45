/** Divides instances into those that a de-identified export takes, and those that it leaves out. */

import { messageOf } from '../base/errors.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { StoredInstance } from '../storage/index/index.js';
import { exclusionOf, type DeidentifyOptions, type Exclusion } from '../transcode/index.js';

export interface LeftOut extends Exclusion {
  instance: StoredInstance;
}

export interface Selection {
  /** The `unreadable` ones too, which fail when their turn comes, as in any export. */
  taken: StoredInstance[];
  /** By rule, which is no failure. */
  leftOut: LeftOut[];
  unreadable: LeftOut[];
}

/** Reads each instance's attributes, and none of its pixels. */
export async function select(
  reader: InstanceReader,
  instances: readonly StoredInstance[],
  options: DeidentifyOptions,
  signal?: AbortSignal,
): Promise<Selection> {
  const selection: Selection = { taken: [], leftOut: [], unreadable: [] };
  for (const instance of instances) {
    let exclusion: Exclusion | undefined;
    try {
      if (!signal?.aborted)
        exclusion = await reader.use(instance, 'header', (file) => exclusionOf(file, instance.sopClassUid, options));
    } catch (error) {
      selection.unreadable.push({ instance, reason: messageOf(error), isImage: false });
    }
    if (exclusion) selection.leftOut.push({ instance, ...exclusion });
    else selection.taken.push(instance);
  }
  return selection;
}
