import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { clientOf, pathOf, seriesPath, valueOf } from './client.js';

const XML = 'multipart/related; type="application/dicom+xml"';

describe('DICOMweb over HTTP', () => {
  let archive, client;
  before(async () => (client = clientOf((archive = await startArchive()))));
  after(() => archive.close());

  /** With these headers alone, and the body as it was sent. */
  async function raw(path, headers) {
    const [response] = await once(client.open(path, headers).end(), 'response');
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
  }
  async function stored(count, fields) {
    const series = makeSeries(count, fields);
    await archive.store(series);
    return series;
  }

  it('adds its port to links if a program names none, but not for a browser or a proxy', async () => {
    const [{ study }] = await stored(1);
    const { port } = new URL(archive.url);
    const cases = [
      [{ Host: 'pacs.test' }, `pacs.test:${port}`],
      [{ Host: '[::1]' }, `[::1]:${port}`],
      [{ Host: 'pacs.test:8042' }, 'pacs.test:8042'],
      [{ Host: 'pacs.test', 'X-Forwarded-For': '127.0.0.9' }, 'pacs.test'],
      [{ Host: 'pacs.test', 'User-Agent': 'Mozilla/5.0' }, 'pacs.test'],
    ];
    for (const [headers, host] of cases) {
      const [match] = JSON.parse((await raw(`/studies?StudyInstanceUID=${study}`, headers)).body);
      expect(valueOf(match, '00081190')).to.equal(`http://${host}/dicom-web/studies/${study}`);
    }
  });

  describe('metadata', () => {
    it('is gzipped for a client that accepts that, as are search results', async () => {
      const [image] = await stored(40, { ImageComments: 'x'.repeat(8000) });
      for (const path of [`${seriesPath(image)}/metadata`, `${seriesPath(image)}/instances`]) {
        const [plain, packed] = [await raw(path), await raw(path, { 'Accept-Encoding': 'gzip, br' })];
        expect(packed.headers).to.include({ 'content-encoding': 'gzip', vary: 'Accept, Accept-Encoding' });
        expect(gunzipSync(packed.body)).to.eql(plain.body);
        expect(packed.body.length).to.be.below(plain.body.length / 5);
        expect((await raw(path, { 'Accept-Encoding': 'gzip;q=0' })).body).to.eql(plain.body);
      }
      const { headers, parts } = await client.get(`${seriesPath(image)}/metadata`, XML);
      expect([headers['content-encoding'], parts.length]).to.eql(['gzip', 40]);
    });

    it('can be revalidated, and is kept out of shared caches', async () => {
      const path = `${seriesPath((await stored(2))[0])}/metadata`;
      const { etag, vary, 'cache-control': control } = (await client.get(path)).headers;
      expect(control).to.equal('private, no-cache');
      const again = await client.ask(path, { 'If-None-Match': `"other", ${etag}` });
      expect([again.status, again.body.length]).to.eql([304, 0]);
      expect(again.headers).to.include({ etag, vary, 'cache-control': control });
      expect((await client.ask(path, { 'If-None-Match': etag, Accept: XML })).status).to.equal(200);
      expect((await client.ask(path, { 'If-None-Match': etag, Authorization: undefined })).status).to.equal(401);
    });

    it('has a new ETag after an arrival, a correction and a deletion', async () => {
      const [first, second] = await stored(2);
      const changes = [
        () => archive.store(changed(first, { SOPInstanceUID: uid() })),
        () => archive.store(changed(first, { PatientName: 'CORRECTED' })),
        () => client.ask(pathOf(second), {}, { method: 'DELETE' }),
      ];
      for (const change of changes) {
        const { etag } = (await client.get(`/studies/${first.study}/metadata`)).headers;
        await change();
        expect((await client.ask(`/studies/${first.study}/metadata`, { 'If-None-Match': etag })).status).to.equal(200);
      }
    });

    it('fails with a plain error that no cache keeps', async () => {
      const image = makeInstance();
      await archive.store(image);
      rmSync(await archive.parts.pathOf((await archive.parts.index.current([image.sop])).get(image.sop)));
      const { status, headers, body } = await raw(`${pathOf(image)}/metadata`, { 'Accept-Encoding': 'gzip' });
      expect([status, headers.etag, headers['cache-control']]).to.eql([500, undefined, 'no-store']);
      expect(JSON.parse(body).error).to.include('missing');
    });
  });

  describe('capabilities', () => {
    const options = (path, Accept) => client.ask(path, { Accept }, { method: 'OPTIONS' });
    function* methodsIn({ resource = [] }, outer = '') {
      for (const each of resource) {
        const path = `${outer}/${each['@path']}`;
        for (const method of each.method ?? []) yield { path, ...method };
        yield* methodsIn(each, path);
      }
    }

    it('describes the service as WADL, in XML by default', async () => {
      const { status, type, body } = await options('');
      expect([status, type]).to.eql([200, 'application/vnd.sun.wadl+xml']);
      expect(String(body)).to.include(
        `<application xmlns="http://wadl.dev.java.net/2009/02"><resources base="${archive.url}/dicom-web/">` +
          '<resource path="studies"><method name="GET" id="SearchForStudies"><request><param name="Accept"',
      );
      expect((await options('/', 'image/png')).status).to.equal(406);
    });

    it('names each method once, and only searches and retrieves that answer in their first media type', async () => {
      const [image] = await stored(1);
      const methods = [...methodsIn((await options('/', 'application/json')).json.application.resources)];
      const ids = methods.map((method) => method['@id']);
      expect([...new Set(ids)])
        .to.eql(ids)
        .and.include.members(['RetrieveFrames', 'StoreInstances', 'DeleteSeries']);
      const values = { StudyInstance: image.study, SeriesInstance: image.series, SOPInstance: image.sop };
      Object.assign(values, { framelist: 1, BulkDataReference: '7FE00010' });
      for (const { path, response } of methods.filter((each) => each['@name'] === 'GET' && each.path !== '/wado')) {
        const filled = path.replace(/{(\w+)}/g, (_, name) => values[name]);
        expect((await client.get(filled, response[0].representation[0]['@mediaType'])).status, path).to.equal(200);
      }
    });

    it('describes one resource with those below it, and names its methods in a 405 too', async () => {
      const { json, headers } = await options('/studies/1.2', 'application/json');
      expect(headers.allow).to.equal('GET, HEAD, POST, DELETE, OPTIONS');
      const paths = [...methodsIn(json.application.resources)].map(({ path }) => path);
      expect(paths).to.include('/studies/{StudyInstance}/metadata').and.not.include('/studies');
      const refused = await client.ask('/studies/1.2/metadata', {}, { method: 'PUT' });
      expect([refused.status, refused.headers.allow]).to.eql([405, 'GET, HEAD, OPTIONS']);
    });
  });
});
