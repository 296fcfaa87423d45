/** `filmroom export`: writes instances as a file set with a DICOMDIR. */

import { resolve } from 'node:path';
import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { declarableSet, type DeclarableSet } from '../../charset/index.js';
import { explained } from '../../db/errors.js';
import { exportTo } from '../../media/export.js';
import { nameOfSet, TextLosses } from '../../media/text-losses.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { checkedInstances } from '../../upkeep/check-syntaxes.js';
import { operator, withExistingArchive } from '../archive.js';
import { parseSelection } from '../arguments.js';
import {
  addDeidentifyFlags,
  describeLeftOut,
  parseDeidentifyFlags,
  prepareDeidentified,
  type DeidentifyFlags,
} from '../deidentify-flags.js';
import { interruption } from '../invocation.js';
import { findAsMeant } from '../meant-keys.js';
import { ProgressBar, say, sayError } from '../output.js';

interface Flags extends DeidentifyFlags {
  asStored?: boolean;
  charset?: string;
}

function charsetOf(name: string): DeclarableSet {
  const charset = declarableSet(name);
  if (charset) return charset;
  throw new Failure('usage', '--charset must be a set that DICOM has a term for, such as "ISO_IR 101" or "ISO_IR 192"');
}

function reportLosses(losses: TextLosses, charset: DeclarableSet): void {
  const lines = losses.lines();
  if (lines.length === 0) return;
  const where = losses.instances > 0 ? plural(losses.instances, 'exported file') : 'the DICOMDIR';
  sayError(`Some text in ${where} does not fit ${nameOfSet(charset)}. The archive keeps the original.`);
  for (const line of lines) sayError(`  ${line}`);
}

export function define(definition: Command): void {
  addDeidentifyFlags(definition)
    .arguments('<folder> <Keyword=value...>')
    .option('--as-stored', 'in their stored syntax, and not as Explicit VR Little Endian')
    .option('--charset <set>', 'write the DICOMDIR and the files in this character set, such as "ISO_IR 101"')
    .action((folder: string, words: string[], flags: Flags, command: Command) => {
      const charset = flags.charset === undefined ? undefined : charsetOf(flags.charset);
      const losses = new TextLosses();
      const wanted = parseDeidentifyFlags(flags);
      const keys = parseSelection(words);
      return withExistingArchive(command, async (archive) => {
        const matches = await findAsMeant(keys, (each) => checkedInstances(archive, each));
        if (matches.length === 0) throw new Failure('not-found', 'Nothing in the archive matches.');
        const { instances, leftOut, deidentifier } = await prepareDeidentified(archive, matches, wanted);
        const how = [deidentifier?.description, `exported to ${resolve(folder)}`].filter(Boolean).join(' and ');
        const tally = new Tally(archive.audit, operator(), 'retrieve', how);
        const signal = interruption();
        const bar = new ProgressBar('Exporting');
        const notice = (what: string) => (instance: StoredInstance, cause: string) => {
          bar.clear();
          sayError(`${instance.sopInstanceUid} ${what}: ${cause}`);
        };
        const exporting = exportTo(archive, resolve(folder), instances, {
          asStored: flags.asStored,
          charset,
          losses,
          deidentifier,
          onWritten: (instance) => tally.add(instance),
          signal,
          onProgress: (done, total) => bar.show(done, total),
          onLeftOut: notice('is left out'),
          onUnconverted: notice(charset || deidentifier ? 'keeps its transfer syntax' : 'is exported as stored'),
        });
        const written = await explained(`export to ${folder}`, exporting).finally(() => {
          bar.clear();
          tally.record();
        });

        if (charset) reportLosses(losses, charset);
        const short = written.length < instances.length;
        const count = plural(instances.length, deidentifier ? 'de-identified instance' : 'instance');
        say(`Exported ${short ? `${written.length} of ` : ''}${count} to ${folder}.${describeLeftOut(leftOut)}`);
        // Without a project, the next run has other UIDs and so other file names.
        const remedy = wanted && !wanted.project ? 'Run it again into a new folder.' : 'Run it again.';
        if (signal.aborted) throw new Failure('aborted', `Interrupted, so the file set is not complete. ${remedy}`);
        if (short) process.exitCode = 1;
      });
    });
}
