/** Finds the unique keys of all that a user's keys select on another node. */

import { Failure, isFailure } from '../base/errors.js';
import type { Dataset } from '../dicom/dataset.js';
import { UNIQUE_KEYS, type Level, type Values } from '../model/keys.js';
import { uniqueKeys, type Model } from '../model/models.js';
import type { Dialer } from './dialer.js';
import { FindSession, withSession, type Remote } from './find-session.js';
import { listStudies } from './listing/studies.js';
import { keysByLevel, unansweredKey } from './selection.js';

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

export function withUsualKeys(model: Model, level: Level, keys: Values): Values {
  const usual = [...uniqueKeys(model, level), ...USUAL_KEYS[level]];
  return { ...Object.fromEntries(usual.map((keyword) => [keyword, ''])), ...keys };
}

/** Returns a sentence if the node ends with a cancel, which says that it left matches out. */
export async function findOnce(session: FindSession, level: Level, keys: Values, onMatch: (match: Dataset) => void) {
  const { kind, status, isWarning } = await session.ask(level, keys, onMatch);
  const title = session.node.aeTitle;
  if (kind === 'refused' || isWarning) throw new Failure('refused', `${title} refused the query with ${status}`);
  return kind === 'cut' && !session.signal?.aborted ? `${title} left matches out, and ended with ${status}` : undefined;
}

/** Whether the node gives more matches at that level when no key narrows them, or takes no such query. */
async function answersMore(session: FindSession, model: Model, level: Level, size: number): Promise<boolean> {
  const enough = new AbortController();
  const signal = AbortSignal.any([enough.signal, ...(session.signal ? [session.signal] : [])]);
  let count = 0;
  const { kind } = await session.ask(
    level,
    withUsualKeys(model, level, {}),
    () => ++count > size && enough.abort(),
    signal,
  );
  return count !== size || kind === 'refused';
}

class Step {
  readonly targets = new Map<string, Values>();
  readonly doubts: string[] = [];
  /** A key for which a match showed no value. */
  ignored?: string;

  constructor(
    private readonly dialer: Dialer,
    private readonly session: FindSession,
    private readonly model: Model,
    private readonly query: { level: Level; keys: Values },
  ) {}

  async findBelow(above: Values): Promise<void> {
    const { session, model, targets } = this;
    const { level, keys } = this.query;
    const asked = withUsualKeys(model, level, { ...keys, ...above });
    let size = 0;
    const add = (match: Dataset) => {
      size++;
      this.add(match, above);
    };
    if (level === 'STUDY')
      return void this.doubts.push(
        ...(await listStudies(session, { add, count: () => targets.size }, { keys: asked })),
      );
    const cut = await findOnce(session, level, asked, add);
    if (asked.StudyInstanceUID) return void (cut && this.doubts.push(cut));
    if (session.signal?.aborted || (!cut && (size < 2 || (await answersMore(session, model, level, size))))) return;
    await this.findByStudy(above).catch((error: unknown) => {
      if (!isFailure(error, 'refused')) throw error;
      if (cut) this.doubts.push(cut);
    });
  }

  private add(match: Dataset, above: Values): void {
    const { level, keys } = this.query;
    const target = Object.fromEntries(
      uniqueKeys(this.model, level).map((key) => [key, match.text(key) || (above[key] ?? '')]),
    );
    const lacking = unansweredKey(keys, match);
    if (lacking) this.ignored = lacking;
    else if (target[UNIQUE_KEYS[level]]) this.targets.set(JSON.stringify(target), target);
  }

  /** Only a query for studies can be split, so what may have been capped at another level is found through them. */
  private async findByStudy(above: Values): Promise<void> {
    const { dialer, session, model } = this;
    const { level, keys } = this.query;
    const studies = new Map<string, Values>();
    const add = (match: Dataset) => {
      if (level === 'PATIENT') this.add(match, above);
      const study = Object.fromEntries(uniqueKeys(model, 'STUDY').map((key) => [key, match.text(key)]));
      if (match.text('StudyInstanceUID')) studies.set(match.text('StudyInstanceUID'), study);
    };
    await session.close();
    const options = { keys: { StudyInstanceUID: '', ...above, ...(level === 'PATIENT' && keys) } };
    const list = (each: FindSession) => listStudies(each, { add, count: () => studies.size }, options);
    this.doubts.push(...(await withSession(new FindSession(dialer, session.node, session.signal), list)));
    if (level !== 'PATIENT') for (const study of studies.values()) await this.findBelow(study);
  }
}

/** It goes down level by level, since many nodes know no relational queries. `doubts` say why more may match. */
export function lookUp(
  dialer: Dialer,
  node: Remote,
  query: { model: Model; level: Level; keys: Values; signal?: AbortSignal },
) {
  const { model, signal } = query;
  return withSession(new FindSession(dialer, node, signal, model), async (session) => {
    let targets: Values[] = [{}];
    const doubts: string[] = [];
    for (const each of keysByLevel(model, query.level, query.keys)) {
      const step = new Step(dialer, session, model, each);
      for (const above of targets) if (!signal?.aborted) await step.findBelow(above);
      if (step.ignored && step.targets.size === 0) {
        const why = `gave no ${step.ignored} at ${each.level.toLowerCase()} level, so it may not match on that key`;
        throw new Failure('refused', `${node.aeTitle} ${why}. Nothing was retrieved.`);
      }
      targets = [...step.targets.values()];
      doubts.push(...step.doubts);
    }
    return { targets, doubts };
  });
}
