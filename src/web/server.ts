/** Starts and stops the HTTP or HTTPS listener. */

import { readFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Failure, messageOf } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { acceptOn, type SocketHandle } from '../base/listen.js';
import type { Log } from '../base/log.js';
import type { Settings } from '../settings/definitions.js';

type ServerSettings = Pick<Settings, 'httpsCert' | 'httpsKey'>;

/**
 * A transfer of gigabytes may take any time, so only headers have a deadline. Keep-alive is longer than a proxy's usual
 * 60 seconds.
 */
const TIMES = { requestTimeout: 0, headersTimeout: 30_000, keepAliveTimeout: 65_000 };

function create({ httpsCert, httpsKey }: ServerSettings, app: RequestListener): Server {
  if (!httpsCert && !httpsKey) return createServer(TIMES, app);
  if (!httpsCert || !httpsKey)
    throw new Failure('invalid', 'HTTPS needs both FILMROOM_HTTPS_CERT and FILMROOM_HTTPS_KEY. Set both, or neither.');
  try {
    return createSecureServer({ ...TIMES, cert: readFileSync(httpsCert), key: readFileSync(httpsKey) }, app);
  } catch (cause) {
    const remedy = 'FILMROOM_HTTPS_CERT and FILMROOM_HTTPS_KEY must name a PEM certificate and its unencrypted key';
    throw new Failure('invalid', `Cannot serve HTTPS: ${messageOf(cause)}. ${remedy}.`, { cause });
  }
}

export function warnIfExposed(host: string, log: Log): void {
  if (ipaddr.process(host).range() === 'loopback') return;
  const remedy = 'Set FILMROOM_HTTPS_CERT and FILMROOM_HTTPS_KEY, or let only an HTTPS proxy reach this port.';
  log.warn({ host, remedy }, 'Serving plain HTTP beyond loopback: passwords and images travel unencrypted');
}

export interface WebServer {
  accept(handle: SocketHandle): Promise<void>;
  /** Takes no more requests, and resolves when the running ones have ended. */
  stop(): Promise<void>;
}

export function createWebServer(
  loadApp: () => Promise<RequestListener>,
  settings: ServerSettings,
  log: Log,
): WebServer {
  const app: RequestListener = (request, response) =>
    void loadApp().then(
      (answer) => answer(request, response),
      (err: unknown) => {
        log.error({ err }, 'Could not load the web interface');
        response.writeHead(500).end();
      },
    );
  const server = create(settings, app).setTimeout(Limits.httpIdleMs);

  // A browser holds spare connections open, which close() would wait for.
  let running = 0;
  let whenIdle = () => {};
  server.prependListener('request', (_request, response) => {
    running++;
    response.once('close', () => --running === 0 && whenIdle());
  });
  return {
    async accept(handle) {
      await acceptOn(server, handle);
      server.on('error', (error) => log.error({ cause: error.message }, 'Could not accept an HTTP connection'));
      if (!settings.httpsCert) warnIfExposed((server.address() as AddressInfo).address, log);
    },
    async stop() {
      server.close();
      if (running > 0) await new Promise<void>((resolve) => (whenIdle = resolve));
      server.closeAllConnections();
    },
  };
}
