/** The TLS handshake as server and as client, and the likely cause of each failure. */

import { once } from 'node:events';
import type { Socket } from 'node:net';
import {
  connect,
  createSecureContext,
  createServer,
  type Server,
  type ConnectionOptions,
  type TlsOptions,
  type TLSSocket,
} from 'node:tls';
import { codeOf, Failure, messageOf } from '../base/errors.js';
import { Limits } from '../base/limits.js';

const LEGACY_HINT = 'an old device may need FILMROOM_TLS_PROFILE=legacy';

/** Explanations by error code. The first match is used. */
const CAUSES: [RegExp, string][] = [
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'the peer does not speak TLS; it probably speaks plain DICOM'],
  [/HTTPS?_(PROXY_)?REQUEST/, 'the peer sent HTTP, and not DICOM over TLS'],
  [/UNSUPPORTED_PROTOCOL|PROTOCOL_VERSION|VERSION_TOO_LOW/, `there is no common TLS version; ${LEGACY_HINT}`],
  [/NO_SHARED_CIPHER|LEGACY_RENEGOTIATION|SIGNATURE_ALGORITHM/, `there is no common cipher; ${LEGACY_HINT}`],
  [/ALERT_HANDSHAKE_FAILURE/, `the peer wants a certificate from us, or another cipher; ${LEGACY_HINT}`],
  [/ALERT_CERTIFICATE_REQUIRED/, 'the peer wants a certificate from us; set FILMROOM_TLS_CERT and FILMROOM_TLS_KEY'],
  [/ALERT_(UNKNOWN_CA|.*CERTIFICATE)/, 'the peer does not trust our certificate'],
  [/DID_NOT_RETURN_A_CERTIFICATE/, 'the peer showed no certificate, and FILMROOM_TLS_CLIENT_CERTIFICATES requires one'],
  [/CERT_HAS_EXPIRED/, "the peer's certificate has expired"],
  [/CERT_NOT_YET_VALID/, "the peer's certificate is not valid yet; check both clocks"],
  [
    /ALTNAME_INVALID/,
    "the peer's certificate names another host than the one set for its node; see FILMROOM_TLS_CHECK_HOST",
  ],
  [
    /SELF_SIGNED|UNABLE_TO_(GET|VERIFY)|CERT_SIGNATURE/,
    "the peer's certificate is not trusted; add the one that signed it to FILMROOM_TLS_CA",
  ],
  [/INVALID_PURPOSE/, "the peer's certificate is not meant for this side of a connection"],
  [/HANDSHAKE_TIMEOUT/, 'the peer did not finish the handshake in time'],
];

function explainCode(code = ''): string | undefined {
  const known = CAUSES.find(([pattern]) => pattern.test(code))?.[1];
  return known ?? /^ERR_SSL_(.*)/.exec(code)?.[1]?.replaceAll('_', ' ').toLowerCase();
}

/** Undefined if the error is not one of TLS. */
export function explainTlsError(error: unknown): string | undefined {
  // An error during a write has only the code EPROTO, with OpenSSL's reason in its message.
  const reason = /SSL routines:[^:]*:([^:]+)/.exec(messageOf(error))?.[1];
  return explainCode(reason ? `ERR_SSL_${reason.toUpperCase().replaceAll(' ', '_')}` : codeOf(error));
}

function serverFor(options: TlsOptions): Server {
  const { handshakeTimeout = Limits.associationRequestMs, requestCert, rejectUnauthorized } = options;
  // A Node.js server drops allowPartialTrustChain from its options, and has no public way to be given a context.
  const _sharedCreds = createSecureContext({ ...options, sessionIdContext: 'filmroom' });
  return Object.assign(createServer({ handshakeTimeout, requestCert, rejectUnauthorized }), { _sharedCreds });
}

/** Secures a connection that we accepted. Throws 'rejected' with the likely cause, or 'aborted' if the peer left. */
export function acceptTls(socket: Socket, options: TlsOptions): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const fail = (secure: TLSSocket, error?: Error) => {
      // Declared as an Error, but at run time it is an error code.
      const certificateError = secure.authorizationError as unknown as string | null;
      const why = certificateError
        ? (explainCode(certificateError) ?? `the peer's certificate: ${certificateError}`)
        : explainTlsError(error);
      secure.destroy();
      reject(why ? new Failure('rejected', `TLS failed: ${why}`) : new Failure('aborted', 'The peer left'));
    };
    // Only a server checks client certificates. This one never listens, so all its events are about our socket.
    serverFor(options)
      .on('tlsClientError', (error, secure) => fail(secure, error))
      .on('secureConnection', (secure) => {
        // Where a certificate is optional, a bad one is still refused.
        if (options.requestCert && !secure.authorized && secure.getPeerX509Certificate()) fail(secure);
        else resolve(secure);
      })
      .emit('connection', socket);
  });
}

/** Secures a connection that we opened. Throws 'unreachable' with the likely cause. */
export async function startTls(socket: Socket, options: ConnectionOptions, waitMs: number, signal?: AbortSignal) {
  const secure = connect({ ...options, socket });
  const timeoutMessage = `no answer to the handshake came in ${waitMs / 1000} s; the port may be one for plain DICOM`;
  const timer = setTimeout(() => secure.destroy(new Error(timeoutMessage)), waitMs);
  try {
    await once(secure, 'secureConnect', { signal });
    return secure;
  } catch (cause) {
    secure.destroy();
    const hungUp = codeOf(cause) === 'ECONNRESET' && 'the peer hung up; the port may be one for plain DICOM';
    throw new Failure('unreachable', `TLS failed: ${hungUp || (explainTlsError(cause) ?? messageOf(cause))}`, {
      cause,
    });
  } finally {
    clearTimeout(timer);
  }
}
