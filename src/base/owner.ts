/** Identifies this process in claims and locks, and tells whether another process has died. */

import { createHash } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from './errors.js';

/** /proc is Linux's; elsewhere we do without. */
function fromProc(read: () => string): string {
  try {
    return read();
  } catch {
    return '';
  }
}

/** Identifies the host and PID namespace. Process IDs can be compared only where this is equal. */
const MACHINE = createHash('sha256')
  .update(hostname() + fromProc(() => readlinkSync('/proc/self/ns/pid')))
  .digest('hex')
  .slice(0, 8);

/** Names this process in claims and file names, so that others can tell when it has died. */
export const OWNER = `${MACHINE}_${process.pid}`;

/** True only if certain. The claims of a process on another machine can only expire by age. */
export function ownerIsDead(owner: string): boolean {
  const [machine, pid] = owner.split('_');
  if (machine !== MACHINE || !(Number(pid) > 0)) return false;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
  return /\) Z /.test(fromProc(() => readFileSync(`/proc/${pid}/stat`, 'latin1')));
}
