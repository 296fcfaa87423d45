import { isSameContent } from '../../storage/index/index.js';
import type { Surveyed } from './survey.js';

// What happened to an instance that has several files, as far as those files can tell. Each list is in order of arrival.

function sameLineage({ values: a }: Surveyed, { values: b }: Surveyed): boolean {
  const issuers = new Set([a.IssuerOfPatientID, b.IssuerOfPatientID].filter(Boolean));
  return issuers.size < 2 && ['PatientID', 'StudyInstanceUID', 'SeriesInstanceUID'].every((key) => a[key] === b[key]);
}

function sameNode({ stored: { sender: a } }: Surveyed, { stored: { sender: b } }: Surveyed): boolean {
  return a.via === 'dimse' && b.via === 'dimse' && a.title === b.title && a.host === b.host;
}

/**
 * Which of several files in one place is, or was, the current version: the one that the old index names, else the
 * one that the resend rules give. A whole copy stands in for a damaged one.
 */
export function pickCurrent(rivals: readonly Surveyed[], mayCorrect: boolean): Surveyed | undefined {
  const named = rivals.filter((file) => file.wasCurrent);
  const candidates = named.length > 0 ? named : rivals;
  const [first] = candidates;
  if (!first) return undefined;
  const corrects = (file: Surveyed) =>
    mayCorrect &&
    !file.damage &&
    sameNode(first, file) &&
    sameLineage(first, file) &&
    !isSameContent(first.stored, file.stored);
  const picked = candidates.findLast(corrects) ?? first;
  return (picked.damage && rivals.find((file) => !file.damage && isSameContent(file.stored, picked.stored))) || picked;
}

export interface History {
  /** The version that came first, and so may have given a study its demographics. */
  founder: Surveyed;
  /** When the study and the series last took on the current version's values, if they ever did. */
  followedAt?: number;
}

export function historyOf(current: Surveyed, versions: readonly Surveyed[]): History {
  const kin = versions.filter((version) => sameLineage(current, version));
  const arrival = current.stored.receivedAt;
  const earlier = kin.filter((version) => version.stored.receivedAt <= arrival);
  const founder = earlier.find((version) => !version.doubtful) ?? current;
  if (current.doubtful) return { founder };

  // A later version from its own node either never counted, or was current until an admin chose this one again.
  const overtakenAt = kin.findLast((version) => sameNode(current, version))?.stored.receivedAt ?? 0;
  const { movedAt = 0 } = current;
  if (overtakenAt > arrival && movedAt > overtakenAt) return { founder, followedAt: movedAt };
  if (earlier.length === 0) return { founder };
  // A correction counts from its arrival, and an admin's choice from when the file was moved.
  const corrected = earlier.some((version) => sameNode(current, version));
  return { founder, followedAt: corrected ? arrival : Math.max(arrival, movedAt) };
}
