/** The settings of the HL7 listener, and of how a site's fields are mapped. */

import { z } from 'zod';
import { aeTitle, wholeNumber } from '../../base/validate.js';
import { port, setting, text } from '../setting.js';

const FIELD = /^[A-Z][A-Z0-9]{2}-[1-9]\d{0,2}(\.[1-9]\d?){0,2}$/;

/** A map in the file, or "name=value,name=value". A value is a list, or words with spaces between them. */
function mapOf<T>(key: z.ZodType<string, string>, value: z.ZodType<T, string[]>, example: string) {
  const error = `must be pairs such as ${example}`;
  const pairsIn = (given: string) =>
    given.split(',').flatMap((pair) => (pair.trim() ? [pair.split('=').map((part) => part.trim())] : []));
  const words = z.union([z.array(z.string()), z.string().transform((given) => given.split(/[\s,]+/).filter(Boolean))], {
    error,
  });
  const entries = z.array(z.tuple([key, words.pipe(value)], { error }), { error });
  return z
    .preprocess((given) => (typeof given === 'string' ? pairsIn(given) : Object.entries(given ?? {})), entries)
    .transform((pairs): Record<string, T> | undefined => Object.fromEntries(pairs));
}

const fields = z
  .array(z.string())
  .transform((given) => given.map((word) => word.toUpperCase()))
  .refine(
    (given) => given.join() === 'NONE' || (given.length > 0 && given.every((word) => FIELD.test(word))),
    'must name fields such as OBR-18 or OBR-4.2, or none',
  )
  .transform((given) => given.filter((word) => word !== 'NONE'));

const titles = z.array(aeTitle).min(1, 'must name an AE title for each modality');

const keyword = z.string().regex(/^[A-Za-z]\w*$/, 'must be pairs such as AccessionNumber=OBR-2');
const modality = z
  .string()
  .toUpperCase()
  .regex(/^[A-Z][A-Z0-9_]{0,15}$/, 'must be pairs such as CT=CT1');

export const hl7 = {
  hl7Port: setting(
    port.optional(),
    undefined,
    'The port for HL7 v2 over MLLP, usually 2575, at the address of dicomHost. Without one, it is off.',
  ),
  hl7TlsPort: setting(
    port.optional(),
    undefined,
    'The port for MLLP over TLS, with the certificates of the TLS settings. Without one, it is off.',
  ),
  hl7Fields: setting(
    mapOf(keyword, fields, 'AccessionNumber=OBR-2'),
    undefined,
    'Other HL7 fields for a DICOM keyword, such as "AccessionNumber=OBR-2 ORC-2,Modality=OBR-21". The first that is present counts.',
  ),
  hl7Stations: setting(
    mapOf(modality, titles, 'CT=CT1'),
    undefined,
    'The stations for each modality, for orders that name none, such as "CT=CT1,US=US1 US2".',
  ),
  hl7PatientIssuer: setting(
    text.optional(),
    undefined,
    'The assigning authority whose patient IDs the archive uses, where PID-3 lists several.',
  ),
  hl7MessageDays: setting(
    wholeNumber(1, 3650),
    14,
    'How long HL7 messages are kept, for their page and to recognise one that is sent again.',
  ),
  hl7IdleSeconds: setting(
    wholeNumber(1, 604_800),
    600,
    'An HL7 connection is closed after this long without a message.',
  ),
};
