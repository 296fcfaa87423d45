import { fstatSync, futimesSync } from 'node:fs';
import type { StoredFile } from '../index/index.js';

// Most retrieves are of what has just arrived. That was hashed on its way in and is read from the page cache, so a
// second hash would cost a third of the send and could not show rot. The seal shows that nobody has written to it since.
// Both calls are for local disks only, where they never wait.

const FRESH_MS = 15 * 60_000;

/** In seconds, and before the arrival, so that any later write changes it. */
const sealTime = (receivedAt: number) => Math.floor(receivedAt / 1000) - 1;

export function seal(fd: number, receivedAt: number): void {
  futimesSync(fd, sealTime(receivedAt), sealTime(receivedAt));
}

export function isFreshAndSealed(fd: number, { receivedAt }: StoredFile): boolean {
  return Math.abs(Date.now() - receivedAt) < FRESH_MS && fstatSync(fd).mtimeMs === sealTime(receivedAt) * 1000;
}
