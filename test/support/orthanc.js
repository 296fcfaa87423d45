import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { freePort } from './peer.js';
import { scratchFolder } from './scratch.js';
import { until } from './wait.js';

/** Debian's Orthanc, as ORTHANC. `config` adds to its settings, and `api(path, body?, method?)` calls its REST API. */
export async function startOrthanc(config = {}) {
  if (
    Object.values(networkInterfaces())
      .flat()
      .some(({ internal }) => !internal)
  ) {
    throw new Error(
      'Orthanc listens on every interface. Run this through test/support/isolated, as "npm run test:interop" does.',
    );
  }
  const folder = scratchFolder();
  const [port, httpPort] = [await freePort(), await freePort()];
  const settings = { StorageDirectory: folder, DicomAet: 'ORTHANC', DicomPort: port, HttpPort: httpPort, ...config };
  writeFileSync(join(folder, 'orthanc.json'), JSON.stringify(settings));
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, TCP_NODELAY: '1' };
  const child = spawn('Orthanc', ['orthanc.json'], { cwd: folder, env, stdio: 'ignore' });
  await once(child, 'spawn');
  const url = `http://127.0.0.1:${httpPort}`;

  async function api(path, body, method = body ? 'POST' : 'GET') {
    const response = await fetch(url + path, { method, body: Buffer.isBuffer(body) ? body : JSON.stringify(body) });
    if (!response.ok) throw new Error(`Orthanc answered ${response.status} for ${path}: ${await response.text()}`);
    return response.headers.get('content-type')?.includes('json')
      ? response.json()
      : Buffer.from(await response.arrayBuffer());
  }

  await until(() => api('/system').catch(() => false), 'Orthanc');
  return { port, url, api, process: child, close: () => child.kill('SIGKILL') && once(child, 'close') };
}
