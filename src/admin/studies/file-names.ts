/** Names downloads after their patient and study. */

import { withoutAccents } from '../../charset/index.js';
import type { Values } from '../../model/keys.js';
import { dicomDate } from '../view/format.js';
import type { Selection } from './selection.js';

/** Only letters and digits are kept, since a sender wrote the text. Few enough for a file system's 255 bytes. */
function safe(text = ''): string {
  const words = withoutAccents(text).match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return [...words.join('-')].slice(0, 32).join('');
}

/** Such as `DOE-JANE_4711_2025-03-14_series-2`, without an extension. */
export function fileNameOf({ PatientName = '', PatientID, StudyDate }: Values, detail?: string): string {
  const name = PatientName.split('=').map(safe).find(Boolean) ?? 'no-name';
  return [name, safe(PatientID), safe(dicomDate(StudyDate)), safe(detail)].filter(Boolean).join('_');
}

export function zipNameOf({ studies, series }: Selection): string {
  const [first = {}, ...others] = studies.map(({ values }) => values);
  const numbers = series?.map(({ values }) => values.SeriesNumber).join('-');
  if (others.length === 0) return fileNameOf(first, series ? `series ${numbers}` : first.StudyDescription);
  const patients = new Set(studies.map(({ values }) => `${values.PatientID}\0${values.PatientName}`)).size;
  if (patients > 1) return `${studies.length}-studies_${patients}-patients`;
  return fileNameOf({ ...first, StudyDate: '' }, `${studies.length} studies`);
}
