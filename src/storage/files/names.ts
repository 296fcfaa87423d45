import { randomUUID } from 'node:crypto';
import { OWNER } from '../../base/owner.js';

/** No part of a name comes from the instance: a UID is never a path. */
export function newName(): string {
  return `${Date.now().toString(36)}-${OWNER}-${randomUUID().slice(0, 8)}.dcm`;
}

/** When a file was begun, and by which process. Undefined for a name that the archive did not give. */
export function parseName(path: string): { time: number; owner: string } | undefined {
  const [, time, owner] = /(?:^|[\\/])([0-9a-z]{8,9})-([0-9a-f]{8}_\d+)-[0-9a-f]{8}\.dcm$/.exec(path) ?? [];
  return time && owner ? { time: parseInt(time, 36), owner } : undefined;
}
