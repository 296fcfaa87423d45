import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { bodyOf, changed, encapsulated, EXPLICIT, IMPLICIT, makeInstance } from '../support/instances.js';
import { makeSeries, uid } from '../support/instances.js';
import { failureOf, until } from '../support/wait.js';
import { clientOf, DICOM, OCTETS, openFiles, pathOf, seriesPath } from './client.js';

const H264 = '1.2.840.10008.1.2.4.102';
const ZIP = 'application/zip';

/** The data sets in a ZIP, by file name, as its central directory lists them. */
function dataSetsIn(zip) {
  const files = {};
  for (let at = zip.readUInt32LE(zip.length - 6); zip.readUInt32LE(at) === 0x02014b50;) {
    const [nameEnd, local] = [at + 46 + zip.readUInt16LE(at + 28), zip.readUInt32LE(at + 42)];
    const start = local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28);
    const packed = zip.subarray(start, start + zip.readUInt32LE(at + 20));
    files[zip.toString('utf8', at + 46, nameEnd)] = bodyOf(zip.readUInt16LE(at + 10) ? inflateRawSync(packed) : packed);
    at = nameEnd + zip.readUInt16LE(at + 30) + zip.readUInt16LE(at + 32);
  }
  return files;
}

describe('a whole study by WADO-RS', () => {
  const stills = makeSeries(2, {}, IMPLICIT);
  const film = Buffer.from('\0\0\0\x18ftypmp42');
  const inSeriesOfItsOwn = { ...stills[0].fields, SeriesInstanceUID: uid(), SOPInstanceUID: uid() };
  const video = makeInstance({ ...inSeriesOfItsOwn, PixelData: encapsulated(film) }, H264);
  const study = `/studies/${video.study}`;
  const explicit = stills.map(({ fields }) => makeInstance(fields, EXPLICIT));
  let archive, client;
  before(async () => {
    client = clientOf((archive = await startArchive()));
    await archive.store([stills[0], video, stills[1]]);
  });
  after(() => archive.close());

  describe('with a video that the client does not accept', () => {
    it('gives the other instances with 206, and says what is missing', async () => {
      const { status, headers, parts } = await client.get(study, `${DICOM}; transfer-syntax=${EXPLICIT}`);
      expect([status, ...parts.map(({ body }) => bodyOf(body))]).to.eql([206, ...explicit.map(({ data }) => data)]);
      expect(headers.warning).to.include(`Left out 1 of 3 instances, starting with ${video.sop}`).and.include(H264);
    });

    it('gives 406 if nothing is left, and 200 if the client names no syntax', async () => {
      expect((await client.get(seriesPath(video), `${DICOM}; transfer-syntax=${EXPLICIT}`)).status).to.equal(406);
      const { status, headers, parts } = await client.get(study, DICOM);
      expect([status, headers.warning, parts.length]).to.eql([200, undefined, 3]);
    });

    it('does the same for bulk data', async () => {
      const pixels = async (path, accept) => {
        const { status, parts } = await client.get(study + path, accept);
        return [status, ...parts.map(({ body }) => body)];
      };
      const [first, second] = stills.map(({ fields }) => fields.PixelData);
      for (const path of ['', '/bulkdata', '/pixeldata'])
        expect(await pixels(path, OCTETS)).to.eql([206, first, second]);
      expect(await pixels('/pixeldata', 'multipart/related; type="video/mp4"')).to.eql([206, film]);
      expect(await pixels('/pixeldata', `${OCTETS}; transfer-syntax=*`)).to.eql([200, first, film, second]);
    });
  });

  describe('as a ZIP', () => {
    const named = (instances) =>
      Object.fromEntries(instances.map(({ series, sop, data }) => [`${series}/${sop}.dcm`, data]));

    it('holds Part 10 files in the syntax that was asked for', async () => {
      const { status, headers, body } = await client.get(`${study}?accept=${ZIP}`, 'text/html, */*');
      expect([status, dataSetsIn(body)]).to.eql([200, named([...explicit, video])]);
      expect(headers).to.include({
        'content-type': ZIP,
        'content-disposition': `attachment; filename=${video.study}.zip`,
      });
      const asStored = await client.get(seriesPath(stills[0]), `${ZIP}; transfer-syntax=*`);
      expect(dataSetsIn(asStored.body)).to.eql(named(stills));
      const some = await client.get(study, `${ZIP}; type="application/dicom"; transfer-syntax=${EXPLICIT}`);
      expect([some.status, dataSetsIn(some.body)]).to.eql([206, named(explicit)]);
      expect(dataSetsIn((await client.get(pathOf(video), ZIP)).body)).to.eql(named([video]));
    });

    it('is only for a client that prefers it, and only of files', async () => {
      const typeFor = async (accept) => (await client.get(study, accept)).type.split(';')[0];
      expect(await typeFor('*/*')).to.equal('multipart/related');
      expect(await typeFor(`${ZIP}; q=0.5, ${DICOM}`)).to.equal('multipart/related');
      expect(await typeFor(`*/*, ${ZIP}`)).to.equal(ZIP);
      expect((await client.get(study, `${ZIP}; type="application/dicom+json"`)).status).to.equal(406);
    });

    it('never makes a path of a UID that is none', async () => {
      const image = changed(makeInstance(), { SeriesInstanceUID: '..', SOPInstanceUID: '../../x' });
      await archive.store(image);
      const { body } = await client.get(`/studies/${image.study}`, ZIP);
      expect(Object.keys(dataSetsIn(body)).join()).to.match(/^[0-9a-f]{32}\/[0-9a-f]{32}\.dcm$/);
    });

    it('closes its files when the client leaves, and never looks complete without one', async () => {
      const series = makeSeries(3, { PixelData: randomBytes(8 << 20) });
      await archive.store(series);
      const request = client.open(seriesPath(series[0]), { Accept: ZIP }).end();
      await once(request, 'response');
      await until(() => openFiles(archive).length > 0);
      request.destroy();
      await until(() => openFiles(archive).length === 0);

      const { sop } = series[1];
      rmSync(await archive.parts.pathOf((await archive.parts.index.current([sop])).get(sop)));
      await failureOf(client.get(seriesPath(series[0]), ZIP));
      expect((await client.get(pathOf(series[1]), ZIP)).status).to.equal(500);
    });
  });
});
