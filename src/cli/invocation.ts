/** What every command may need, also one that loads little else: its settings, and a signal for Ctrl-C. */

import type { Command } from 'commander';
import type { Settings } from '../settings/definitions.js';
import { loadSettingsWithOrigins } from '../settings/load.js';

export function settingsOf(command: Command): Settings {
  return loadSettingsWithOrigins(command.optsWithGlobals<{ config?: string }>().config);
}

/** Aborts on the first Ctrl-C or SIGTERM, so that a command can stop cleanly. The second one kills it. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort());
  return controller.signal;
}
