import type { RequestHandler } from 'express';
import { Gauge, Registry } from 'prom-client';
import { measureAreas } from '../admin/disks.js';
import { batching } from '../base/async.js';
import { VERSION } from '../base/version.js';
import type { Database } from '../db/database.js';
import type { JobQueue } from '../jobs/queue.js';
import type { Rejections } from '../nodes/rejections.js';
import type { Areas } from '../storage/archive/index.js';
import type { Conflicts } from '../storage/index/index.js';

export interface MetricsParts {
  db: Database;
  areas: Areas;
  jobs: JobQueue;
  conflicts: Conflicts;
  rejections: Rejections;
  settings: { maxAssociations: number; workers: number };
}

type ServerStatus = () => Promise<{ startedAt: number; associations: unknown[]; answeringWorkers: number }>;

interface Usage {
  area: number;
  instances: number;
  bytes: number;
}

/**
 * Instances and bytes per area, without reading the whole table for each scrape. It keeps the totals of each block of
 * row IDs, and counts again only the newest blocks and a few older ones in turn. So arrivals show at once, and in a
 * large archive a deletion shows when the turn of its block comes.
 */
export class UsageCounter {
  /** In the order in which they were counted. */
  private readonly blocks = new Map<number, Usage[]>();
  private newest = 0;

  constructor(
    private readonly db: Database,
    private readonly blockRows = 10_000,
    private readonly olderBlocks = 3,
  ) {}

  async take(): Promise<Usage[]> {
    const [row] = await this.db.select<{ id: number | null }>('select max(id) as id from instances');
    const newest = Math.max(this.newest, Math.floor(Number(row?.id) / this.blockRows));
    const due = [...this.blocks.keys()].filter((block) => block < this.newest).slice(0, this.olderBlocks);
    for (let block = this.newest; block <= newest; block++) due.push(block);
    for (const block of due) {
      const usage = await this.db.select<Usage>(
        `select area_id as area, count(*) as instances, sum(data_offset + data_length) as bytes
         from instances where id >= ? and id < ? group by area_id`,
        [block * this.blockRows, (block + 1) * this.blockRows],
      );
      this.blocks.delete(block);
      this.blocks.set(block, usage);
    }
    this.newest = newest;
    return [...this.blocks.values()].flat();
  }
}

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

async function reportStorage(report: Report, { db, areas }: MetricsParts, counter: UsageCounter): Promise<void> {
  const [all, usage] = await Promise.all([measureAreas(areas), counter.take()]);
  const used = (what: 'instances' | 'bytes') =>
    all.map(({ id, name }): Sample => {
      const blocks = usage.filter(({ area }) => area === id);
      return [{ area: name }, blocks.reduce((sum, block) => sum + Number(block[what]), 0)];
    });
  const room = (what: 'freeBytes' | 'totalBytes') =>
    all.flatMap(({ name, space }): Sample[] => (space ? [[{ area: name }, space[what]]] : []));
  const reachable = all.map(({ name, space }): Sample => [{ area: name }, space ? 1 : 0]);
  report('instances', 'Current instances.', used('instances'));
  report('stored_bytes', 'The size of the files of current instances.', used('bytes'));
  report('area_up', 'Whether the storage area can be reached.', reachable);
  report('area_free_bytes', "Free space on the storage area's disk.", room('freeBytes'));
  report('area_size_bytes', "The size of the storage area's disk.", room('totalBytes'));

  const value = async (sql: string) => Number((await db.select<{ n: number | null }>(sql))[0]?.n);
  for (const table of ['patients', 'studies']) {
    report(table, `The ${table} in the index.`, await value(`select count(*) as n from ${table}`));
  }
  const latest = await value('select max(received_at) as n from instances');
  report('last_arrival_time_seconds', 'When the newest instance arrived, in Unix time; 0 for none.', latest / 1000);
}

async function reportWork(report: Report, { jobs, conflicts, rejections }: MetricsParts): Promise<void> {
  const states = Object.entries(await jobs.counts()).map(([state, count]): Sample => [{ state }, count]);
  report('jobs', 'Jobs in the queue.', states);
  report('open_conflicts', 'Conflicts that nobody has looked at.', await conflicts.countOpen());
  // Their titles and addresses come from the network, and so make no labels.
  const callers = await rejections.list();
  report('rejected_callers', 'Callers in the list of recent rejections.', callers.length);
  const latest = callers[0]?.lastAt ?? 0;
  report('last_rejection_time_seconds', 'When a caller was last rejected, in Unix time; 0 for none.', latest / 1000);
}

/** The Prometheus text format. Scrapes that come together share one reading. */
export function metrics(parts: MetricsParts, status: ServerStatus): RequestHandler {
  const counter = new UsageCounter(parts.db);
  const scrape = batching<void, string>(async (waiting) => {
    const registry = new Registry();
    const report: Report = (name, help, given) => {
      const samples: Sample[] = typeof given === 'number' ? [[{}, given]] : given;
      if (!samples[0]) return;
      const labelNames = Object.keys(samples[0][0]);
      const gauge = new Gauge({ name: `filmroom_${name}`, help, labelNames, registers: [registry] });
      for (const [labels, value] of samples) gauge.set(labels, value);
    };
    await reportServer(report, parts, status);
    await reportStorage(report, parts, counter);
    await reportWork(report, parts);
    const text = await registry.metrics();
    for (const each of waiting) each.resolve(text);
  });
  return async (_request, response) => {
    const text = await scrape();
    response.setHeader('Content-Type', Registry.PROMETHEUS_CONTENT_TYPE).end(text);
  };
}
