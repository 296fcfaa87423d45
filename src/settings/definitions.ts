import { availableParallelism } from 'node:os';
import { validate as isCron } from 'node-cron';
import { z } from 'zod';
import { aeTitle, wholeNumber } from '../base/validate.js';

/** Every schema reads text, since the file and the environment both give text; a list may also come as an array. */
export interface Definition<T> {
  schema: z.ZodType<T>;
  fallback: T;
  /** One or two sentences, for the default file and the manual. */
  about: string;
  /** How the default is shown, where it depends on the machine. */
  shown?: string;
  /** A relative path counts from the settings file, or from the current folder if it comes from the environment. */
  path?: boolean;
  secret?: boolean;
}

function setting<T>(schema: z.ZodType<T>, fallback: NoInfer<T>, about: string, more?: Partial<Definition<T>>) {
  return { schema, fallback, about, ...more } as Definition<T>;
}

const text = z.string({ error: 'must be text' }).trim().min(1, 'must not be empty');
const port = wholeNumber(0, 65535);
const flag = z.stringbool({ error: 'must be true or false' });
const oneOf = <const T extends string>(...words: [T, ...T[]]) =>
  z.enum(words, { error: `must be one of ${words.join(', ')}` });
const listOf = <T>(item: z.ZodType<T>) =>
  z.preprocess(
    (value) => (typeof value === 'string' ? value.split(',').filter((part) => part.trim()) : value),
    z.array(item, { error: 'must be a list' }),
  );
const uid = text.regex(/^[0-9.]{1,64}$/, 'must be UIDs: digits and dots, at most 64');
const schedule = text.refine(
  (value) => value === 'off' || isCron(value),
  'must be a cron expression such as "0 2 * * *", or off',
);

/** In the environment, `dataDir` is FILMROOM_DATA_DIR. */
export const SECTIONS = {
  Storage: {
    dataDir: setting(text, './data', 'The folder for the index and the default storage area.', { path: true }),
    databaseUrl: setting(
      text.regex(/^postgres(ql)?:\/\//, 'must start with postgres:// (leave it out for SQLite)').optional(),
      undefined,
      'A PostgreSQL URL. Without one, the index is a SQLite file in the data folder.',
      { secret: true },
    ),
    minFreeMegabytes: setting(wholeNumber(0), 500, 'With less free space than this, stores are refused with A700.'),
    maxInstanceMegabytes: setting(wholeNumber(1), 65536, 'The largest instance accepted, also after inflating.'),
    privateStorageClasses: setting(listOf(uid), [], 'Private SOP Class UIDs to accept besides the standard ones.'),
    trashDays: setting(wholeNumber(0), 30, 'How long deleted files stay in the trash.'),
    cleanupSchedule: setting(schedule, '17 * * * *', 'When the trash and finished jobs are cleared.'),
  },
  DICOM: {
    aeTitle: setting(aeTitle, 'FILMROOM', "The archive's AE title."),
    extraAeTitles: setting(listOf(aeTitle), [], 'More AE titles that the archive answers to.'),
    dicomHost: setting(text.optional(), undefined, 'The address to listen on. Without one, all interfaces.'),
    dicomPort: setting(port, 11112, 'The DICOM port. 0 takes any free port.'),
    workers: setting(wholeNumber(1, 256), Math.min(availableParallelism(), 8), 'Processes that serve associations.', {
      shown: 'one per core, at most 8',
    }),
    maxAssociations: setting(wholeNumber(0), 512, 'Simultaneous associations, across all workers. 0 is no limit.'),
    slowDownAfter: setting(
      wholeNumber(0),
      0,
      'A caller that opens more associations per minute than this waits up to a second for each. 0 is off.',
    ),
    maxPduKilobytes: setting(wholeNumber(4, 16384), 128, 'The PDU length that we advertise, in units of 1,024 bytes.'),
    idleTimeoutSeconds: setting(
      wholeNumber(1, 86400),
      600,
      'An association this silent with no work running is aborted.',
    ),
    responseTimeoutSeconds: setting(wholeNumber(1, 86400), 120, 'How long a node that we call may keep us waiting.'),
    pendingIntervalSeconds: setting(
      wholeNumber(1, 3600),
      5,
      'During a long sub-operation of a retrieve, the time between pending responses.',
    ),
    stopDeadlineSeconds: setting(wholeNumber(0, 86400), 30, 'How long running transfers get to finish on SIGTERM.'),
  },
  Jobs: {
    retryIntervalSeconds: setting(wholeNumber(2), 600, 'The longest wait between two attempts at a job.'),
    commitmentAttempts: setting(wholeNumber(1), 200, 'Attempts at a commitment report before it counts as failed.'),
    commitmentNewAssociation: setting(flag, false, 'Always report commitment on a new association.'),
  },
  Web: {
    httpHost: setting(text, '127.0.0.1', 'The address that the admin and DICOMweb listen on.'),
    httpPort: setting(port, 8080, 'The HTTP port. 0 takes any free port.'),
    adminPassword: setting(
      z.string().min(1, 'must not be empty').optional(),
      undefined,
      'The password of user admin, on the first start only. Without one, it is generated and shown once.',
      { secret: true },
    ),
  },
  Log: {
    logLevel: setting(oneOf('debug', 'info', 'warn', 'error', 'silent'), 'info', 'debug, info, warn, error or silent.'),
    logFormat: setting(oneOf('auto', 'json', 'text'), 'auto', 'json, text, or auto: text on a terminal, else json.'),
  },
};

export const DEFINITIONS = {
  ...SECTIONS.Storage,
  ...SECTIONS.DICOM,
  ...SECTIONS.Jobs,
  ...SECTIONS.Web,
  ...SECTIONS.Log,
};

export type Settings = { [Name in keyof typeof DEFINITIONS]: (typeof DEFINITIONS)[Name]['fallback'] };

export function environmentName(name: string): string {
  return `FILMROOM_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}
