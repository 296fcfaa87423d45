/** The settings of the HTTP server and of logins. */

import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { wholeNumber } from '../../base/validate.js';
import { listOf, port, setting, text } from '../setting.js';

const publicUrl = text
  .refine(
    (url) => /^https?:\/\/[^/?#@]+(\/[\w.~-]+)*\/?$/i.test(url) && URL.canParse(url),
    'must be a URL such as https://pacs.example.org or https://example.org/pacs',
  )
  .transform((url) => new URL(url).href.replace(/\/$/, ''));

const proxy = text.refine(
  (value) => ipaddr.isValid(value) || (ipaddr.isValidCIDR(value) && !value.endsWith('/0')),
  'must be addresses, or ranges such as 10.0.0.0/24',
);

export const web = {
  httpHost: setting(text, '127.0.0.1', 'The address that the web interface and DICOMweb listen on.'),
  httpPort: setting(port, 8080, 'The HTTP port. 0 takes any free port.'),
  httpsCert: setting(text.optional(), undefined, 'A PEM certificate. With it, the HTTP port speaks HTTPS only.', {
    path: true,
  }),
  httpsKey: setting(text.optional(), undefined, 'The PEM private key of that certificate.', { path: true }),
  publicUrl: setting(
    publicUrl.optional(),
    undefined,
    'The URL at which browsers reach the archive through a reverse proxy. Links take its path, and https makes cookies Secure.',
  ),
  trustedProxies: setting(
    listOf(proxy),
    [],
    'Addresses or ranges of reverse proxies, whose X-Forwarded headers are then trusted.',
  ),
  adminPassword: setting(
    z.string().min(1, 'must not be empty').optional(),
    undefined,
    'The password of user admin, on the first start only. Without one, it is generated and shown once.',
    { secret: true },
  ),
  sessionIdleMinutes: setting(wholeNumber(1, 10080), 480, 'A browser that is idle this long must log in again.'),
};
