import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './archive.js';
import { part10 } from './instances.js';
import { scratchFolder } from './scratch.js';
import { until } from './wait.js';

const env = { ...process.env, TCP_NODELAY: '1' };

/** Runs a DCMTK client as CLIENT against `{ title, port }`, and returns its log. It must succeed. */
export async function dcmtk(tool, { title, port }, flags = [], files = []) {
  const { code, stdout, stderr } = await run(
    tool,
    ['-aet', 'CLIENT', '-aec', title, ...flags, '127.0.0.1', port, ...files],
    { env },
  );
  if (code !== 0 || /^[EF]: /m.test(stderr)) throw new Error(`${tool} failed: ${stderr.slice(-500)}`);
  return stdout + stderr;
}

export const keyFlags = (keys) => Object.entries(keys).flatMap(([keyword, value]) => ['-k', `${keyword}=${value}`]);

/** Writes instances as Part 10 files in a new folder, and returns their paths. */
export function writeInstances(instances, folder = scratchFolder()) {
  return instances.map((instance, at) => {
    writeFileSync(join(folder, `${at}.dcm`), part10(instance));
    return join(folder, `${at}.dcm`);
  });
}

/** Starts one of DCMTK's servers, and waits until it answers an echo. */
export async function startDcmtk(tool, flags, address) {
  const child = spawn(tool, flags.map(String), { env, stdio: 'ignore' });
  await once(child, 'spawn');
  await until(
    () =>
      dcmtk('echoscu', address).then(
        () => true,
        () => false,
      ),
    tool,
  );
  return { ...address, close: () => child.kill('SIGKILL') && once(child, 'close') };
}
