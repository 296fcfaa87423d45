import type { JobHandler } from '../../jobs/runner.js';
import type { SupervisorChannel } from '../../scp/child.js';
import type { Archive } from '../archive.js';

export function webJobs(_archive: Archive): JobHandler[] {
  return [];
}

export function startWeb(
  _archive: Archive,
  _supervisor: SupervisorChannel,
): Promise<{ url?: string; stop(): Promise<void> }> {
  return Promise.resolve({ stop: () => Promise.resolve() });
}
