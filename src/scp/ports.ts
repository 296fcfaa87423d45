/** The ports that the supervisor binds and holds for its children. */

import { bindPort, cannotListen, type BoundPort, type SocketHandle } from '../base/listen.js';
import type { Settings } from '../settings/definitions.js';
import type { Listener, PortKind } from './protocol.js';

export interface OpenPort extends BoundPort {
  kind: PortKind;
}

type PortSettings = Pick<
  Settings,
  'dicomHost' | 'dicomPort' | 'tlsPort' | 'httpHost' | 'httpPort' | 'httpsCert' | 'hl7Port' | 'hl7TlsPort'
>;

/** Binds all ports, and then has `queue` make each listen. Throws, with none left open, if one cannot be had. */
export async function openPorts(
  { dicomHost, dicomPort, tlsPort, httpHost, httpPort, hl7Port, hl7TlsPort }: PortSettings,
  queue: (handle: SocketHandle) => Promise<string | undefined>,
): Promise<OpenPort[]> {
  const optional = (kind: PortKind, prefix: string, port?: number) =>
    port === undefined ? [] : [{ kind, prefix, port, host: dicomHost }];
  const wanted = [
    { kind: 'http', prefix: 'HTTP', port: httpPort, host: httpHost },
    ...optional('hl7-tls', 'HL7_TLS', hl7TlsPort),
    ...optional('hl7', 'HL7', hl7Port),
    ...optional('tls', 'TLS', tlsPort),
    { kind: 'plain', prefix: 'DICOM', port: dicomPort, host: dicomHost },
  ] as const;
  const bound = new Map<(typeof wanted)[number], OpenPort>();
  try {
    for (const each of wanted)
      bound.set(each, { kind: each.kind, ...(await bindPort(each.prefix, each.port, each.host)) });
    for (const [{ prefix, port, host }, { handle }] of bound) {
      const code = await queue(handle);
      if (code) throw cannotListen(prefix, port, host, code);
    }
    return [...bound.values()].reverse();
  } catch (error) {
    for (const { handle } of bound.values()) handle.close();
    throw error;
  }
}

export function listenersOf(ports: readonly OpenPort[]): Listener[] {
  return ports.flatMap(({ kind, address }) =>
    kind === 'http' ? [] : { kind, host: address.address, port: address.port },
  );
}

/** Where a browser on this machine finds the web interface. */
export function urlOf(ports: readonly OpenPort[], { httpsCert }: PortSettings): string {
  const { address = '', port } = ports.find(({ kind }) => kind === 'http')?.address ?? {};
  const host = ['0.0.0.0', '::'].includes(address) ? '127.0.0.1' : address.includes(':') ? `[${address}]` : address;
  return `${httpsCert ? 'https' : 'http'}://${host}:${port}`;
}
