/** The settings of DICOMweb and the OHIF viewer. */

import { listOf, setting, text } from '../setting.js';

const origin = text
  .regex(/^https?:\/\/[^/?#*@\s]+\/?$/i, 'must be origins such as https://viewer.example.org, with no path or wildcard')
  .refine((value) => URL.canParse(value), 'must be origins such as https://viewer.example.org')
  .transform((value) => new URL(value).origin);

export const dicomweb = {
  corsOrigins: setting(
    listOf(origin),
    [],
    'The origins of web viewers hosted elsewhere that may call DICOMweb, such as https://viewer.example.org.',
  ),
  ohifFolder: setting(
    text.optional(),
    undefined,
    'A folder with a build of the OHIF viewer, which is then served at /ohif behind the login.',
    { path: true },
  ),
};
