import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';

const root = mkdtempSync(join(tmpdir(), 'filmroom-test-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true, maxRetries: 3 }));

/** A new folder, removed when the tests end. */
export const scratchFolder = () => mkdtempSync(join(root, 'x'));

/** The paths of all files below a folder. */
export function filesBelow(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

/** The URL of a new, empty database where TEST_POSTGRES_URL names a server. Otherwise undefined, for SQLite. */
export async function scratchDatabase(server = process.env.TEST_POSTGRES_URL) {
  if (!server) return undefined;
  const url = new URL(server);
  const name = `test_${randomBytes(6).toString('hex')}`;
  const client = new pg.Client(server);
  await client.connect();
  await client.query(`create database ${name}`).finally(() => client.end());
  url.pathname = name;
  return url.href;
}

/** The stored files below a folder. */
export const imagesBelow = (folder) => filesBelow(folder).filter((path) => path.endsWith('.dcm'));
