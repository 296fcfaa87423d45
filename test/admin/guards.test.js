import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { finish, html } from '../../dist/admin/view/html.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { makeInstance } from '../support/instances.js';
import { api, basic, Visitor } from '../support/visitor.js';

/** Every route of a folder, read from its source so that a new one is covered too: `[method, path]`. */
function routesIn(name) {
  const folder = new URL(`../../src/admin/${name}/`, import.meta.url);
  const source = readdirSync(folder)
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(new URL(file, folder), 'utf8'));
  return [...source.join().matchAll(/\.(get|post|put|patch|delete)\(\s*'(\/[^']*)'/g)].map(([, method, path]) => [
    method.toUpperCase(),
    path,
  ]);
}

const PAGES = routesIn('pages').filter(([, path]) => path !== '/login');
const API = routesIn('api');
const filled = (path, id = 1) => path.replace(/:\w+/g, id);
const writes = (routes) => routes.filter(([method]) => method !== 'GET');

describe('access control and input checks in the web interface', () => {
  let archive, admin, viewer;
  before(async () => {
    archive = await startArchive();
    await archive.store(makeInstance());
    admin = await Visitor.loggedIn(archive);
    await admin.post('/accounts', { name: 'reader', password: PASSWORD, role: 'viewer' });
    viewer = await Visitor.loggedIn(archive, 'reader');
  });
  after(() => archive.close());

  it('asks for a login on every route', async () => {
    expect(PAGES.length).to.be.above(60);
    for (const [method, path] of PAGES)
      expect((await new Visitor(archive.url).get(filled(path), { method })).path, path).to.match(/^\/login/);
    for (const [method, path] of API)
      expect((await api(archive, method, filled(path), undefined, {})).status, path).to.equal(401);
  });

  it('lets a viewer change nothing but its own password and tokens', async () => {
    // A de-identified download is a form, and changes no study.
    for (const [, path] of writes(PAGES).filter(
      ([, path]) => !/^\/(account\/|logout|selection\/deidentify$)/.test(path),
    ))
      expect((await viewer.post(filled(path))).status, path).to.equal(403);
    for (const [method, path] of writes(API))
      expect((await api(archive, method, filled(path), {}, basic('reader'))).status, path).to.equal(403);
    await admin.post('/account/tokens', { label: 'of the admin' });
    expect((await viewer.post('/account/tokens/1/revoke')).text).to.include('You have no token with the ID 1');
  });

  it('shows a viewer the studies and the worklist, and not the configuration', async () => {
    for (const path of ['/', '/studies/1', '/studies/1/zip', '/worklist', '/api/studies'])
      expect((await viewer.get(path)).status, path).to.equal(200);
    for (const path of ['/nodes', '/audit', '/accounts', '/remote', '/api/nodes', '/api/rejections', '/api/jobs'])
      expect((await viewer.get(path)).status, path).to.equal(403);
  });

  it('refuses a form without its token, or from another site', async () => {
    for (const [, path] of writes(PAGES))
      expect((await admin.post(filled(path), { csrf: viewer.csrf })).status, path).to.equal(403);
    const foreign = { Origin: 'http://example.org' };
    expect((await admin.post('/nodes/1/disable', {}, foreign)).status).to.equal(403);
    expect((await admin.post('/login', { name: 'admin', password: PASSWORD }, foreign)).status).to.equal(403);
  });

  it("refuses another site's write with the cookie or with remembered Basic credentials", async () => {
    const retry = async (headers) => (await api(archive, 'POST', '/jobs/9/retry', undefined, headers)).status;
    for (const login of [admin.cookie, basic()]) {
      for (const foreign of [{ Origin: 'http://example.org' }, { Origin: 'null' }, { 'Sec-Fetch-Site': 'same-site' }]) {
        expect(await retry({ ...login, ...foreign })).to.equal(403);
        const stow = await fetch(`${archive.url}/dicom-web/studies`, {
          method: 'POST',
          headers: { ...login, ...foreign },
        });
        expect(stow.status).to.equal(403);
      }
    }
    expect(await retry(admin.cookie)).to.equal(403);
    expect(await retry({ ...admin.cookie, 'X-CSRF-Token': admin.csrf })).to.equal(404);
  });

  it('refuses invalid IDs and parameters, and never crashes', async () => {
    const query = '?page=x&before=99999999999&state=%00&text=%00&from=x&patientName=%00&patientName=b&node=x';
    for (const id of ['x', '99999999999', '9'.repeat(30), '%00', '%zz']) {
      for (const [method, path] of PAGES.filter(([, path]) => path.includes(':'))) {
        const { status } = await (method === 'GET' ? admin.get(filled(path, id)) : admin.post(filled(path, id)));
        expect(status, `${path} with ${id}`).to.be.below(500);
      }
      for (const [method, path] of API.filter(([, path]) => path.includes(':')))
        expect((await api(archive, method, filled(path, id))).status, `${path} with ${id}`).to.be.oneOf([400, 404]);
    }
    for (const [, path] of PAGES.filter(([method]) => method === 'GET'))
      expect((await admin.get(filled(path) + query)).status, path).to.be.below(500);
    expect(archive.log.filter(({ level }) => level === 'error')).to.deep.equal([]);
  });

  it('limits bodies, and says what is wrong with one', async () => {
    const post = (body, type = 'application/json') =>
      fetch(`${archive.url}/api/nodes`, { method: 'POST', body, headers: { ...basic(), 'Content-Type': type } });
    expect((await post(JSON.stringify({ description: 'x'.repeat(2 ** 21) }))).status).to.equal(413);
    expect((await (await post('{')).json()).error).to.include('not JSON');
    expect((await post('{}', 'text/plain')).status).to.equal(415);
    expect((await admin.post('/nodes', { description: 'x'.repeat(2 ** 17) })).status).to.equal(413);
  });

  it('sends a strict content security policy, and lets no page be cached', async () => {
    const { headers } = await admin.get('/studies');
    expect(headers.get('Content-Security-Policy')).to.include("default-src 'none'").and.not.include('unsafe');
    expect([headers.get('Cache-Control'), headers.get('X-Content-Type-Options')]).to.deep.equal([
      'no-store',
      'nosniff',
    ]);
  });

  it('escapes values in templates, so that they cannot be mistaken for a link or a form', () => {
    const value = `<form method="post"> href="/'&`;
    const escaped = '&lt;form method=&quot;post&quot;&gt; href=&quot;/&#39;&amp;';
    expect(finish(html`<a href="/a" title="${value}">${[value]}</a>`, '/pacs')).to.equal(
      `<a href="/pacs/a" title="${escaped}">${escaped}</a>`,
    );
  });
});
