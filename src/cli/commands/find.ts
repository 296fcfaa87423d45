/** `filmroom find`: queries another node by C-FIND. */

import type { Command } from 'commander';
import { plural } from '../../base/text.js';
import type { Dataset } from '../../dicom/dataset.js';
import { findTag, hexTag, keywordOf } from '../../dicom/dictionary.js';
import type { Level } from '../../model/keys.js';
import { PATIENT_ROOT, STUDY_ROOT, type Model } from '../../model/models.js';
import { describeKeys } from '../../model/values.js';
import { USUAL_KEYS } from '../../scu/look-up.js';
import { QrClient } from '../../scu/qr-client.js';
import { operator, withArchive } from '../archive.js';
import { levelOption, modelOption, parsePairs } from '../arguments.js';
import { interruption } from '../invocation.js';
import { findAsMeant } from '../meant-keys.js';
import { ProgressBar, say, sayError, sayJson, sayTable } from '../output.js';

export interface RemoteFlags {
  level?: Level;
  model?: Model;
  json?: boolean;
}

export function modelOf({ level, model }: RemoteFlags): Model {
  return model ?? (level === 'PATIENT' ? PATIENT_ROOT : STUDY_ROOT);
}

function byKeyword(dataset: Dataset): Record<string, unknown> {
  const plain: Record<string, unknown> = {};
  for (const { tag, value } of dataset.elements()) {
    if (typeof value === 'string') plain[keywordOf(tag) ?? hexTag(tag)] = value;
    else if (Array.isArray(value)) plain[keywordOf(tag) ?? hexTag(tag)] = value.map(byKeyword);
  }
  return plain;
}

const heading = (keyword: string) =>
  keyword.replace(/^NumberOf\w+Related/, '').replace('ModalitiesInStudy', 'Modalities');

export function define(definition: Command): void {
  definition
    .arguments('<node> [Keyword=value...]')
    .addOption(levelOption('what to list (default: study)'))
    .addOption(modelOption())
    .option('--json', 'print JSON')
    .action((title: string, words: string[], flags: RemoteFlags, command: Command) => {
      const keys = parsePairs(words);
      const { level = 'STUDY' } = flags;
      return withArchive(command, async ({ nodes, dialer, audit }) => {
        const node = await nodes.destination(title);
        const query = { level, model: modelOf(flags), signal: interruption() };
        const matches = await findAsMeant(keys, async (asked) => {
          const found: Dataset[] = [];
          if (query.signal.aborted) return found;
          const bar = new ProgressBar('Matches');
          const warning = await new QrClient(dialer)
            .find(node, { ...query, keys: asked }, (match) => bar.show(found.push(match)))
            .finally(() => bar.clear());
          if (warning) sayError(`${warning}. Narrow the query to see the rest.`);
          const count = plural(found.length, 'match', 'matches');
          audit.record(operator(), 'query', `C-FIND on ${title} for ${describeKeys(asked)}: ${count}`);
          return found;
        });
        if (query.signal.aborted) process.exitCode = 1;
        if (flags.json) return sayJson(matches.map(byKeyword));
        const columns = [...new Set([...USUAL_KEYS[level], ...Object.keys(keys)])];
        const row = (match: Dataset) =>
          Object.fromEntries(columns.map((name) => [heading(name), match.text(findTag(name) ?? 0)]));
        sayTable(matches.map(row), 'No matches.');
        if (matches.length > 1) say(`${plural(matches.length, 'match', 'matches')}.`);
      });
    });
}
