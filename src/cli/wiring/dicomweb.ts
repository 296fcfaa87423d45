import { Router } from 'express';
import type { Auth } from '../../accounts/auth.js';
import type { SupervisorChannel } from '../../scp/child.js';
import type { Archive } from '../archive.js';

/** Mounted at the root, before the admin's body parsers and content security policy. */
export function dicomwebRoutes(_archive: Archive, _supervisor: SupervisorChannel, _auth: Auth): Router {
  return Router();
}
