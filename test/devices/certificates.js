import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import forge from 'node-forge';
import { scratchFolder } from '../support/scratch.js';

const DAY_MS = 86_400_000;
let serial = 0x10;

/** `{ cert, key }` in PEM, and their files. Without an `issuer` it is self-signed, and may issue others, as may an `authority`. */
export function makeCertificate(name, { issuer, authority = !issuer, days = 1, bits = 2048 } = {}) {
  const pair = generateKeyPairSync('rsa', { modulusLength: bits });
  const key = pair.privateKey.export({ type: 'pkcs8', format: 'pem' });
  const made = forge.pki.createCertificate();
  const subject = [{ name: 'commonName', value: name }];
  made.publicKey = forge.pki.publicKeyFromPem(pair.publicKey.export({ type: 'spki', format: 'pem' }));
  made.serialNumber = (++serial).toString(16);
  made.validity.notBefore = new Date(Date.now() - 10 * DAY_MS);
  made.validity.notAfter = new Date(Date.now() + days * DAY_MS);
  made.setSubject(subject);
  made.setIssuer(issuer?.subject ?? subject);
  made.setExtensions([
    { name: 'basicConstraints', cA: authority },
    { name: 'subjectAltName', altNames: [isIP(name) ? { type: 7, ip: name } : { type: 2, value: name }] },
  ]);
  made.sign(forge.pki.privateKeyFromPem(issuer?.key ?? key), forge.md.sha256.create());
  const cert = forge.pki.certificateToPem(made);
  const folder = scratchFolder();
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  writeFileSync(certFile, cert);
  writeFileSync(keyFile, key);
  return { subject, cert, key, certFile, keyFile };
}

/** What a device of the TLS 1.0 age offers. */
export const OLD_TLS = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'AES128-SHA:@SECLEVEL=0' };
