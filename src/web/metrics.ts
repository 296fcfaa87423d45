/** The /metrics endpoint, in the Prometheus text format. */

import type { RequestHandler } from 'express';
import { Gauge, Registry } from 'prom-client';
import { measureAreas } from '../admin/disks.js';
import { coalesced } from '../base/async.js';
import { VERSION } from '../base/version.js';
import type { MessageStore } from '../hl7/message-store.js';
import type { JobQueue } from '../jobs/queue.js';
import type { Rejections } from '../nodes/rejections.js';
import type { Areas } from '../storage/archive/index.js';
import type { Conflicts, Statistics } from '../storage/index/index.js';

export interface MetricsParts {
  statistics: Statistics;
  areas: Areas;
  jobs: JobQueue;
  conflicts: Conflicts;
  rejections: Rejections;
  hl7Messages: MessageStore;
  hl7Connections: () => number;
  settings: { maxAssociations: number; workers: number };
}

type ServerStatus = () => Promise<{ startedAt: number; associations: unknown[]; answeringWorkers: number }>;

type Sample = [labels: Record<string, string>, value: number];
type Report = (name: string, help: string, samples: number | Sample[]) => void;

async function reportServer(report: Report, { settings }: MetricsParts, status: ServerStatus): Promise<void> {
  const { startedAt, associations, answeringWorkers } = await status();
  report('build_info', 'The version, as a label.', [[{ version: VERSION }, 1]]);
  report('start_time_seconds', 'When the server started, in Unix time.', startedAt / 1000);
  report('associations', 'DICOM associations that are open.', associations.length);
  report('associations_limit', 'The most associations allowed at once; 0 is no limit.', settings.maxAssociations);
  report('workers', 'Worker processes that answer.', answeringWorkers);
  report('workers_configured', 'Worker processes that there should be.', settings.workers);
}

async function reportStorage(report: Report, { statistics, areas }: MetricsParts): Promise<void> {
  const [all, usage] = await Promise.all([measureAreas(areas), statistics.usageByArea()]);
  const used = (what: 'instances' | 'bytes') =>
    all.map(({ id, name }): Sample => {
      const blocks = usage.filter(({ area }) => area === id);
      return [{ area: name }, blocks.reduce((sum, block) => sum + Number(block[what]), 0)];
    });
  const diskSpace = (what: 'freeBytes' | 'totalBytes') =>
    all.flatMap(({ name, space }): Sample[] => (space ? [[{ area: name }, space[what]]] : []));
  const reachable = all.map(({ name, problem }): Sample => [{ area: name }, problem ? 0 : 1]);
  report('instances', 'Current instances.', used('instances'));
  report('stored_bytes', 'The size of the files of current instances.', used('bytes'));
  report('area_up', 'Whether the storage area can be reached.', reachable);
  report('area_free_bytes', "Free space on the storage area's disk.", diskSpace('freeBytes'));
  report('area_size_bytes', "The size of the storage area's disk.", diskSpace('totalBytes'));

  report('patients', 'The patients in the index.', await statistics.count('PATIENT'));
  report('studies', 'The studies in the index.', await statistics.count('STUDY'));
  const latest = await statistics.lastArrival();
  report('last_arrival_time_seconds', 'When the newest instance arrived, in Unix time; 0 for none.', latest / 1000);
}

async function reportWork(report: Report, { jobs, conflicts, rejections }: MetricsParts): Promise<void> {
  const states = Object.entries(await jobs.counts()).map(([state, count]): Sample => [{ state }, count]);
  report('jobs', 'Jobs in the queue.', states);
  report('open_conflicts', 'Conflicts that nobody has looked at.', await conflicts.countOpen());
  // Their titles and addresses come from the network, so they are not used as labels.
  const callers = await rejections.list();
  report('rejected_callers', 'Callers in the list of recent rejections.', callers.length);
  const latest = callers[0]?.lastAt ?? 0;
  report('last_rejection_time_seconds', 'When a caller was last rejected, in Unix time; 0 for none.', latest / 1000);
}

async function reportHl7(report: Report, { hl7Messages, hl7Connections }: MetricsParts): Promise<void> {
  const codes = Object.entries(await hl7Messages.counts()).map(([code, count]): Sample => [{ code }, count]);
  const latest = async (result?: 'failed') =>
    ((await hl7Messages.list({ result, limit: 1 }))[0]?.receivedAt ?? 0) / 1000;
  report('hl7_connections', 'HL7 connections that are open on this server.', hl7Connections());
  report('hl7_messages', 'HL7 messages that are kept, by their acknowledgement code.', codes);
  report(
    'hl7_last_message_time_seconds',
    'When the newest HL7 message came, in Unix time; 0 for none.',
    await latest(),
  );
  report(
    'hl7_last_failure_time_seconds',
    'When the newest failed one came, in Unix time; 0 for none.',
    await latest('failed'),
  );
}

/** Concurrent scrapes share one set of measurements. */
export function metrics(parts: MetricsParts, status: ServerStatus): RequestHandler {
  const scrape = coalesced(async () => {
    const registry = new Registry();
    const report: Report = (name, help, given) => {
      const samples: Sample[] = typeof given === 'number' ? [[{}, given]] : given;
      if (!samples[0]) return;
      const labelNames = Object.keys(samples[0][0]);
      const gauge = new Gauge({ name: `filmroom_${name}`, help, labelNames, registers: [registry] });
      for (const [labels, value] of samples) gauge.set(labels, value);
    };
    await reportServer(report, parts, status);
    await reportStorage(report, parts);
    await reportWork(report, parts);
    await reportHl7(report, parts);
    return registry.metrics();
  });
  return async (_request, response) => {
    const text = await scrape();
    response.setHeader('Content-Type', Registry.PROMETHEUS_CONTENT_TYPE).end(text);
  };
}
