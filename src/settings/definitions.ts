/** All the settings, collected from their sections, and the Settings type. */

import { dicom } from './sections/dicom.js';
import { dicomweb } from './sections/dicomweb.js';
import { hl7 } from './sections/hl7.js';
import { jobs } from './sections/jobs.js';
import { log } from './sections/log.js';
import { storage } from './sections/storage.js';
import { tls } from './sections/tls.js';
import { upkeep } from './sections/upkeep.js';
import { web } from './sections/web.js';

/** By heading, for the default file and the manual. */
export const SECTIONS = {
  Storage: storage,
  DICOM: dicom,
  TLS: tls,
  HL7: hl7,
  Jobs: jobs,
  Upkeep: upkeep,
  Web: web,
  DICOMweb: dicomweb,
  Log: log,
};

export const DEFINITIONS = { ...storage, ...dicom, ...tls, ...hl7, ...jobs, ...upkeep, ...web, ...dicomweb, ...log };

export type SettingName = keyof typeof DEFINITIONS;

/** Where each setting that is not at its default was given: a file and line, or an environment variable. */
export type Origins = Partial<Record<SettingName, string>>;

export type Settings = { [Name in SettingName]: (typeof DEFINITIONS)[Name]['fallback'] } & { origins?: Origins };

/** `dataDir` is FILMROOM_DATA_DIR. */
export function environmentName(name: string): string {
  return `FILMROOM_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}
