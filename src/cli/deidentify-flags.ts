/** The flags for de-identification that `export` and `send` share. */

import type { Command } from 'commander';
import { Failure, messageOf } from '../base/errors.js';
import { plural } from '../base/text.js';
import { Deidentifier, requireConsistent } from '../deidentification/deidentifier.js';
import { projectName } from '../deidentification/projects.js';
import { select, type LeftOut } from '../deidentification/selection.js';
import type { StoredInstance } from '../storage/index/index.js';
import { KEEPABLE, type DeidentifyOptions } from '../transcode/index.js';
import type { Archive } from './archive.js';
import { sayError } from './output.js';

export interface DeidentifyFlags {
  deidentify?: boolean;
  project?: string;
  shiftDates?: boolean;
  keep?: string[];
  includeBurnedIn?: boolean;
}

interface Wanted {
  project?: string;
  options: DeidentifyOptions;
}

export function addDeidentifyFlags(command: Command): Command {
  const add = (list: string, earlier: string[] = []) => [...earlier, ...list.split(',').map((word) => word.trim())];
  return command
    .option('--deidentify', 'remove what identifies the patient (DICOM PS3.15 Basic Profile); pixels are not cleaned')
    .option('--project <name>', 'use the same pseudonyms, UIDs and date shifts in every export of this project')
    .option('--shift-dates', "move each patient's dates by the same number of days, in place of removing them")
    .option('--keep <list>', `keep some of: ${KEEPABLE.join(', ')}`, add)
    .option('--include-burned-in', 'also the images that may show text, such as ultrasound and secondary capture');
}

/** Undefined without --deidentify. Its other flags are then refused, or identified data would go out unnoticed. */
export function parseDeidentifyFlags(flags: DeidentifyFlags): Wanted | undefined {
  const { deidentify, project, shiftDates = false, keep = [], includeBurnedIn = false } = flags;
  if (!deidentify) {
    if (project === undefined && !shiftDates && keep.length === 0 && !includeBurnedIn) return undefined;
    throw new Failure('usage', '--project, --shift-dates, --keep and --include-burned-in need --deidentify');
  }
  const unknown = keep.find((word) => !KEEPABLE.some((option) => option === word));
  if (unknown !== undefined) throw new Failure('usage', `--keep takes ${KEEPABLE.join(', ')}, and not "${unknown}"`);
  const options = { keep: KEEPABLE.filter((option) => keep.includes(option)), shiftDates, includeBurnedIn };
  try {
    requireConsistent(options);
    return { options, project: project === undefined ? undefined : projectName(project) };
  } catch (error) {
    throw new Failure('usage', messageOf(error));
  }
}

/** The instances that are to go, which without `wanted` are all of them. Lists the others. */
export async function prepareDeidentified(
  { db, projects, reader }: Archive,
  matches: StoredInstance[],
  wanted: Wanted | undefined,
): Promise<{ instances: StoredInstance[]; leftOut: LeftOut[]; deidentifier?: Deidentifier }> {
  if (!wanted) return { instances: matches, leftOut: [] };
  const { taken, leftOut } = await select(reader, matches, wanted.options);
  for (const { instance, reason } of leftOut) sayError(`${instance.sopInstanceUid} is left out: ${reason}`);
  const images = leftOut.filter(({ isImage }) => isImage).length;
  if (images > 0) sayError(`--include-burned-in would add ${plural(images, 'image')}, with any text in the pixels.`);
  const project = await projects.open(wanted.project);
  if (project.isNew && project.name) sayError(`Project "${project.name}" is new. Its key is in backups from now on.`);
  return { instances: taken, leftOut, deidentifier: new Deidentifier(db, project, wanted.options) };
}

/** Follows the last line of a command: "Exported 3 instances to usb." */
export const describeLeftOut = ({ length }: readonly LeftOut[]) =>
  length > 0 ? ` Left out ${plural(length, 'instance')} that cannot be de-identified.` : '';
