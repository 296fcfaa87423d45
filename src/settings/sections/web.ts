import { z } from 'zod';
import { port, setting, text } from '../setting.js';

export const web = {
  httpHost: setting(text, '127.0.0.1', 'The address that the admin and DICOMweb listen on.'),
  httpPort: setting(port, 8080, 'The HTTP port. 0 takes any free port.'),
  adminPassword: setting(
    z.string().min(1, 'must not be empty').optional(),
    undefined,
    'The password of user admin, on the first start only. Without one, it is generated and shown once.',
    { secret: true },
  ),
};
