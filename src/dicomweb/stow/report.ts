/** Builds the STOW-RS response: the Store Instances Response Module (PS3.18 I.1). */

import { isFailure, messageOf } from '../../base/errors.js';
import { Dataset, type Fields } from '../../dicom/dataset.js';
import { Operation } from '../../dimse/command.js';
import { statusFor } from '../../dimse/status.js';
import type { Receipt } from '../../storage/archive/index.js';
import { linkTo } from '../exchange.js';

/** Failure reasons that C-STORE has no status for, since it settles them in negotiation (PS3.18 I.2.2). */
export const CLASS_NOT_SUPPORTED = 0x0122;
const SYNTAX_NOT_SUPPORTED = 0xc122;
const PROCESSING_FAILURE = 0x0110;

/** Our own Warning Reason, as PS3.18 I.2.1 allows. */
const KEPT_AS_VERSION = 0xb00e;

export interface Reference {
  sopClassUid?: string;
  sopInstanceUid?: string;
}

function reasonFor(error: unknown): Fields {
  if (!isFailure(error)) return { FailureReason: PROCESSING_FAILURE };
  const reason = error.kind === 'unsupported' ? SYNTAX_NOT_SUPPORTED : statusFor(error, Operation.CStore);
  return { FailureReason: reason, ErrorComment: messageOf(error).replaceAll('\\', '/').slice(0, 64) };
}

export class Report {
  /** How many of the stored instances are not the current version. */
  versionCount = 0;
  private readonly stored: Fields[] = [];
  private readonly failed: Fields[] = [];
  private readonly otherFailures: Fields[] = [];
  private readonly studies = new Set<string | undefined>();

  constructor(private readonly root: string) {}

  get storedCount(): number {
    return this.stored.length;
  }

  get failedCount(): number {
    return this.failed.length + this.otherFailures.length;
  }

  succeed({ stored: { sopClassUid, sopInstanceUid }, values }: Receipt): void {
    const target = { studyUid: values.StudyInstanceUID, seriesUid: values.SeriesInstanceUID, sopInstanceUid };
    this.studies.add(target.studyUid);
    this.stored.push({
      ReferencedSOPClassUID: sopClassUid,
      ReferencedSOPInstanceUID: sopInstanceUid,
      RetrieveURL: linkTo(this.root, target),
    });
  }

  /** Only the current version can be retrieved, so a link would lead to other content, or to nothing. */
  keptAsVersion({ stored: { sopClassUid, sopInstanceUid } }: Receipt): void {
    this.versionCount++;
    this.stored.push({
      ReferencedSOPClassUID: sopClassUid,
      ReferencedSOPInstanceUID: sopInstanceUid,
      RetrieveURL: '',
      WarningReason: KEPT_AS_VERSION,
    });
  }

  fail(error: unknown, { sopClassUid = '', sopInstanceUid }: Reference = {}): void {
    if (!sopInstanceUid) return void this.otherFailures.push(reasonFor(error));
    const [ReferencedSOPClassUID, ReferencedSOPInstanceUID] = [sopClassUid, sopInstanceUid].map((uid) =>
      uid.slice(0, 256),
    );
    this.failed.push({ ReferencedSOPClassUID, ReferencedSOPInstanceUID, ...reasonFor(error) });
  }

  toDataset(): Dataset {
    const [studyUid] = this.studies;
    const unlessEmpty = (items: Fields[]) => (items.length > 0 ? items : undefined);
    return Dataset.of({
      RetrieveURL: this.studies.size === 1 ? linkTo(this.root, { studyUid }) : '',
      FailedSOPSequence: unlessEmpty(this.failed),
      ReferencedSOPSequence: unlessEmpty(this.stored),
      OtherFailuresSequence: unlessEmpty(this.otherFailures),
    });
  }
}
