/** The names of stored files and of their folders. No part of one comes from the instance: a UID is never a path. */

import { randomUUID } from 'node:crypto';
import { OWNER } from '../../base/owner.js';

export function newName(): string {
  return `${Date.now().toString(36)}-${OWNER}-${randomUUID().slice(0, 8)}.dcm`;
}

/** When a file was begun, and by which process. Undefined for a name that the archive did not give. */
export function parseName(path: string): { time: number; owner: string } | undefined {
  const [, time, owner] = /(?:^|[\\/])([0-9a-z]{8,9})-([0-9a-f]{8}_\d+)-[0-9a-f]{8}\.dcm$/.exec(path) ?? [];
  return time && owner ? { time: parseInt(time, 36), owner } : undefined;
}

/** `2026/01/31/14`, in UTC. With a folder for each hour, stores share the folder's sync and old folders never change. */
export function hourFolder(time: number): string {
  return new Date(time).toISOString().slice(0, 13).replace(/\D/g, '/');
}

/** The ending of a copy that is not complete yet. */
export const PARTIAL = '.partial';
