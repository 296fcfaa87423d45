/** Ports that the supervisor holds and its children accept on, so that a caller waits and is not refused while one starts. */

import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import net, { type AddressInfo, type Server } from 'node:net';
import { getSystemErrorName } from 'node:util';
import { codeOf, Failure, messageOf } from './errors.js';

const BACKLOG = 1024;

/** Node's handle for a bound socket. It can be sent to a child process, and given to `server.listen`. */
export interface SocketHandle {
  getsockname(address: object): number;
  close(): void;
}

export interface BoundPort {
  handle: SocketHandle;
  address: AddressInfo;
}

/** node:cluster binds with this. Node has no public way to hold a socket without accepting on it. */
const { _createServerHandle: createServerHandle } = net as unknown as {
  _createServerHandle: (address: string | undefined, port: number, family: number) => SocketHandle | number;
};

/** One line that names the setting to change. `prefix` is DICOM, HTTP, TLS, HL7 or HL7_TLS. */
export function cannotListen(prefix: string, port: number, host: string | undefined, code: string): Failure {
  const noSuchHost = `${host} is not an address of this machine. Set FILMROOM_${prefix === 'HTTP' ? prefix : 'DICOM'}_HOST to one that is.`;
  const problems: Record<string, string> = {
    EADDRINUSE: `another program has it. Stop that program, or set FILMROOM_${prefix}_PORT.`,
    EACCES: `ports below 1024 need a privilege. Grant CAP_NET_BIND_SERVICE, or set FILMROOM_${prefix}_PORT.`,
    EADDRNOTAVAIL: noSuchHost,
    ENOTFOUND: noSuchHost,
    EAI_AGAIN: noSuchHost,
  };
  return new Failure('resources', `Cannot listen on ${prefix} port ${port}: ${problems[code] ?? code}`);
}

/** Without a host, on all interfaces. Throws as `cannotListen` says. */
export async function bindPort(prefix: string, port: number, host?: string): Promise<BoundPort> {
  const fail = (code: string) => cannotListen(prefix, port, host, code);
  const found = host
    ? await lookup(host).catch((error: unknown) => Promise.reject(fail(codeOf(error) ?? messageOf(error))))
    : undefined;
  const handle = createServerHandle(found?.address, port, found?.family ?? 4);
  if (typeof handle === 'number') throw fail(getSystemErrorName(handle));
  const address = {} as AddressInfo;
  // That the port is taken shows only now.
  const error = handle.getsockname(address);
  if (error === 0) return { handle, address };
  handle.close();
  throw fail(getSystemErrorName(error));
}

/** Accepts connections on a socket that the supervisor has bound. */
export async function acceptOn(server: Server, handle: SocketHandle): Promise<void> {
  await once(server.listen(handle, BACKLOG), 'listening');
}

/** Makes the system queue callers, for whichever process accepts later. Returns the error's code if it cannot. */
export async function beginQueueing(handle: SocketHandle): Promise<string | undefined> {
  const server = net.createServer();
  // It is closed before the event loop turns, so it accepts nobody. The supervisor's copy of the socket goes on listening.
  const code = await acceptOn(server, handle).then(
    () => undefined,
    (error: unknown) => codeOf(error) ?? messageOf(error),
  );
  server.close();
  return code;
}
