/** Measures the disks of the storage areas, with a timeout for disks that hang. */

import { within } from '../base/async.js';
import type { Area, Areas } from '../storage/archive/index.js';

export interface MeasuredArea extends Area {
  /** Absent if the area cannot be reached. */
  space?: { freeBytes: number; totalBytes: number };
  /** Why it cannot be used, with the remedy. */
  problem?: string;
}

const DEADLINE_MS = 2000;
const pendingProbes = new Map<string, Promise<unknown>>();

/**
 * Undefined if the probe fails or takes too long. A network share that hangs must neither block the page that reports
 * it, nor use up another thread with each refresh, so callers with the same key share one probe.
 */
export function probeDisk<T>(key: string, probe: () => Promise<T>, deadlineMs = DEADLINE_MS): Promise<T | undefined> {
  const shared =
    (pendingProbes.get(key) as Promise<T | undefined> | undefined) ??
    probe()
      .catch(() => undefined)
      .finally(() => pendingProbes.delete(key));
  pendingProbes.set(key, shared);
  return within(deadlineMs, shared);
}

export async function measureAreas(areas: Areas): Promise<MeasuredArea[]> {
  const measure = async (area: Area) => ({
    ...area,
    ...((await probeDisk(`${area.id} ${area.path}`, () => areas.stateOf(area))) ?? {
      problem: `The disk of storage area ${area.name} does not answer, at ${area.path}.`,
    }),
  });
  return Promise.all((await areas.list()).map(measure));
}
