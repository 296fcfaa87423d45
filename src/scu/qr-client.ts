/** Finds and retrieves what a user's keys select on another node. */

import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { Dataset } from '../dicom/dataset.js';
import type { Level, Values } from '../model/keys.js';
import { STUDY_ROOT, type Model } from '../model/models.js';
import type { Destination } from '../nodes/node.js';
import type { Dialer } from './dialer.js';
import { FindSession, withSession, type Remote } from './find-session.js';
import { classesListed, listInstances } from './listing/instances.js';
import { findOnce, lookUp, withUsualKeys } from './look-up.js';
import { isDefinite, lowestLevel } from './selection.js';
import { added, NOTHING_YET, problemOf, transfer, type Progress, type Receiver, type Transferred } from './transfer.js';

export interface RemoteQuery {
  /** By keyword or tag. */
  keys: Values;
  /** Study Root by default. */
  model?: Model;
  level?: Level;
  /** Sends a C-CANCEL. */
  signal?: AbortSignal;
}

export class QrClient {
  constructor(private readonly dialer: Dialer) {}

  /**
   * Hands each match to `onMatch`, and returns a warning if the node says that it left some out. Throws 'unreachable',
   * 'rejected', 'refused' or 'aborted'.
   */
  find(
    node: Remote,
    { keys, model = STUDY_ROOT, level = 'STUDY', signal }: RemoteQuery,
    onMatch: (match: Dataset) => void,
  ) {
    return withSession(new FindSession(this.dialer, node, signal, model), (session) =>
      findOnce(session, level, withUsualKeys(model, level, keys), onMatch),
    );
  }

  /**
   * Brings what matches to this archive, by C-MOVE or, with `get`, by C-GET. Keys other than unique ones are looked up
   * with queries first. Throws as `find` does, also where only some instances failed, or more may match.
   */
  async retrieve(
    node: Destination,
    query: RemoteQuery & { get?: Receiver },
    onProgress?: (progress: Progress) => void,
  ): Promise<Progress> {
    const { keys, model = STUDY_ROOT, signal } = query;
    const level = query.level ?? lowestLevel(model, keys);
    const { targets, doubts } = isDefinite(model, level, keys)
      ? { targets: [keys], doubts: [] }
      : await lookUp(this.dialer, node, { model, level, keys, signal }).catch((error: unknown) => {
          if (!signal?.aborted) throw error;
          return { targets: [], doubts: [] };
        });

    let total = NOTHING_YET;
    const classes = new Map<string, string[] | undefined>();
    const failures: Pick<Transferred, 'refusal' | 'notStored'> = {};
    for (const target of targets) {
      if (signal?.aborted) break;
      const { StudyInstanceUID: studyUid = '' } = target;
      if (query.get && !classes.has(studyUid)) classes.set(studyUid, await this.classesIn(node, studyUid, signal));
      const get = query.get && { ...query.get, classes: classes.get(studyUid) };
      const report = (progress: Progress) => onProgress?.(added(total, progress));
      const result = await transfer(this.dialer, node, { keys: target, level, model, get, signal, onProgress: report });
      total = added(total, result);
      failures.refusal ??= result.refusal;
      failures.notStored ??= result.notStored;
    }
    const problem = problemOf({ ...total, ...failures }, node.aeTitle, {
      ourTitle: this.dialer.ourTitle,
      isGet: Boolean(query.get),
    });
    if (problem) throw new Failure('refused', problem);
    if (doubts.length === 0) return total;
    const arrived = plural(total.completed + total.warning, 'instance');
    throw new Failure('refused', `Retrieved ${arrived}, but more may match. ${doubts[0]}.`);
  }

  private async classesIn(node: Remote, studyUid: string, signal?: AbortSignal) {
    if (!studyUid || studyUid.includes('\\')) return undefined;
    const session = new FindSession(this.dialer, node, signal);
    return withSession(session, () => listInstances(session, studyUid)).then(classesListed, () => undefined);
  }
}
