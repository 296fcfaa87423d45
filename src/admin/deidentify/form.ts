/** The fields that choose how to de-identify, and what is read from them. */

import type { Request } from 'express';
import { demandRole } from '../../accounts/auth.js';
import { InvalidFields, messageOf } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { projectName } from '../../deidentification/projects.js';
import { KEEPABLE, type DeidentifyOptions } from '../../transcode/index.js';
import { fieldsOf, listOf } from '../request.js';
import { fieldset, type Form } from '../view/forms.js';
import type { Content } from '../view/html.js';

export function typedIn(request: Request) {
  const { includeBurnedIn, ...texts } = fieldsOf(request, 'project', 'dates', 'node', 'includeBurnedIn');
  return { ...texts, keep: listOf(request, 'keep'), includeBurnedIn: includeBurnedIn === 'on' };
}

/** Only an admin may name a project: its pseudonyms link exports to each other. */
export function choicesIn(request: Request): { project?: string; options: DeidentifyOptions } {
  const { project, dates, keep, includeBurnedIn } = typedIn(request);
  const kept = KEEPABLE.filter((option) => (option === 'dates' ? dates === 'keep' : keep.includes(option)));
  const options = { keep: kept, shiftDates: dates === 'shift', includeBurnedIn };
  if (!project.trim()) return { options };
  demandRole(request, 'admin');
  try {
    return { options, project: projectName(project) };
  } catch (error) {
    throw new InvalidFields({ project: messageOf(error) });
  }
}

/** `images`: how many are left out because they may show text. `projects`: the names to offer, for an admin. */
export function optionFields(form: Form, images: number, projects?: string[]): Content {
  const dates = form.select(
    'dates',
    'Dates and times',
    [
      ['remove', 'Remove'],
      ['shift', 'Shift'],
      ['keep', 'Keep'],
    ],
    "Shifting keeps the intervals between a patient's studies. The birth date is always removed.",
  );
  const hint = 'Optional. A patient has the same pseudonym in every export of a project. A new name starts a project.';
  return [
    projects && form.input('project', 'Project', { suggestions: projects, hint }),
    dates,
    fieldset(
      'Also keep',
      form.checkbox(
        'keep',
        'Patient characteristics',
        'Sex, age, size, weight, ethnic group',
        'patient-characteristics',
      ),
      form.checkbox('keep', 'Device', 'Station name, serial numbers', 'device'),
      form.checkbox('keep', 'Institution', 'Name, address, department', 'institution'),
      images > 0 &&
        form.checkbox(
          'includeBurnedIn',
          `${plural(images, 'image')} that may show text`,
          'Look first: a name in the picture stays',
        ),
    ),
  ];
}
