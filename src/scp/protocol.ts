/** The messages between the supervisor and its child processes. */

import type { SocketHandle } from '../base/listen.js';
import type { Settings } from '../settings/definitions.js';

export interface LiveAssociation {
  /** The connection's number in its worker, which the log also shows. */
  id: number;
  callingTitle: string;
  calledTitle: string;
  host: string;
  since: number;
}

export interface Listener {
  /** `plain` and `tls` are DICOM. */
  kind: 'plain' | 'tls' | 'hl7' | 'hl7-tls';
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

export type PortKind = Listener['kind'] | 'http';

export interface SupervisorApi {
  /** Answered once the database is ready. Settings come this way so that all processes have the same, and `ps` shows no secret. */
  settings(): Promise<Settings>;
  /** It can accept connections. For the background process that also means that recovery has run. */
  ready(): void;
  /** It cannot start, for this reason. */
  failed(message: string): void;
  /** It is stopping, and takes no more connections. */
  leaving(): void;
  /** Asks for one more of the slots that `maxAssociations` allows. False if all are in use. */
  takeSlot(): Promise<boolean>;
  returnSlot(): void;
  /** A caller has opened an association. Sent only where callers are slowed, and passed on to the other workers. */
  called(caller: string): void;
  status(): Promise<ServerStatus>;
}

export interface ChildApi {
  /** See beginQueueing. */
  beginQueueing(_: undefined, handle: SocketHandle): Promise<string | undefined>;
  accept(kind: PortKind, handle: SocketHandle): Promise<void>;
  associations(): LiveAssociation[];
  /** Gives back the slots that it is not using. Returns how many. */
  returnSlots(): number;
  called(caller: string): void;
  /** A process has died, and may have left something behind. */
  sweep(): void;
  stop(): void;
}
