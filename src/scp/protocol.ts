/** The messages between the supervisor and its child processes. */

import type { Socket } from 'node:net';
import type { Settings } from '../settings/definitions.js';

export interface LiveAssociation {
  /** The connection's number, which the log also shows. */
  id: number;
  callingTitle: string;
  calledTitle: string;
  host: string;
  since: number;
}

export interface Listener {
  /** `plain` or `tls`. */
  kind: 'plain' | 'tls';
  host: string;
  port: number;
}

export interface ServerStatus {
  startedAt: number;
  listeners: Listener[];
  associations: LiveAssociation[];
  workers: number;
  /** Those that answered just now. */
  answeringWorkers: number;
}

export interface Handover {
  id: number;
  kind: Listener['kind'];
}

export interface SupervisorApi {
  /** A child's first call. Settings come this way so that all processes have the same, and `ps` shows no secret. */
  settings(): Settings;
  /** `url`: where the child serves HTTP, if it does. */
  ready(info: { url?: string }): void;
  /** It cannot start, for this reason. */
  failed(message: string): void;
  /** It is stopping, and wants no more connections. */
  leaving(): void;
  /** False if the limit is reached. The answer is held back for a caller that is being slowed. */
  admit(association: Omit<LiveAssociation, 'since'>): Promise<boolean>;
  /** The connection of that number has ended, and its association if it had one. */
  ended(id: number): void;
  status(): Promise<ServerStatus>;
}

export interface ChildApi {
  /** Workers only. */
  take(handover: Handover, socket: Socket): void;
  ping(): void;
  /** A process has died, and may have left something behind. */
  sweep(): void;
  stop(): void;
}
