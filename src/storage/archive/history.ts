/** What happened to an instance that has several files, as far as the files can tell. Each list is in order of arrival. */

import { keysStoredAt, type Level, type Values } from '../../model/keys.js';
import type { Surveys } from '../index/index.js';
import { belongsInStudy, inSameSeries } from './identity.js';
import { corrects, isSameContent } from './resends.js';

type Reading = Surveys.Reading;

/**
 * Which of several files in one place is, or was, the current version: the one that the old index names, else the
 * one that the resend rules give. An intact copy is preferred to a damaged one.
 */
export function pickCurrent<File extends Reading>(files: readonly File[], mayCorrect: boolean): File | undefined {
  const named = files.filter((file) => file.wasCurrent);
  const candidates = named.length > 0 ? named : files;
  const [first] = candidates;
  if (!first) return undefined;
  const picked = candidates.findLast((file) => mayCorrect && !file.damage && corrects(first, file)) ?? first;
  return (picked.damage && files.find((file) => !file.damage && isSameContent(file.stored, picked.stored))) || picked;
}

export interface History<File> {
  currentVersion: File;
  /** The version that came first, and so may have given a study its demographics. */
  firstVersion: File;
  /** When the study and the series last took on the current version's values, if they ever did. */
  followedAt?: number;
  /** The keys that any of its other versions had. */
  previous: Values;
}

export function historyOf<File extends Reading>(current: File, versions: readonly File[]): History<File> {
  const related = versions.filter((version) => inSameSeries(current.values, version.values));
  const arrival = current.stored.receivedAt;
  const earlier = related.filter((version) => version.stored.receivedAt <= arrival);
  const previous = Object.fromEntries(
    related.flatMap(({ values }) => Object.entries(values).filter(([, value]) => value)),
  );
  const history = {
    previous,
    currentVersion: current,
    firstVersion: earlier.find((version) => !version.doubtful) ?? current,
  };
  if (current.doubtful) return history;

  // A later version from the same node either never counted, or was current until an admin chose this one again.
  const overtakenAt = related.findLast((version) => corrects(current, version))?.stored.receivedAt ?? 0;
  const { movedAt = 0 } = current;
  if (overtakenAt > arrival && movedAt > overtakenAt) return { ...history, followedAt: movedAt };
  if (earlier.length === 0) return history;
  // A correction counts from its arrival, and an admin's choice from when the file was moved.
  const isCorrection = earlier.some((version) => corrects(version, current));
  return { ...history, followedAt: isCorrection ? arrival : Math.max(arrival, movedAt) };
}

/** For the files of one study: a function that gives the values which corrections gave an instance's study and series. */
export function correctedValues(files: readonly Reading[]): (values: Values) => Values {
  const versions = files.filter((file) => !file.wasCurrent).sort((a, b) => a.stored.receivedAt - b.stored.receivedAt);
  const versionsOf = ({ stored }: Reading) =>
    versions.filter((each) => each.stored.sopInstanceUid === stored.sopInstanceUid);
  const latestFirst = files
    .filter((file) => file.wasCurrent)
    .map((file) => historyOf(file, versionsOf(file)))
    .filter(({ followedAt }) => followedAt !== undefined)
    .sort((a, b) => (b.followedAt ?? 0) - (a.followedAt ?? 0));
  const pick = (level: Level, values: Values) =>
    Object.fromEntries(keysStoredAt(level).map(({ keyword }) => [keyword, values[keyword] ?? '']));
  return (values) => {
    const corrections = latestFirst
      .filter((each) => [each.firstVersion, each.currentVersion].some((file) => belongsInStudy(file.values, values)))
      .map(({ currentVersion }) => currentVersion.values);
    const ofSeries = corrections.find((correction) => inSameSeries(correction, values));
    return { ...pick('SERIES', ofSeries ?? values), ...pick('STUDY', corrections[0] ?? values) };
  };
}
