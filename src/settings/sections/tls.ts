/** The settings of DICOM over TLS. */

import { flag, oneOf, port, setting, text } from '../setting.js';

const file = (about: string) => setting(text.optional(), undefined, about, { path: true });

export const tls = {
  tlsPort: setting(port.optional(), undefined, 'The port for DICOM over TLS, usually 2762. Without one, it is off.'),
  tlsCert: file('A PEM file with our certificate, and then its chain. It is also shown to the nodes that we call.'),
  tlsKey: file("A PEM file with that certificate's private key, not encrypted."),
  tlsCa: file(
    'A PEM file with the certificates that we trust, root or not, in callers and in the nodes that we call. Without one, callers need no certificate, and the nodes that we call need one from a public certificate authority.',
  ),
  tlsProfile: setting(
    oneOf('modern', 'legacy'),
    'modern',
    'modern is BCP 195. legacy also allows TLS 1.0 and TLS_RSA_WITH_AES_128_CBC_SHA, for old devices.',
  ),
  tlsClientCertificates: setting(
    oneOf('required', 'optional', 'off').optional(),
    undefined,
    'Whether a caller must show a trusted certificate: required, optional (checked if shown) or off.',
    { shown: 'required where tlsCa is set, else off' },
  ),
  tlsCheckHost: setting(
    flag,
    true,
    'The certificate of a node that we call must name the call host of that node, or else its host.',
  ),
};
