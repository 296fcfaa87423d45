/** `filmroom worklist`: manages worklist items, and lists performed procedure steps. */

import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { isKnownCharacterSet } from '../../charset/index.js';
import type { Dataset } from '../../dicom/dataset.js';
import { applyValues } from '../../worklist/fields.js';
import { readWorklistFile } from '../../worklist/files.js';
import { ITEM_STATES, type WorklistItem } from '../../worklist/item.js';
import type { PerformedStep } from '../../worklist/performed.js';
import { Scheduling } from '../../worklist/scheduling.js';
import { Worklist, type ItemFilter } from '../../worklist/worklist.js';
import { operator, withArchive, type Archive } from '../archive.js';
import { parseId, parsePairs } from '../arguments.js';
import { formatTime, say, sayError, sayJson, sayTable } from '../output.js';

const EXAMPLES = `
Examples:
  filmroom worklist add orders/*.wl today.json
  filmroom worklist add PatientID=1001 'PatientName=SAMPLE^ONE' Modality=ES \\
    ScheduledStationAETitle=SCOPE1 ScheduledProcedureStepStartDate=2026-01-31`;

const VERBS = { added: 'Added', replaced: 'Replaced', unchanged: 'Already had' };
const ALL = Number.MAX_SAFE_INTEGER;

async function readRequests(words: string[], charset?: string): Promise<Dataset[]> {
  if (charset !== undefined && !isKnownCharacterSet(charset))
    throw new Failure('usage', '--charset must be a DICOM term such as ISO_IR 144, or an encoding such as utf-8');
  const pairs = words.filter((word) => /^[^=/.]*=/.test(word) && !existsSync(word));
  if (pairs.length === words.length) return [applyValues(parsePairs(pairs))];
  if (pairs.length > 0)
    throw new Failure('usage', 'Give either files or Keyword=value pairs. Put a value that has spaces in quotes.');
  const requests: Dataset[][] = [];
  for (const file of words) requests.push(await readWorklistFile(file, { charset }));
  return requests.flat();
}

function announce({ audit }: Archive, verb: string, { id, values }: WorklistItem): void {
  const subject = { patientId: values.PatientID, studyUid: values.StudyInstanceUID };
  const action = verb === 'Removed' ? 'delete' : 'change';
  if (verb !== VERBS.unchanged) audit.record(operator(), action, `${verb} worklist item ${id}`, [subject]);
  const about = [values.PatientName, values.PatientID, values.Modality, values.ScheduledProcedureStepStartDate];
  say(`${verb} item ${id}: ${about.filter(Boolean).join(', ')}.`);
}

function itemRow({ id, state, values }: WorklistItem) {
  return {
    ID: id,
    DATE: values.ScheduledProcedureStepStartDate,
    TIME: values.ScheduledProcedureStepStartTime,
    STATE: state,
    PATIENT: values.PatientName,
    'PATIENT ID': values.PatientID,
    ACCESSION: values.AccessionNumber,
    MODALITY: values.Modality,
    STATION: values.ScheduledStationAETitle,
    PROCEDURE: values.ScheduledProcedureStepDescription ?? values.RequestedProcedureDescription,
  };
}

function stepRow({ createdAt, state, device, values, instances, itemIds }: PerformedStep) {
  return {
    BEGUN: formatTime(createdAt),
    STATE: state,
    DEVICE: device.name,
    PATIENT: values.PatientName,
    'PATIENT ID': values.PatientID,
    INSTANCES: instances,
    ITEMS: itemIds.join(','),
  };
}

export function define(worklist: Command): void {
  worklist
    .command('add')
    .description('add all the items of the files, or none; or one item from pairs')
    .argument('<file or Keyword=value...>', 'DICOM files (.wl) and DICOM JSON files, or the values of one item')
    .option('--charset <set>', 'how to read a DICOM file that declares no character set (default: Latin-1)')
    .addHelpText('after', EXAMPLES)
    .action(async (words: string[], { charset }: { charset?: string }, command: Command) => {
      const requests = await readRequests(words, charset);
      await withArchive(command, async (archive) => {
        for (const item of await new Scheduling(archive).addDatasets(requests)) {
          announce(archive, VERBS[item.result], item);
          for (const correction of item.corrections) say(correction);
          for (const warning of item.warnings) sayError(`Warning: ${warning}`);
        }
      });
    });

  worklist
    .command('list')
    .description('show the items in order of start')
    .addOption(new Option('--state <state>', 'only those in this state').choices([...ITEM_STATES, 'offered']))
    .option('--from <date>', 'only those from this day on')
    .option('--to <date>', 'only those up to this day')
    .option('--modality <code>', 'only those for this modality')
    .option('--station <title>', 'only those for this AE title')
    .option('--text <words>', 'only those with these words in name, ID, accession number or procedure')
    .option('--json', 'print JSON')
    .action(({ json, ...filter }: ItemFilter & { json?: boolean }, command: Command) =>
      withArchive(command, async ({ db }) => {
        const { items } = await new Worklist(db).list({ ...filter, limit: ALL });
        if (json) sayJson(items);
        else sayTable(items.map(itemRow), 'There are no such worklist items.');
      }),
    );

  worklist
    .command('remove <id...>')
    .description('remove items, by the IDs that the list shows')
    .action((words: string[], _options, command: Command) =>
      withArchive(command, async (archive) => {
        const items = new Worklist(archive.db);
        const ids = new Set(words.map(parseId));
        // One wrong ID suggests that the others are wrong too.
        for (const id of ids) await items.get(id);
        for (const id of ids) announce(archive, 'Removed', await items.remove(id));
      }),
    );

  worklist
    .command('performed')
    .description('show the last 100 steps that devices reported by MPPS')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ db }) => {
        const steps = await new Worklist(db).performed.list({ limit: 100 });
        if (json) sayJson(steps);
        else sayTable(steps.map(stepRow), 'No device has reported a step.');
      }),
    );
}
