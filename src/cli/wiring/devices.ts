import type { JobHandler } from '../../jobs/runner.js';
import type { Task } from '../../jobs/scheduler.js';
import type { Service } from '../../service/service.js';
import type { Archive } from '../archive.js';

export function deviceServices(_archive: Archive): Service[] {
  return [];
}

export function deviceJobs(_archive: Archive): JobHandler[] {
  return [];
}

export function deviceTasks(_archive: Archive): Task[] {
  return [];
}
