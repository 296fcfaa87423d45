/** Opens a listening port, and explains why that failed. */

import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { codeOf, Failure, messageOf } from './errors.js';

/** Listens, or throws one line that names the setting to change. `prefix` is DICOM, HTTP or TLS. */
export async function listen(server: Server, prefix: string, port: number, host?: string): Promise<AddressInfo> {
  try {
    await once(server.listen({ port, host, backlog: 1024 }), 'listening');
    return server.address() as AddressInfo;
  } catch (cause) {
    const noSuchHost = `${host} is not an address of this machine. Set FILMROOM_${prefix === 'HTTP' ? prefix : 'DICOM'}_HOST to one that is.`;
    const problems: Record<string, string> = {
      EADDRINUSE: `another program has it. Stop that program, or set FILMROOM_${prefix}_PORT.`,
      EACCES: `ports below 1024 need a privilege. Grant CAP_NET_BIND_SERVICE, or set FILMROOM_${prefix}_PORT.`,
      EADDRNOTAVAIL: noSuchHost,
      ENOTFOUND: noSuchHost,
      EAI_AGAIN: noSuchHost,
    };
    const problem = problems[codeOf(cause) ?? ''] ?? messageOf(cause);
    throw new Failure('resources', `Cannot listen on ${prefix} port ${port}: ${problem}`, { cause });
  }
}
