import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Accounts } from '../../dist/accounts/accounts.js';
import { Tokens } from '../../dist/accounts/tokens.js';
import { ohif } from '../../dist/dicomweb/ohif/routes.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { makeInstance, makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { basic, clientOf, multipart, pathOf, seriesPath, STOW, valueOf } from './client.js';

const VIEWER_SITE = 'https://viewer.example.org';
const PUBLIC = 'https://example.org/pacs';
const NOBODY = { Authorization: undefined };

/** A minimal OHIF package, with only the files that the server uses. */
function viewerPackage() {
  const folder = scratchFolder();
  const files = {
    'index.html': `<script>window.PUBLIC_URL = '/';</script><script src="/init-service-worker.js"></script><script src="/app.js"></script>`,
    'app.js': '__webpack_require__.p = "/"; // é',
    'app.css': 'a{background:url(/a.wasm)}',
    'app-config.js': 'elsewhere',
    'a.wasm': 'code',
    '../package.json': '{}',
  };
  mkdirSync(join(folder, 'dist'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, 'dist', name), text);
  return folder;
}

describe('DICOMweb behind a login and a proxy', () => {
  const series = makeSeries(3);
  const [image] = series;
  let archive, client, token;
  before(async () => {
    archive = await startArchive({ publicUrl: PUBLIC, corsOrigins: `${VIEWER_SITE}/`, ohifFolder: viewerPackage() });
    const reader = await new Accounts(archive.parts.db).add({ name: 'reader', role: 'viewer', password: PASSWORD });
    token = await new Tokens(archive.parts.db).issue(reader, 'tests');
    await archive.store(series);
    client = clientOf(archive);
  });
  after(() => archive.close());

  it('lets nobody in without a login', async () => {
    for (const path of ['/studies', pathOf(image), `${pathOf(image)}/frames/1`, '/wado', '/nothing']) {
      const { status, headers } = await client.ask(path, NOBODY);
      expect([status, headers['www-authenticate'].split(' ')[0]]).to.eql([401, 'Basic']);
    }
  });

  it('lets a viewer read, and not store or delete', async () => {
    for (const Authorization of [basic('reader'), `Bearer ${token}`]) {
      expect((await client.ask('/studies', { Authorization })).status).to.equal(200);
      expect((await client.post(multipart(makeInstance()), { ...STOW, Authorization })).status).to.equal(403);
      expect((await client.ask(pathOf(image), { Authorization }, { method: 'DELETE' })).status).to.equal(403);
    }
  });

  it('makes its links from the public URL', async () => {
    expect(valueOf((await client.get('/studies')).json[0], '00081190')).to.equal(
      `${PUBLIC}/dicom-web/studies/${image.study}`,
    );
    const [json] = (await clientOf(archive, '/pacs/dicom-web').get(`${pathOf(image)}/metadata`)).json;
    expect(json['7FE00010'].BulkDataURI).to.equal(`${PUBLIC}/dicom-web${pathOf(image)}/bulkdata/7FE00010`);
  });

  it('allows listed origins, in preflights and errors too, and no others', async () => {
    const preflight = {
      ...NOBODY,
      'Access-Control-Request-Method': 'POST',
      'Access-Control-Request-Headers': 'authorization',
    };
    const tryFrom = (Origin) =>
      Promise.all([
        client.ask('/studies', { Origin, ...preflight }, { method: 'OPTIONS' }),
        client.ask('/studies', { Origin, ...NOBODY }),
        client.ask('/studies/1.2', { Origin }),
        client.post(multipart(image), { Origin, ...STOW }),
      ]).then((all) => all.map(({ status, headers }) => [status, headers['access-control-allow-origin']]));
    expect(await tryFrom(VIEWER_SITE)).to.eql([204, 401, 404, 200].map((status) => [status, VIEWER_SITE]));
    expect(await tryFrom('https://other.example.org')).to.eql(
      [204, 401, 404, 403].map((status) => [status, undefined]),
    );
  });

  it('lets no page of another site delete, and tells a preflight from a request for the capabilities', async () => {
    const foreign = await client.ask(pathOf(image), { Origin: 'https://other.example.org' }, { method: 'DELETE' });
    expect(foreign.status).to.equal(403);
    const options = (headers) => client.ask('/', { Origin: VIEWER_SITE, ...headers }, { method: 'OPTIONS' });
    const { json, headers } = await options({ Accept: 'application/json' });
    expect(json.application.resources['@base']).to.equal(`${PUBLIC}/dicom-web/`);
    expect(headers['access-control-allow-origin']).to.equal(VIEWER_SITE);
    expect((await options(NOBODY)).status).to.equal(401);
  });

  it('audits each request, and a run of frames once', async () => {
    const as = { Authorization: basic('reader') };
    for (const each of series) await client.ask(`${pathOf(each)}/frames/1`, as);
    for (const path of [
      `${seriesPath(image)}/metadata`,
      seriesPath(image),
      seriesPath(image),
      `/studies/${image.study}/series`,
    ]) {
      await client.ask(path, as);
    }
    const trail = async () =>
      (await archive.parts.audit.list({ text: image.study })).filter(({ actor }) => actor === 'reader');
    await until(async () => (await trail())[0]?.action === 'query');
    const reads = (await trail()).slice(1).reverse();
    expect(reads.map(({ action, detail }) => `${action} ${detail.split(' ')[0]}`)).to.eql([
      'view Frames',
      'view Metadata',
      'retrieve Instances',
      'retrieve Instances',
    ]);
    for (const entry of reads)
      expect(entry).to.deep.include({ address: '127.0.0.1', patientIds: [image.fields.PatientID] });
  });

  describe('OHIF', () => {
    const ask = (...args) => clientOf(archive, '/ohif').ask(...args);

    it('redirects a browser to the login, and serves no file without one', async () => {
      const { headers } = await ask('/viewer?StudyInstanceUIDs=1.2', { ...NOBODY, Accept: 'text/html' });
      expect(headers.location).to.equal('/pacs/login?next=%2Fohif%2Fviewer%3FStudyInstanceUIDs%3D1.2');
      for (const path of ['/', '/app.js', '/a.wasm', '/app-config.js'])
        expect((await ask(path, NOBODY)).status).to.equal(401);
    });

    it('has its paths rewritten, and is allowed its own inline scripts only', async () => {
      const script = "window.PUBLIC_URL = '/pacs/ohif/';";
      const { body, headers } = await ask('/viewer?StudyInstanceUIDs=1.2');
      expect(String(body)).to.equal(`<script>${script}</script><script src="/pacs/ohif/app.js"></script>`);
      expect(headers['content-security-policy']).to.include(
        `'sha256-${createHash('sha256').update(script).digest('base64')}';`,
      );
      expect(String((await ask('/app.js')).body)).to.equal('__webpack_require__.p = "/pacs/ohif/"; // é');
      expect(String((await ask('/app.css')).body)).to.include('url(/pacs/ohif/a.wasm)');
      expect(String((await ask('/app-config.js')).body)).to.include('"qidoRoot": "/pacs/dicom-web"');
    });

    it('serves the build and nothing outside it', async () => {
      expect((await ask('/a.wasm')).type).to.equal('application/wasm');
      for (const path of ['/missing.js', '/..%2Fpackage.json']) expect((await ask(path)).status).to.equal(404);
      const { etag } = (await ask('/app.js')).headers;
      expect((await ask('/app.js', { 'If-None-Match': etag, 'Cache-Control': 'max-age=0' })).status).to.equal(304);
    });

    it('names the setting when the folder holds no build', () => {
      expect(() => ohif(scratchFolder(), {})).to.throw(/FILMROOM_OHIF_FOLDER.*no index\.html/);
    });
  });
});
