import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { environmentFor, PASSWORD, run } from '../support/archive.js';
import { dcmtk, keyFlags, writeInstances } from '../support/dcmtk.js';
import { bodyOf, decode, IMPLICIT, makeInstance } from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

const ROOT = resolve(import.meta.dirname, '../..');

async function must(program, args, options) {
  const { code, stdout, stderr } = await run(program, args, options);
  expect(code, stderr).to.equal(0);
  return stdout;
}

// With TEST_INSTALL_FROM=git it installs the last commit through a git URL, which takes twice as long.
describe('the package, installed in an empty folder', function () {
  this.timeout(1_200_000);
  const folder = scratchFolder();
  const filmroom = join(folder, 'node_modules/.bin/filmroom');
  let [server, settings, options] = [];

  before(async () => {
    const pack = async () =>
      join(folder, (await must('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: ROOT })).trim());
    const source = process.env.TEST_INSTALL_FROM === 'git' ? `git+file://${ROOT}` : await pack();
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, allowScripts: { sqlite3: true } }));
    await must('npm', ['install', source], { cwd: folder, env: { ...process.env, JOBS: 'max' } });
    settings = {
      dicomHost: '127.0.0.1',
      dicomPort: await freePort(),
      httpPort: await freePort(),
      adminPassword: PASSWORD,
    };
    options = { cwd: folder, env: environmentFor(settings) };
    const config = join(folder, 'node_modules/filmroom/config/filmroom.yaml');
    let greeting = '';
    server = spawn(filmroom, ['serve', '--config', config], { ...options, stdio: ['ignore', 'pipe', 'ignore'] });
    server.stdout.on('data', (text) => (greeting += text));
    await until(() => greeting.includes('is running'));
  });
  after(() => server?.kill() && once(server, 'close'));

  it('tells its version and its commands', async () => {
    expect(await must(filmroom, ['--version'], options)).to.include(
      JSON.parse(readFileSync(join(ROOT, 'package.json'))).version,
    );
    expect(await must(filmroom, ['--help'], options))
      .to.include('serve')
      .and.include('First steps');
  });

  it('stores, finds, and moves a JPEG that it has to decode', async () => {
    const [image, port, received] = [makeInstance(), await freePort(), scratchFolder()];
    const archive = { title: 'FILMROOM', port: settings.dicomPort };
    const [plain] = writeInstances([image]);
    await must('dcmcjpeg', [plain, `${plain}.jpeg`]);
    await must(
      filmroom,
      ['node', 'add', 'CLIENT', '--host', '127.0.0.1', '--port', port, '--rights', 'store,query,retrieve'],
      options,
    );
    await dcmtk('storescu', archive, ['--propose-lossless'], [`${plain}.jpeg`]);
    const keys = [
      '--study',
      ...keyFlags({ QueryRetrieveLevel: 'STUDY', StudyInstanceUID: image.study, PatientName: '' }),
    ];
    expect(await until(() => dcmtk('findscu', archive, keys).catch(() => false))).to.include('SAMPLE^ONE');
    await until(() =>
      dcmtk('movescu', archive, [...keys, '+xi', '-aem', 'CLIENT', '--port', port, '-od', received]).then(
        () => true,
        () => false,
      ),
    );
    expect(readFileSync(filesBelow(join(folder, 'data/files/current'))[0], 'latin1')).to.include(
      '1.2.840.10008.1.2.4.70',
    );
    expect(decode(bodyOf(readFileSync(filesBelow(received)[0])), IMPLICIT).PixelData).to.eql(image.fields.PixelData);
  });

  it('serves the web interface, with its style sheet', async () => {
    const page = await fetch(`http://127.0.0.1:${settings.httpPort}/`);
    const html = await page.text();
    expect(html).to.include('type="password"');
    const styles = await fetch(new URL(/href="([^"]+\.css[^"]*)"/.exec(html)[1], page.url));
    expect([styles.status, styles.headers.get('content-type')]).to.eql([200, 'text/css; charset=utf-8']);
  });

  it('holds a systemd unit that verifies, and is hardened', async () => {
    const unit = join(folder, 'node_modules/filmroom/deploy/filmroom.service');
    expect(await run('systemd-analyze', ['verify', unit])).to.eql({ code: 0, stdout: '', stderr: '' });
    await must('systemd-analyze', ['security', '--offline=true', '--threshold=25', unit]);
  });
});
