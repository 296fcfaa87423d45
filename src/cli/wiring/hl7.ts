/** Wires up the HL7 listener, and the removal of old messages. */

import { DAY_MS } from '../../base/time.js';
import type { Hl7Listener } from '../../hl7/listener.js';
import { mappingFor } from '../../hl7/mapping.js';
import { MessageStore } from '../../hl7/message-store.js';
import type { Task } from '../../jobs/scheduler.js';
import type { Archive } from '../archive.js';

/** Undefined if no HL7 port is set; its modules are then not loaded. Throws 'invalid' for a bad mapping in any case. */
export async function startHl7(archive: Archive): Promise<Hl7Listener | undefined> {
  const { settings } = archive;
  mappingFor(settings);
  if (settings.hl7Port === undefined && settings.hl7TlsPort === undefined) return undefined;
  const [{ Hl7Listener }, { Processor }] = await Promise.all([
    import('../../hl7/listener.js'),
    import('../../hl7/processor.js'),
  ]);
  return new Hl7Listener({ ...archive, processor: new Processor(archive) });
}

export function hl7Tasks({ settings: { cleanupSchedule, hl7MessageDays }, db, clock }: Archive): Task[] {
  const run = async (signal: AbortSignal) =>
    new MessageStore(db).removeBefore((await clock.nowForExpiry()) - hl7MessageDays * DAY_MS, signal);
  return [{ name: 'clear-hl7-messages', when: cleanupSchedule, run }];
}
