/** Serves a build of the OHIF viewer, behind the login and configured for our DICOMweb. */

import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import express, { Router, type RequestHandler } from 'express';
import type { Auth } from '../../accounts/auth.js';
import { Failure } from '../../base/errors.js';
import { orMissing } from '../../base/folders.js';
import { VERSION } from '../../base/version.js';
import { HttpError } from '../../http/errors.js';
import { prefixOf, type SiteSettings } from '../../http/site.js';
import { DICOMWEB_PATH } from '../routes.js';
import { configScript } from './config.js';
import { relocatePage, relocateScript, relocateStyles } from './relocate.js';

export const OHIF_PATH = '/ohif';

/** The browser may cache the viewer's files, which hold no patient data, but must revalidate them. */
const REVALIDATE = 'private, no-cache';

/** Nothing may come from another site, or go to one. The codecs are WebAssembly whose glue code calls eval. */
function policyFor(scriptHashes: string[] = []): string {
  return [
    "default-src 'self' blob: data:",
    `script-src 'self' 'unsafe-eval' ${scriptHashes.join(' ')}`.trim(),
    "worker-src 'self' blob:",
    "style-src 'self' 'unsafe-inline'",
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'self'",
  ].join('; ');
}

function inlineScriptHashes(html: string): string[] {
  return [...html.matchAll(/<script>(.*?)<\/script>/gs)].map(
    ([, script = '']) => `'sha256-${createHash('sha256').update(script.replace(/\r\n/g, '\n')).digest('base64')}'`,
  );
}

/** The folder itself, or its `dist`, which is where the npm package has the build. */
function buildIn(folder: string): string {
  const build = [folder, join(folder, 'dist')].find((each) => existsSync(join(each, 'index.html')));
  if (build) return build;
  const remedy = 'Name a folder with a build of OHIF, such as the one that "npm pack @ohif/app" holds.';
  throw new Failure('invalid', `ohifFolder (FILMROOM_OHIF_FOLDER): there is no index.html in ${folder}. ${remedy}`);
}

/** Serves a script or style sheet at the top of the build, moved to `base`. */
function relocated(build: string, base: string): RequestHandler {
  return async (request, response, next) => {
    const [, name = '', extension] = /^\/(\w[\w.-]{0,200}\.(js|css))$/.exec(request.path) ?? [];
    const stats = extension && (await orMissing(stat(join(build, name))));
    if (!stats || !stats.isFile()) return next();
    response.type(extension).set({ 'Cache-Control': REVALIDATE, ETag: `"${stats.size}-${stats.ctimeMs}-${VERSION}"` });
    if (request.fresh) return void response.status(304).end();
    // Latin-1 carries any bytes through unchanged.
    const text = await readFile(join(build, name), 'latin1');
    response.send(Buffer.from((extension === 'js' ? relocateScript : relocateStyles)(text, base), 'latin1'));
  };
}

export function ohif(folder: string, settings: SiteSettings, auth: Auth): Router {
  const build = buildIn(folder);
  const prefix = prefixOf(settings);
  const base = prefix + OHIF_PATH;

  const toLogin: RequestHandler = async (request, response, next) => {
    const isPerson = request.get('Accept')?.includes('text/html') && !request.get('Authorization');
    if (isPerson && !(await auth.identify(request))) {
      return response.redirect(`${prefix}/login?next=${encodeURIComponent(request.originalUrl)}`);
    }
    response.set('Content-Security-Policy', policyFor());
    next();
  };
  const page: RequestHandler = async (_request, response) => {
    const html = relocatePage(await readFile(join(build, 'index.html'), 'utf8'), base);
    response
      .set('Content-Security-Policy', policyFor(inlineScriptHashes(html)))
      .type('html')
      .send(html);
  };
  const files = express.static(build, {
    index: false,
    redirect: false,
    setHeaders: (response) => response.setHeader('Cache-Control', REVALIDATE),
  });

  return Router()
    .use(toLogin, auth.demand('viewer'))
    .get('/app-config.js', (_request, response) => response.type('js').send(configScript(base, prefix + DICOMWEB_PATH)))
    .get('/index.html', page)
    .get(/\.(js|css)$/, relocated(build, base))
    .use(files)
    .get(/^[^.]*$/, page) // The viewer routes its own pages.
    .use(() => {
      throw new HttpError(404, 'The viewer has no such file');
    });
}
