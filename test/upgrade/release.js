import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { scratchFolder } from '../support/scratch.js';

/** One commit for each release. */
export const RELEASES = ['cc2b9bc'];

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const built = new Map();

export const git = (...words) => execFileSync('git', words, { cwd: ROOT, maxBuffer: Infinity });

const importerFor = (folder) => (path) => import(pathToFileURL(join(folder, path)));

/** Imports a module of this checkout by its path. */
export const fromCurrent = importerFor(ROOT);

/** Builds a commit, with today's packages, and returns a function that imports its modules. It needs the git history. */
export function buildRelease(commit) {
  if (!built.has(commit)) {
    const folder = scratchFolder();
    execFileSync('tar', ['-x', '-C', folder], { input: git('archive', commit) });
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    execFileSync(join(ROOT, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd: folder });
    built.set(commit, importerFor(folder));
  }
  return built.get(commit);
}
