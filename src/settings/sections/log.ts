/** The settings of the log. */

import { oneOf, setting } from '../setting.js';

export const log = {
  logLevel: setting(oneOf('debug', 'info', 'warn', 'error', 'silent'), 'info', 'debug, info, warn, error or silent.'),
  logFormat: setting(oneOf('auto', 'json', 'text'), 'auto', 'json, text, or auto: text on a terminal, else json.'),
};
