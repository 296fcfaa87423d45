/** Builds Node.js TLS options from the TLS settings and their PEM files. */

import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import {
  checkServerIdentity,
  createSecureContext,
  type ConnectionOptions,
  type SecureContextOptions,
  type TlsOptions,
} from 'node:tls';
import { codeOf, Failure, messageOf } from '../base/errors.js';
import { decodeTextFile } from '../base/text.js';
import { environmentName, type Settings } from '../settings/definitions.js';

export type TlsSettings = Pick<Settings, Extract<keyof Settings, `tls${string}`>>;
type FileSetting = 'tlsCert' | 'tlsKey' | 'tlsCa';

/** Forward secrecy and authenticated encryption only (BCP 195, PS3.15 B.12). */
const MODERN = [
  ...['TLS_AES_256_GCM_SHA384', 'TLS_AES_128_GCM_SHA256', 'TLS_CHACHA20_POLY1305_SHA256'],
  ...['ECDHE+AESGCM', 'ECDHE+CHACHA20', 'DHE+aRSA+AESGCM'],
];

const PROFILES: Record<TlsSettings['tlsProfile'], SecureContextOptions> = {
  modern: { minVersion: 'TLSv1.2', ciphers: MODERN.join(':') },
  legacy: {
    minVersion: 'TLSv1',
    // OpenSSL 3 signs with SHA-1, as TLS 1.0 must, only at security level 0.
    ciphers: [...MODERN, 'ECDHE+AES', 'AES128-SHA', '@SECLEVEL=0'].join(':'),
    // Servers of that age may not know secure renegotiation.
    secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
  },
};

const UNREADABLE: Record<string, string> = {
  ENOENT: 'does not exist',
  EACCES: "may not be read by the archive's user",
  EISDIR: 'is a folder',
};

async function readPem<T>(settings: TlsSettings, name: FileSetting, parse: (pem: string) => T): Promise<T | undefined> {
  const path = settings[name];
  if (path === undefined) return undefined;
  try {
    const bytes = await readFile(path);
    if (!bytes.toString('latin1').replaceAll('\0', '').includes('-----BEGIN'))
      throw new Error('is not PEM: it has no BEGIN line. Convert DER or PKCS #12 with openssl');
    return parse(decodeTextFile(bytes, 'is not text'));
  } catch (cause) {
    const code = codeOf(cause) ?? '';
    const problem = UNREADABLE[code] ?? (code ? `cannot be read (${messageOf(cause)})` : messageOf(cause));
    throw new Failure('invalid', `${environmentName(name)}: ${path} ${problem}.`, { cause });
  }
}

function parseCertificates(pem: string): X509Certificate[] {
  const blocks = pem.split(/(?=-----BEGIN )/).filter((block) => /^-----BEGIN [A-Z0-9 ]*CERTIFICATE-/.test(block));
  if (blocks.length === 0) throw new Error('holds no certificate');
  return blocks.map((block) => new X509Certificate(block));
}

function parseKey(pem: string) {
  if (!pem.includes('PRIVATE KEY-----')) throw new Error('holds no private key');
  if (pem.includes('ENCRYPTED')) throw new Error('is encrypted. Remove its passphrase with "openssl pkey"');
  return createPrivateKey(pem);
}

async function load(settings: TlsSettings) {
  const chain = await readPem(settings, 'tlsCert', parseCertificates);
  const key = await readPem(settings, 'tlsKey', parseKey);
  const trusted = await readPem(settings, 'tlsCa', parseCertificates);
  const [own] = chain ?? [];
  if (!own !== !key) throw new Failure('invalid', 'FILMROOM_TLS_CERT and FILMROOM_TLS_KEY must be set together.');
  if (own && key && !own.checkPrivateKey(key)) {
    const pair = `${settings.tlsKey} is not the key of the first certificate in ${settings.tlsCert}`;
    throw new Failure('invalid', `FILMROOM_TLS_KEY: ${pair}.`);
  }
  const options: SecureContextOptions = {
    ...PROFILES[settings.tlsProfile],
    cert: chain?.join(''),
    key: key?.export({ type: 'pkcs8', format: 'pem' }),
    ca: trusted?.map(String),
    // A chain may end at any trusted certificate: a hospital hands out its issuing authority, and not always its root.
    allowPartialTrustChain: trusted !== undefined,
  };
  try {
    return { own, options, secureContext: createSecureContext(options) };
  } catch (cause) {
    const problem = `cannot be used with the ${settings.tlsProfile} profile (${messageOf(cause)})`;
    throw new Failure('invalid', `FILMROOM_TLS_CERT: ${settings.tlsCert} ${problem}.`, { cause });
  }
}

/** Throws 'invalid', in one line that names the setting. */
export async function serverOptions(settings: TlsSettings, port = 'FILMROOM_TLS_PORT'): Promise<TlsOptions> {
  const { own, options } = await load(settings);
  if (!own) throw new Failure('invalid', `${port} needs FILMROOM_TLS_CERT and FILMROOM_TLS_KEY.`);
  const wanted = settings.tlsClientCertificates ?? (options.ca ? 'required' : 'off');
  if (wanted !== 'off' && !options.ca)
    throw new Failure('invalid', 'FILMROOM_TLS_CLIENT_CERTIFICATES needs FILMROOM_TLS_CA, to check them against.');
  return {
    ...options,
    dhparam: 'auto',
    honorCipherOrder: true,
    requestCert: wanted !== 'off',
    rejectUnauthorized: wanted === 'required',
  };
}

/** `host` is what the peer's certificate must name. Throws as serverOptions does. */
export async function clientOptions(settings: TlsSettings, host: string): Promise<ConnectionOptions> {
  return {
    secureContext: (await load(settings)).secureContext,
    // Said outright, so that no environment variable of Node.js turns the check off.
    rejectUnauthorized: true,
    servername: isIP(host) ? undefined : host,
    checkServerIdentity: (_, certificate) =>
      settings.tlsCheckHost ? checkServerIdentity(host, certificate) : undefined,
  };
}

/** For the start of a server: throws if the settings cannot work, and returns what is worth a warning. */
export async function checkTls(settings: TlsSettings & { hl7TlsPort?: number }): Promise<string[]> {
  if (settings.tlsPort !== undefined) await serverOptions(settings);
  if (settings.hl7TlsPort !== undefined) await serverOptions(settings, 'FILMROOM_HL7_TLS_PORT');
  const { own } = await load(settings);
  const warnings: string[] = [];
  if (own && Date.parse(own.validTo) < Date.now()) warnings.push(`Our TLS certificate expired on ${own.validTo}`);
  if (own && settings.tlsProfile === 'legacy' && own.publicKey.asymmetricKeyType !== 'rsa')
    warnings.push('Our TLS certificate has no RSA key, which TLS_RSA_WITH_AES_128_CBC_SHA needs');
  return warnings;
}
