/** Filmroom's implementation UID, the UIDs of common SOP classes, and UID generation. */

import { randomUUID } from 'node:crypto';
import { VERSION } from '../base/version.js';

export const IMPLEMENTATION_CLASS_UID = '2.25.103187588765426356801690984660511368811';
/** Of the instances that the archive makes itself. */
export const MANUFACTURER = 'Filmroom';
export const IMPLEMENTATION_VERSION = `FILMROOM_${VERSION}`.slice(0, 16);

export const SopClass = {
  Verification: '1.2.840.10008.1.1',
  MediaStorageDirectory: '1.2.840.10008.1.3.10',
  StorageCommitment: '1.2.840.10008.1.20.1',
  PerformedProcedureStep: '1.2.840.10008.3.1.2.3.3',
  EncapsulatedPdf: '1.2.840.10008.5.1.4.1.1.104.1',
  Worklist: '1.2.840.10008.5.1.4.31',
} as const;

/** A UUID-derived UID (PS3.5 B.2). dcmjs's generator uses Math.random, and makes numbers too large for a UUID. */
export function newUid(): string {
  return `2.25.${BigInt('0x' + randomUUID().replaceAll('-', ''))}`;
}
