/** C-ECHO as SCP (PS3.4 A). Any admitted node may. */

import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { SopClass } from '../dicom/uids.js';
import { Operation } from '../dimse/command.js';
import { Status } from '../dimse/status.js';
import type { Service } from '../service/service.js';

export const verificationService: Service = {
  offers: (sopClass) => sopClass === SopClass.Verification,
  syntaxes: PLAIN_SYNTAXES,
  handlers: { [Operation.CEcho]: () => Promise.resolve({ status: Status.Success }) },
};
