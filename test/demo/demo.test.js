import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { environmentFor, FILMROOM, run } from '../support/archive.js';
import { startReceiver } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

describe('filmroom demo @slow', function () {
  // Drawing the studies takes many times longer on a busy machine.
  this.timeout(90_000);

  let temporary, child;
  beforeEach(() => (temporary = scratchFolder()));
  afterEach(() => child?.kill('SIGKILL'));

  const environment = (settings) => ({
    ...environmentFor({ httpPort: 0, dicomPort: 0, ...settings }),
    TMPDIR: temporary,
  });

  function start(settings, ...args) {
    child = spawn(process.execPath, [FILMROOM, 'demo', ...args], { env: environment(settings) });
    const exited = once(child, 'close').then(([code]) => code);
    let output = '';
    const streams = [child.stdout, child.stderr];
    for (const stream of streams) stream.setEncoding('utf8').on('data', (text) => (output += text));
    async function printed(pattern) {
      const ended = exited.then(() => Promise.reject(new Error(`The demo ended:\n${output}`)));
      while (!pattern.test(output)) await Promise.race([once(child.stdout, 'data'), ended]);
      return output.match(pattern).slice(1);
    }
    return { exited, printed };
  }

  it('prints a login to an archive with studies, keeps away from the real one, and leaves nothing', async () => {
    const real = scratchFolder();
    const config = join(scratchFolder(), 'filmroom.yaml');
    writeFileSync(config, `dataDir: ${join(real, 'from-file')}\n`);
    const settings = { dataDir: real, databaseUrl: 'not even a URL', adminPassword: 'the real password' };
    const { exited, printed } = start(settings, '--config', config);

    const [url, user, password] = await printed(/Open +(\S+)\s+User +(\S+)\s+Password +(.+)\n/);
    await printed(/FILMROOM at 127\.0\.0\.1 port \d+/);
    expect(new URL(url).hostname).to.equal('127.0.0.1');
    expect(password).to.not.equal(settings.adminPassword);
    expect(readdirSync(temporary)).to.have.length(1);

    const headers = { Authorization: `Basic ${btoa(`${user}:${password}`)}` };
    const get = async (path) => (await fetch(url + path, { headers })).json();
    expect((await get('/api/nodes')).map(({ aeTitle }) => aeTitle)).to.include.members(['CT1', 'ENDO1']);
    const stranger = await until(async () => (await get('/api/rejections'))[0], 'the rejected caller');
    expect(stranger.callingTitle).to.equal('NEW_VIEWER');

    const names = (await get('/api/worklist')).map(({ values }) => values.PatientName);
    expect(names).to.have.length(4).and.include.members(['PHANTOM^HEAD=ファントム^頭部', 'PHANTOM^CHEST^ADULT']);

    const [DESCRIPTION, INSTANCES] = ['00081030', '00201208'];
    const studies = await get(`/dicom-web/studies?includefield=${DESCRIPTION}`);
    const sizes = studies.map((study) => `${study[DESCRIPTION].Value[0]}: ${study[INSTANCES].Value[0]}`);
    expect(sizes).to.have.members([
      'CT chest with contrast: 41',
      'MR brain: 20',
      'Echocardiogram: 1',
      'Colonoscopy: 2',
    ]);

    child.kill('SIGTERM');
    expect(await exited).to.equal(0);
    expect(readdirSync(temporary)).to.eql([]);
    expect(readdirSync(real)).to.eql([]);
  });

  it('leaves nothing when it is interrupted while starting', async () => {
    const { exited, printed } = start();
    await printed(/Starting/);
    child.kill('SIGINT');
    expect(await exited).to.equal(0);
    expect(readdirSync(temporary)).to.eql([]);
  });

  it('fails, and leaves nothing, when a port that was asked for is taken', async () => {
    const other = await startReceiver();
    const env = environment({ dicomPort: other.port });
    const { code, stderr } = await run(process.execPath, [FILMROOM, 'demo'], { env }).finally(other.close);
    expect(code).to.equal(1);
    expect(stderr).to.include(`DICOM port ${other.port}`);
    expect(readdirSync(temporary)).to.eql([]);
  });
});
