/** C-ECHO as SCU (PS3.4 A). */

import { Failure } from '../base/errors.js';
import { EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import { SopClass } from '../dicom/uids.js';
import { Operation } from '../dimse/command.js';
import { describeStatus, Status } from '../dimse/status.js';
import type { Address, Dialer } from './dialer.js';

const VERIFICATION = {
  name: 'Verification',
  sopClass: SopClass.Verification,
  syntaxes: [IMPLICIT_LITTLE, EXPLICIT_LITTLE, EXPLICIT_BIG],
};

/** Returns the milliseconds from connecting to the answer. */
export function echo(dialer: Dialer, node: Address): Promise<number> {
  const start = performance.now();
  return dialer.withService(node, VERIFICATION, async (association, context) => {
    const { command } = await association.ask(context, {
      CommandField: Operation.CEcho,
      AffectedSOPClassUID: context.sopClass,
    });
    if (command.Status !== Status.Success) {
      throw new Failure('refused', `${node.aeTitle} refused the echo with ${describeStatus(command)}`);
    }
    return Math.ceil(performance.now() - start);
  });
}
