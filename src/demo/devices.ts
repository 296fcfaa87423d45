/** Simulates the devices of a small clinic, over real associations. */

import { Failure, isFailure } from '../base/errors.js';
import { IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import type { Association } from '../dimse/association.js';
import { Operation } from '../dimse/command.js';
import { describeStatus, Status } from '../dimse/status.js';
import type { Address, Dialer } from '../scu/dialer.js';
import type { DemoInstance } from './instance.js';

const STUDY_ROOT_FIND = '1.2.840.10008.5.1.4.1.2.2.1';
const MEDIUM_PRIORITY = 0;

async function store(association: Association, { sopClassUid, sopInstanceUid, data }: DemoInstance): Promise<void> {
  const [context] = association.contexts;
  if (!context) throw new Failure('refused', `The archive does not take SOP class ${sopClassUid}`);
  const request = {
    CommandField: Operation.CStore,
    Priority: MEDIUM_PRIORITY,
    AffectedSOPClassUID: sopClassUid,
    AffectedSOPInstanceUID: sopInstanceUid,
  };
  const { command } = await association.ask(context, request, data);
  if (command.Status !== Status.Success) {
    throw new Failure('refused', `The archive refused an instance with ${describeStatus(command)}`);
  }
}

/**
 * Sends each instance with its device's AE title. Consecutive instances of one device, SOP class and transfer syntax
 * share an association.
 */
export async function sendAsDevices(
  dialer: Dialer,
  archive: Address,
  instances: Iterable<DemoInstance>,
  signal: AbortSignal,
): Promise<void> {
  let open: { kind: string; association: Association } | undefined;
  try {
    for (const instance of instances) {
      signal.throwIfAborted();
      const { callingTitle, sopClassUid: sopClass, syntax } = instance;
      const kind = [callingTitle, sopClass, syntax].join();
      if (open?.kind !== kind) {
        await open?.association.release();
        const proposal = { sopClass, syntaxes: [syntax] };
        open = { kind, association: await dialer.call(archive, [proposal], { callingTitle, signal }) };
      }
      await store(open.association, instance);
    }
  } finally {
    await open?.association.release();
  }
}

/** Provokes a rejected association. It proposes C-FIND, since any program on this machine is allowed to store. */
export async function callAsUnknownDevice(dialer: Dialer, archive: Address, callingTitle: string): Promise<void> {
  try {
    const proposal = { sopClass: STUDY_ROOT_FIND, syntaxes: [IMPLICIT_LITTLE] };
    const association = await dialer.call(archive, [proposal], { callingTitle });
    await association.release();
  } catch (error) {
    if (!isFailure(error, 'rejected')) throw error;
  }
}
