import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { environmentName } from '../../dist/settings/definitions.js';
import { IMPLICIT } from './instances.js';
import { openParts } from './parts.js';
import { associate, Field, startReceiver, STUDY_ROOT } from './peer.js';
import { until } from './wait.js';

export const FILMROOM = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
export const PASSWORD = 'a password for tests';
export const ALL_RIGHTS = ['store', 'query', 'retrieve', 'worklist'];

/** The environment for these settings, and for none of the developer's own. */
export function environmentFor(settings) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('FILMROOM_'));
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  return Object.fromEntries([...inherited, ...given.map(([name, value]) => [environmentName(name), String(value)])]);
}

/** Runs a program to its end: `{ code, stdout, stderr }`. A missing program is an error. */
export async function run(program, args, options = {}) {
  const child = spawn(program, args.map(String), { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const [code] = await once(child, 'close');
  return { code, ...output };
}

export const filmroom = (args, settings) =>
  run(process.execPath, [FILMROOM, ...args], { env: environmentFor(settings) });

/**
 * A real server on loopback, with one worker unless told otherwise. It knows CLIENT at 127.0.0.1, which has every right
 * and listens as `archive.viewer`. `archive.parts` reads and writes the same data from this process.
 * Options: settings by name; `nodes`, more rows; `prepare(parts)`, run before the start; `launcher`, words before `node`.
 */
export async function startArchive({ nodes = [], prepare, launcher = [], ...settings } = {}) {
  const parts = await openParts(
    settings.dataDir ? { dataDir: settings.dataDir, databaseUrl: settings.databaseUrl } : {},
  );
  const viewer = await startReceiver();
  const client = { aeTitle: 'CLIENT', host: '127.0.0.1', port: viewer.port, rights: ALL_RIGHTS };
  const [known] = await parts.nodes.withTitle('CLIENT');
  await (known ? parts.nodes.update(known.id, client) : parts.nodes.add(client));
  for (const node of nodes) await parts.nodes.add({ host: '127.0.0.1', rights: ALL_RIGHTS, ...node });
  await prepare?.(parts);
  const { dataDir, databaseUrl } = parts.settings;
  const loopback = { dicomHost: '127.0.0.1', dicomPort: 0, httpPort: 0 };
  const defaults = { dataDir, databaseUrl, ...loopback, workers: 1, adminPassword: PASSWORD, minFreeMegabytes: 0 };
  const archive = new Archive(parts, viewer, { ...defaults, ...settings }, launcher);
  await archive.start();
  return archive;
}

class Archive {
  constructor(parts, viewer, settings, launcher) {
    Object.assign(this, { parts, viewer, settings, launcher, title: settings.aeTitle ?? 'FILMROOM' });
  }

  /** Also starts it again after `stop` or `kill`, on new ports unless the settings name some. */
  async start() {
    const [program, ...args] = [...this.launcher, process.execPath, FILMROOM, 'serve'];
    const child = spawn(program, args, {
      env: environmentFor(this.settings),
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const log = [];
    Object.assign(this, { process: child, log, stdout: '', exited: once(child, 'close') });
    child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    createInterface(child.stderr).on('line', (line) =>
      log.push(line.startsWith('{') ? JSON.parse(line) : { msg: line }),
    );
    const died = this.exited.then(() =>
      Promise.reject(new Error(`The server ended:\n${log.map(({ msg }) => msg).join('\n')}`)),
    );
    const { listeners, url } = await Promise.race([this.logged(/^Started$/), died]);
    Object.assign(this, { url, port: listeners[0].port, tlsPort: listeners.find(({ kind }) => kind === 'tls')?.port });
  }

  /** Waits for a log entry whose message matches, and which has these fields. */
  logged(pattern, fields = {}) {
    const fits = (entry) =>
      pattern.test(entry.msg) && Object.entries(fields).every(([name, value]) => entry[name] === value);
    return until(() => this.log.find(fits), `a log entry like ${pattern}`);
  }

  /** SIGTERM. Returns the exit code. */
  async stop() {
    this.process.kill('SIGTERM');
    return (await this.exited)[0];
  }

  /** SIGKILL, for all its processes at once. */
  async kill() {
    try {
      process.kill(-this.process.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    await this.exited;
  }

  async close() {
    if (this.process.exitCode === null && this.process.signalCode === null) await this.kill();
    await this.viewer.close();
    await this.parts.close();
  }

  cli(...args) {
    return filmroom(args, this.settings);
  }

  associate(contexts, options) {
    return associate(this.port, contexts, { called: this.title, ...options });
  }

  /** Runs `work(peer)` on an association, and releases it. */
  async session(contexts, work, options) {
    const peer = await this.associate(contexts, options);
    try {
      return await work(peer);
    } finally {
      await peer.release();
    }
  }

  /** The response to each, all on one association. */
  offer(instances, options) {
    const contexts = [...new Set(instances.map(({ sopClass, syntax }) => `${sopClass} ${syntax}`))].map((pair) =>
      pair.split(' '),
    );
    const storeAll = async (peer) => {
      const responses = [];
      for (const instance of instances) responses.push(await peer.store(instance));
      return responses;
    };
    return this.session(contexts, storeAll, options);
  }

  async store(instances, options) {
    const refused = (await this.offer([instances].flat(), options)).find(({ status }) => status !== 0);
    if (refused) throw new Error(`C-STORE answered ${refused.status.toString(16)}: ${refused.command.ErrorComment}`);
  }

  /** The matches' data sets. */
  async find(level, keys, { model = STUDY_ROOT, syntax = IMPLICIT, ...options } = {}) {
    const query = (peer) => peer.ask(model.find, Field.find, { QueryRetrieveLevel: level, ...keys });
    const { pending, final } = await this.session([[model.find, syntax]], query, options);
    if (final.status !== 0)
      throw new Error(`C-FIND answered ${final.status.toString(16)}: ${final.command.ErrorComment}`);
    return pending.map(({ dataset }) => dataset);
  }

  /** Moves to the viewer: `{ arrived, pending, final }`. `onMessage(response, peer)` sees each pending response. */
  async move(level, keys, { model = STUDY_ROOT, destination = 'CLIENT', onMessage, ...options } = {}) {
    const before = this.viewer.messages.length;
    const retrieve = (peer) =>
      peer.ask(
        model.move,
        Field.move,
        { QueryRetrieveLevel: level, ...keys },
        { MoveDestination: destination, onMessage: (message) => onMessage?.(message, peer) },
      );
    const answers = await this.session([[model.move, IMPLICIT]], retrieve, options);
    return { ...answers, arrived: this.viewer.messages.slice(before) };
  }

  /** The data set that a retrieve of this instance brings, or undefined. */
  async fetch({ sop }) {
    return (await this.move('IMAGE', { SOPInstanceUID: sop })).arrived[0]?.data;
  }
}
