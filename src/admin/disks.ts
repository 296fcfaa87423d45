import { within } from '../base/async.js';
import type { Area, Areas } from '../storage/archive/index.js';

export interface MeasuredArea extends Area {
  /** Absent if the area cannot be reached. */
  space?: { freeBytes: number; totalBytes: number };
  /** Why it cannot be used, with the remedy. */
  problem?: string;
}

const DEADLINE_MS = 2000;
const looking = new Map<string, Promise<unknown>>();

/**
 * Undefined if the look fails or takes too long. A network share that hangs must neither hold up the page that would
 * say so, nor take another thread with each refresh, so callers with the same key share one look.
 */
export function lookAtDisk<T>(key: string, look: () => Promise<T>, deadlineMs = DEADLINE_MS): Promise<T | undefined> {
  const shared =
    (looking.get(key) as Promise<T | undefined> | undefined) ??
    look()
      .catch(() => undefined)
      .finally(() => looking.delete(key));
  looking.set(key, shared);
  return within(deadlineMs, shared);
}

export async function measureAreas(areas: Areas): Promise<MeasuredArea[]> {
  const measure = async (area: Area) => ({
    ...area,
    ...((await lookAtDisk(`${area.id} ${area.path}`, () => areas.stateOf(area))) ?? {
      problem: `The disk of storage area ${area.name} does not answer, at ${area.path}.`,
    }),
  });
  return Promise.all((await areas.list()).map(measure));
}
