/** The Query/Retrieve service as SCU (PS3.4 C.4.1.2, C.4.2.2). */

import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { CharsetPolicy } from '../charset/index.js';
import { Dataset } from '../dicom/dataset.js';
import { decodeDataset } from '../dicom/decode.js';
import { findTag } from '../dicom/dictionary.js';
import { encodeMessage } from '../dicom/encode.js';
import { EXPLICIT_LITTLE, IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import type { Response } from '../dimse/association.js';
import { Operation, type Command } from '../dimse/command.js';
import { describeStatus, isPending, isWarning, Status } from '../dimse/status.js';
import { UNIQUE_KEYS, type Level, type Values } from '../model/keys.js';
import { STUDY_ROOT, uniqueKeys, type Model } from '../model/models.js';
import type { Address, Dialer } from './dialer.js';
import { isDefinite, keysByLevel, lowestLevel, unansweredKey } from './selection.js';

export type Remote = Address & CharsetPolicy;

export interface RemoteQuery {
  /** By keyword or tag. */
  keys: Values;
  /** Study Root by default. */
  model?: Model;
  level?: Level;
  /** Sends a C-CANCEL. */
  signal?: AbortSignal;
}

export interface Progress {
  completed: number;
  failed: number;
  warning: number;
  remaining: number;
  /** The node gave no counts for some request, as it need not, so more may have arrived. */
  uncounted?: true;
}

/** Asked for in every query, besides the caller's keys. */
export const USUAL_KEYS: Record<Level, string[]> = {
  PATIENT: ['PatientName', 'PatientID', 'PatientBirthDate', 'PatientSex', 'NumberOfPatientRelatedStudies'],
  STUDY: [
    ...['PatientName', 'PatientID', 'StudyDate', 'AccessionNumber', 'ModalitiesInStudy', 'StudyDescription'],
    ...['NumberOfStudyRelatedInstances', 'StudyInstanceUID'],
  ],
  SERIES: ['SeriesNumber', 'Modality', 'SeriesDescription', 'NumberOfSeriesRelatedInstances', 'SeriesInstanceUID'],
  IMAGE: ['InstanceNumber', 'SOPClassUID', 'SOPInstanceUID'],
};

const SYNTAXES = [EXPLICIT_LITTLE, IMPLICIT_LITTLE];

function identifier(model: Model, level: Level, keys: Values): Dataset {
  if (!model.levels.includes(level)) throw new Failure('usage', `${model.name} has no ${level} level`);
  const dataset = Dataset.of({ QueryRetrieveLevel: level });
  for (const [name, value] of Object.entries(keys)) {
    const tag = findTag(name);
    if (tag === undefined) throw new Failure('usage', `${name} is not a DICOM keyword`);
    // The standard allows `*` for text only, and an empty value means the same for any key.
    dataset.set(tag, value === '*' ? '' : value);
  }
  return dataset;
}

export class QrClient {
  constructor(private readonly dialer: Dialer) {}

  /** Hands each match to `onMatch`. Throws 'unreachable', 'rejected', 'refused' or 'aborted'. */
  async find(
    node: Remote,
    { keys, model = STUDY_ROOT, level = 'STUDY', signal }: RemoteQuery,
    onMatch: (match: Dataset) => void,
  ) {
    const asked = Object.fromEntries(
      [...uniqueKeys(model, level), ...USUAL_KEYS[level]].map((keyword) => [keyword, '']),
    );
    const query = identifier(model, level, { ...asked, ...keys });
    const request = { name: `${model.name} queries`, sopClass: model.find, fields: { CommandField: Operation.CFind } };
    const final = await this.run(node, request, query, signal, ({ data }, syntax) => {
      if (data) onMatch(decodeDataset(data, syntax, { policy: node }));
    });
    if (final.Status === Status.Success || final.Status === Status.Cancel) return;
    throw new Failure('refused', `${node.aeTitle} refused the query with ${describeStatus(final)}`);
  }

  /**
   * Has the node move what matches to this archive. Keys other than unique ones are looked up with a query first.
   * Throws as `find` does, also where only some instances failed.
   */
  async retrieve(node: Remote, query: RemoteQuery, onProgress?: (progress: Progress) => void): Promise<Progress> {
    const { keys, model = STUDY_ROOT, signal } = query;
    const level = query.level ?? lowestLevel(model, keys);
    const targets = isDefinite(model, level, keys) ? [keys] : await this.lookUp(node, { keys, model, level, signal });

    let total: Progress = { completed: 0, failed: 0, warning: 0, remaining: 0 };
    let failedResponse: Command | undefined;
    const fields = { CommandField: Operation.CMove, MoveDestination: this.dialer.ourTitle };
    for (const target of targets) {
      if (signal?.aborted) break;
      const before = total;
      const count = (response: Command) => {
        if (response.NumberOfCompletedSuboperations === undefined) return;
        total = added(before, response);
        onProgress?.(total);
      };
      const request = { name: `${model.name} retrieval`, sopClass: model.move, fields };
      const final = await this.run(node, request, identifier(model, level, target), signal, ({ command }) =>
        count(command),
      );
      count(final);
      if (total === before) total = { ...total, uncounted: true };
      // A warning is harmless only where counts show that nothing failed.
      const harmless = isWarning(final.Status) && final.NumberOfCompletedSuboperations !== undefined;
      if (final.Status !== Status.Success && final.Status !== Status.Cancel && !harmless) failedResponse = final;
    }
    if (failedResponse || total.failed > 0) throw this.retrieveFailure(node, total, failedResponse);
    return total;
  }

  /** The unique keys of each match. It goes down level by level, since many nodes know no relational queries. */
  private async lookUp(node: Remote, { keys, model, level, signal }: RemoteQuery & { model: Model; level: Level }) {
    let found: Values[] = [{}];
    for (const step of keysByLevel(model, level, keys)) {
      const below = new Map<string, Values>();
      let ignored: string | undefined;
      for (const above of found) {
        if (signal?.aborted) break;
        await this.find(node, { model, level: step.level, keys: { ...step.keys, ...above }, signal }, (match) => {
          const target = Object.fromEntries(
            uniqueKeys(model, step.level).map((key) => [key, match.text(key) || (above[key] ?? '')]),
          );
          const lacking = unansweredKey(step.keys, match);
          if (lacking) ignored = lacking;
          else if (target[UNIQUE_KEYS[step.level]]) below.set(JSON.stringify(target), target);
        });
      }
      if (ignored && below.size === 0) {
        const why = `gave no ${ignored} at ${step.level.toLowerCase()} level, so it may not match on that key`;
        throw new Failure('refused', `${node.aeTitle} ${why}. Nothing was retrieved.`);
      }
      found = [...below.values()];
    }
    return found;
  }

  private retrieveFailure({ aeTitle }: Remote, { completed, warning, failed }: Progress, final?: Command): Failure {
    const us = this.dialer.ourTitle;
    if (final?.Status === Status.MoveDestinationUnknown) {
      return new Failure(
        'refused',
        `${aeTitle} refused the retrieve: it does not know ${us} as a destination. Enter our title, host and port there.`,
      );
    }
    const status = final ? `${aeTitle} refused the retrieve with ${describeStatus(final)}. ` : '';
    const counts = failed > 0 ? `${plural(failed, 'instance')} failed and ${completed + warning} arrived. ` : '';
    const hint =
      completed + warning === 0 && failed > 0
        ? `Check that ${aeTitle} can reach us, and has the store right here.`
        : '';
    return new Failure('refused', (status + counts + hint).trim());
  }

  private run(
    node: Remote,
    { name, sopClass, fields }: { name: string; sopClass: string; fields: Command },
    query: Dataset,
    signal: AbortSignal | undefined,
    onPending: (response: Response, syntax: string) => void,
  ): Promise<Command> {
    // Relational queries and retrieval, for a node that can do them (PS3.4 C.5).
    const options = {
      extended: new Map([[sopClass, Buffer.from([1])]]),
      longTimeout: fields.CommandField === Operation.CMove,
      signal,
    };
    return this.dialer.withService(
      node,
      { name, sopClass, syntaxes: SYNTAXES },
      async (association, context) => {
        const data = encodeMessage(query, context.syntax, query.text('SpecificCharacterSet') || undefined, node);
        for await (const response of association.request(
          context,
          { ...fields, AffectedSOPClassUID: sopClass, Priority: 0 },
          data,
          signal,
        )) {
          if (!isPending(response.command.Status)) return response.command;
          onPending(response, context.syntax);
        }
        throw new Failure('aborted', `${node.aeTitle} gave no final response`);
      },
      options,
    );
  }
}

function added(before: Progress, response: Command): Progress {
  return {
    ...before,
    completed: before.completed + (response.NumberOfCompletedSuboperations ?? 0),
    failed: before.failed + (response.NumberOfFailedSuboperations ?? 0),
    warning: before.warning + (response.NumberOfWarningSuboperations ?? 0),
    remaining: response.NumberOfRemainingSuboperations ?? 0,
  };
}
