import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { expect } from 'chai';
import { bindPort } from '../../dist/base/listen.js';
import { createWebServer, warnIfExposed } from '../../dist/web/server.js';
import { PASSWORD, run, startArchive } from '../support/archive.js';
import { scratchFolder } from '../support/scratch.js';
import { Visitor } from '../support/visitor.js';

describe('the web server @slow', () => {
  const hello = (_request, response) => response.end('hello');

  it('serves HTTPS with a certificate, and names the settings when it cannot', async () => {
    const [httpsCert, httpsKey] = ['cert.pem', 'key.pem'].map((name) => join(scratchFolder(), name));
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
    await run('openssl', [
      'req',
      '-x509',
      '-newkey',
      'ed25519',
      '-nodes',
      ...subject,
      '-keyout',
      httpsKey,
      '-out',
      httpsCert,
    ]);
    const server = createWebServer(async () => hello, { httpsCert, httpsKey }, {});
    const { handle, address } = await bindPort('HTTP', 0, '127.0.0.1');
    await server.accept(handle);
    const response = await new Promise((resolve, reject) =>
      get(`https://127.0.0.1:${address.port}`, { ca: readFileSync(httpsCert) }, resolve).on('error', reject),
    );
    expect(response.resume().statusCode).to.equal(200);
    await server.stop();
    for (const wrong of [{ httpsCert }, { httpsCert, httpsKey: httpsCert }])
      expect(() => createWebServer(async () => hello, wrong, {})).to.throw('FILMROOM_HTTPS_KEY');
  });

  it('warns of plain HTTP beyond loopback only', () => {
    const warnings = [];
    for (const address of ['127.0.0.1', '::1', '0.0.0.0', '192.0.2.1'])
      warnIfExposed(address, { warn: ({ host }) => warnings.push(host) });
    expect(warnings).to.deep.equal(['0.0.0.0', '192.0.2.1']);
  });

  describe('behind a proxy', () => {
    let archive;
    before(
      async () =>
        (archive = await startArchive({ publicUrl: 'https://example.org/pacs/', trustedProxies: '127.0.0.1' })),
    );
    after(() => archive.close());

    it('is healthy with no login, whether or not the proxy strips its path', async () => {
      for (const path of ['/healthz', '/pacs/healthz']) expect((await fetch(archive.url + path)).status).to.equal(200);
    });

    it('gives Secure cookies and links with its path, and audits the forwarded address', async () => {
      const body = new URLSearchParams({ name: 'admin', password: PASSWORD });
      const headers = { Origin: 'https://example.org', 'X-Forwarded-For': '192.0.2.7' };
      const login = await fetch(`${archive.url}/login`, { method: 'POST', body, headers, redirect: 'manual' });
      expect(login.headers.get('Set-Cookie')).to.include('Secure').and.include('Path=/pacs;');
      const { markup, text } = await (await Visitor.loggedIn(archive)).get('/pacs/audit');
      expect(markup.match(/(href|src|action)="\/(?!pacs\/)/g)).to.equal(null);
      expect(text).to.include('admin 192.0.2.7');
    });
  });
});
