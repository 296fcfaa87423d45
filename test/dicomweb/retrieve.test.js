import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { startArchive } from '../support/archive.js';
import { bodyOf, changed, decode, encapsulated, makeInstance, makeSeries } from '../support/instances.js';
import { failureOf, until } from '../support/wait.js';
import { compress, compressed, EXPLICIT, IMPLICIT, pattern, RLE } from '../transcode/fixtures.js';
import { ADMIN, clientOf, DICOM, OCTETS, openFiles, pathOf, seriesPath, valueOf, withoutPixels } from './client.js';

const GREY = { Rows: 8, Columns: 8, BitsAllocated: 8, BitsStored: 8, HighBit: 7 };
const SHAPE = { rows: 8, columns: 8 };
const [JPEG, H264] = [compressed(50), compressed(102)];

describe('WADO-RS and WADO-URI', () => {
  const pixels = [pattern(SHAPE), pattern(SHAPE, 1)];
  const film = Buffer.concat([Buffer.from('\0\0\0\x18ftypmp42'), Buffer.alloc(88, 7)]);
  const lut = Buffer.alloc(2048, 3);
  const pdfBytes = Buffer.from('%PDF-1.4 odd.');
  const implicit = makeSeries(2, {}, IMPLICIT);
  const native = makeInstance({
    ...GREY,
    NumberOfFrames: 2,
    PixelData: Buffer.concat(pixels),
    IconImageSequence: [{}, { ICCProfile: lut }],
    '7fe11001:OB': lut,
  });
  const video = makeInstance(
    { NumberOfFrames: 30, PixelData: encapsulated(film.subarray(0, 50), film.subarray(50)) },
    H264,
  );
  const document = (MIMETypeOfEncapsulatedDocument) =>
    withoutPixels('104.1', {
      MIMETypeOfEncapsulatedDocument,
      EncapsulatedDocument: pdfBytes,
      EncapsulatedDocumentLength: 13,
    });
  const [pdf, page] = [document('application/pdf'), document('text/html')];
  const finding = { ConceptNameCodeSequence: [{ CodeMeaning: 'Finding' }], TextValue: '<script>' };
  const report = withoutPixels('88.11', { ValueType: 'CONTAINER', ContentSequence: [finding] });
  const garbled = makeInstance({ ...GREY, PixelData: encapsulated(Buffer.from('no codestream.')) }, compressed(90));
  let archive, client, rle, jpeg, rleFrames;

  const types = async (path, accept) => (await client.get(path, accept)).parts.map(({ type }) => type);
  const syntaxes = async (path, accept) => (await types(path, accept)).map((type) => type.split('=')[1]);
  const statusOf = async (path, accept) => (await client.get(path, accept)).status;
  const png = async (path) => decodePng((await client.get(path, 'image/png')).body);

  before(async () => {
    rleFrames = [await compress('encodeRle', SHAPE, pixels[0]), await compress('encodeRle', SHAPE, pixels[1])];
    rle = makeInstance({ ...GREY, NumberOfFrames: 2, PixelData: encapsulated(...rleFrames) }, RLE);
    const lossy = await compress('encodeJpeg', SHAPE, pixels[0], { lossy: true });
    jpeg = makeInstance({ ...GREY, PixelData: encapsulated(lossy) }, JPEG);
    archive = await startArchive();
    await archive.store([...implicit, native, rle, jpeg, video, pdf, page, report, garbled]);
    client = clientOf(archive);
  });
  after(() => archive.close());

  describe('instances', () => {
    it('gives the stored bytes for *, at every level, with or without quotes', async () => {
      for (const path of [`/studies/${implicit[0].study}`, seriesPath(implicit[0])]) {
        const { parts } = await client.get(path, 'multipart/related;type=application/dicom;transfer-syntax=*');
        expect(parts.map(({ body }) => bodyOf(body))).to.eql(implicit.map(({ data }) => data));
        expect(parts[0].headers).to.include({
          'Content-Length': String(parts[0].body.length),
          'Content-Location': `${archive.url}/dicom-web${pathOf(implicit[0])}`,
        });
        expect(String(parts[0].body)).not.to.include('127.0.0.1');
      }
    });

    it('defaults to Explicit VR Little Endian, except for what is lossy or cannot be decoded', async () => {
      const all = [implicit[0], rle, jpeg, video, garbled].map((each) => syntaxes(pathOf(each), DICOM));
      expect((await Promise.all(all)).flat()).to.eql([EXPLICIT, EXPLICIT, JPEG, H264, compressed(90)]);
      const { parts } = await client.get(pathOf(rle), '*/*');
      expect(decode(bodyOf(parts[0].body)).PixelData).to.eql(Buffer.concat(pixels));
    });

    it('follows named syntaxes and q-values, and refuses what it cannot make', async () => {
      const acceptOf = (syntax, q = 1) => `${DICOM}; transfer-syntax=${syntax}; q=${q}`;
      expect(await syntaxes(pathOf(jpeg), acceptOf(EXPLICIT))).to.eql([EXPLICIT]);
      expect(
        await syntaxes(pathOf(rle), `${acceptOf(EXPLICIT, 0.2)}, ${acceptOf(JPEG)}, ${acceptOf(RLE, 0.5)}`),
      ).to.eql([RLE]);
      expect(await syntaxes(pathOf(rle), `${acceptOf('*')}, ${acceptOf(RLE, 0)}`)).to.eql([EXPLICIT]);
      for (const [instance, syntax] of [
        [native, JPEG],
        [video, EXPLICIT],
        [garbled, EXPLICIT],
      ]) {
        expect(await statusOf(pathOf(instance), acceptOf(syntax))).to.equal(406);
      }
    });

    it('sends a single-part response for an instance, but not for a series', async () => {
      expect(bodyOf((await client.get(`${pathOf(native)}?accept=application/dicom`)).body)).to.eql(native.data);
      expect(await statusOf(seriesPath(native), 'application/dicom')).to.equal(406);
    });

    it('finds an instance only under its own study and series', async () => {
      const paths = [
        pathOf({ ...native, study: rle.study }),
        `${pathOf({ ...native, series: rle.series })}/frames/1`,
        '/studies/1.2/metadata',
        '/studies/*',
      ];
      expect(await Promise.all(paths.map((path) => statusOf(path)))).to.eql([404, 404, 404, 400]);
    });
  });

  describe('metadata and bulk data', () => {
    it('links bulk values at any depth, and after the pixels', async () => {
      const [json] = (await client.get(`${seriesPath(native)}/metadata`)).json;
      const links = [json['7FE00010'], json['00880200'].Value[1]['00282000'], json['7FE11001']];
      const bodies = links.map(async ({ BulkDataURI }) => (await client.get(BulkDataURI, OCTETS)).parts[0].body);
      expect(await Promise.all(bodies)).to.eql([Buffer.concat(pixels), lut, lut]);
      const all = (await client.get(`/studies/${native.study}/bulkdata`, OCTETS)).parts;
      expect(all.map(({ headers }) => headers['Content-Location'])).to.have.members(
        links.map((link) => link.BulkDataURI),
      );
      expect((await client.get(`${pathOf(native)}/pixeldata`)).parts).to.have.length(1);
      const wrong = ['00880200/3/00282000', '00100010', '00880200/1', 'x'].map((path) =>
        statusOf(`${pathOf(native)}/bulkdata/${path}`),
      );
      expect(await Promise.all(wrong)).to.eql([404, 404, 400, 400]);
    });

    it('gives bulk data to a client that requests the resource as octet-stream, unless it accepts DICOM files too', async () => {
      for (const path of [`/studies/${native.study}`, seriesPath(native), pathOf(native)]) {
        expect((await client.get(path, OCTETS)).parts.map(({ body }) => body)).to.eql([
          lut,
          Buffer.concat(pixels),
          lut,
        ]);
      }
      expect(await types(pathOf(native), `${OCTETS}, ${DICOM}`)).to.eql([
        `application/dicom; transfer-syntax=${EXPLICIT}`,
      ]);
    });

    it('gives all pixel data in the one compressed type that is named, if it is stored in that type', async () => {
      const accept = 'multipart/related; type="image/dicom-rle"';
      const { type, parts } = await client.get(`${seriesPath(rle)}/pixeldata`, accept);
      expect(type).to.include(accept);
      expect(parts.map(({ body }) => body)).to.eql(rleFrames);
      for (const other of [native, jpeg])
        expect(await statusOf(`${seriesPath(other)}/pixeldata`, accept)).to.equal(406);
    });

    it('gives compressed pixel data decoded in one part, or as a part per frame', async () => {
      const bodies = async (accept) =>
        (await client.get(`${pathOf(rle)}/bulkdata/7FE00010`, accept)).parts.map(({ body }) => body);
      expect(await bodies(OCTETS)).to.eql([Buffer.concat(pixels)]);
      expect(await bodies(`${OCTETS}; transfer-syntax=*`)).to.eql(rleFrames);
    });

    it('is never stale after a correction', async () => {
      const first = makeInstance({ ImageComments: 'first' });
      for (const version of [first, changed(first, { ImageComments: 'second', PixelData: Buffer.alloc(32, 9) })]) {
        await archive.store(version);
        expect(valueOf((await client.get(`${pathOf(first)}/metadata`)).json[0], '00204000')).to.equal(
          version.fields.ImageComments,
        );
        expect((await client.get(`${pathOf(first)}/frames/1`)).parts[0].body).to.eql(version.fields.PixelData);
      }
    });
  });

  describe('frames', () => {
    it('come decoded by default, in the order asked for', async () => {
      for (const instance of [native, rle]) {
        const { parts } = await client.get(`${pathOf(instance)}/frames/2,1`, OCTETS);
        expect(parts.map(({ body }) => body)).to.eql(pixels.toReversed());
      }
      expect((await client.get(`${pathOf(rle)}/frames/2`, 'application/octet-stream')).body).to.eql(pixels[1]);
    });

    it('have the media type of their compression', async () => {
      for (const accept of [
        `${OCTETS}; transfer-syntax=*`,
        'multipart/related; type="image/x-dicom-rle"',
        'multipart/related; type=image/*',
      ]) {
        expect(await types(`${pathOf(rle)}/frames/1`, accept)).to.eql([`image/dicom-rle; transfer-syntax=${RLE}`]);
      }
      expect(await types(`${pathOf(jpeg)}/frames/1`, 'multipart/related; type=image/jpeg')).to.eql([
        `image/jpeg; transfer-syntax=${JPEG}`,
      ]);
    });

    it('are refused with the right status', async () => {
      const lists = ['0', 'x', '1,', '1,1', '3'].map((list) => statusOf(`${pathOf(native)}/frames/${list}`));
      const others = [
        statusOf(`${pathOf(pdf)}/frames/1`),
        statusOf(`${pathOf(garbled)}/frames/1`),
        statusOf(`${pathOf(rle)}/frames/1`, 'image/jp2'),
      ];
      expect(await Promise.all([...lists, ...others])).to.eql([400, 400, 400, 400, 404, 404, 406, 406]);
    });

    it('of a video come as its bitstream, by range', async () => {
      for (const resource of ['rendered', 'frames/1', 'bulkdata/7FE00010']) {
        const ask = (Range) => client.ask(`${pathOf(video)}/${resource}`, { Range });
        expect(await ask()).to.deep.include({ status: 200, type: 'video/mp4', body: film });
        const some = await ask('bytes=40-59');
        expect([some.status, some.headers['content-range'], some.body]).to.eql([
          206,
          'bytes 40-59/100',
          film.subarray(40, 60),
        ]);
        expect((await ask('bytes=-10')).body).to.eql(film.subarray(90));
        expect((await ask('bytes=100-')).headers['content-range']).to.equal('bytes */100');
      }
    });
  });

  describe('rendering', () => {
    it('applies window, viewport, region and flip', async () => {
      const path = `${pathOf(rle)}/frames/2/rendered?window=127.5,255,linear-exact`;
      expect(Buffer.from((await png(path)).data)).to.eql(pixels[1]);
      expect(await png(`${path}&viewport=32,16`)).to.include({ width: 16, height: 16 });
      expect([...(await png(`${path}&viewport=2,1,0,0,-2,1`)).data]).to.eql([pixels[1][1], pixels[1][0]]);
      for (const query of ['window=1', 'window=1,0,linear', 'viewport=0,5', 'viewport=99999,99999', 'quality=101']) {
        expect(await statusOf(`${pathOf(native)}/rendered?${query}`), query).to.equal(400);
      }
    });

    it('gives JPEG by default, thumbnails at each level, and several pictures as multipart', async () => {
      const places = [`/studies/${rle.study}`, seriesPath(rle), pathOf(rle), `${pathOf(rle)}/frames/2`];
      for (const path of [`${pathOf(native)}/rendered`, ...places.map((place) => `${place}/thumbnail`)]) {
        const { type, body } = await client.get(path);
        expect([type, body.toString('hex', 0, 2)], path).to.eql(['image/jpeg', 'ffd8']);
      }
      expect(await types(`${seriesPath(implicit[0])}/rendered`, 'image/png')).to.eql(['image/png', 'image/png']);
      expect([await statusOf(`${seriesPath(pdf)}/thumbnail`), await statusOf('/studies/1.2/thumbnail')]).to.eql([
        406, 404,
      ]);
    });

    it('serves documents and reports so that no script in them can run', async () => {
      const answers = await Promise.all([pdf, page, report].map((each) => client.get(`${pathOf(each)}/rendered`)));
      expect(answers.map(({ type }) => type)).to.eql([
        'application/pdf',
        'application/octet-stream',
        'text/html; charset=utf-8',
      ]);
      expect(answers[0].body).to.eql(pdfBytes);
      expect(String(answers[2].body)).to.include('Finding: &#60;script&#62;');
      for (const { headers } of answers) {
        expect(headers['content-security-policy']).to.match(/^sandbox;/);
        expect(headers['x-content-type-options']).to.equal('nosniff');
      }
    });
  });

  describe('WADO-URI', () => {
    const uri = ({ study, series, sop }, more = '') =>
      `?requestType=WADO&studyUID=${study}&seriesUID=${series}&objectUID=${sop}${more}`;

    it('answers with what suits the instance, or with what is asked for', async () => {
      const usual = [jpeg, native, pdf].map(async (each) => (await client.get(uri(each))).type.split(';')[0]);
      expect(await Promise.all(usual)).to.eql(['image/jpeg', 'application/dicom', 'application/pdf']);
      const { body } = await client.get(`/wado${uri(rle, `&contentType=application/dicom&transferSyntax=${RLE}`)}`);
      expect(bodyOf(body)).to.eql(rle.data);
      expect(await png(uri(rle, '&frameNumber=2&region=0,0,1,0.5&columns=4'))).to.include({ width: 4, height: 2 });
    });

    it('refuses what it cannot honour', async () => {
      const wrong = [
        '?requestType=WADO',
        uri({ ...jpeg, sop: '*' }),
        ...['anonymize=yes', 'windowCenter=1', 'region=1,1,0,0'].map((more) => uri(jpeg, `&${more}`)),
      ];
      for (const path of wrong) expect(await statusOf(path), path).to.equal(400);
    });
  });

  describe('a transfer that goes wrong', () => {
    it('closes the file when the client disconnects', async () => {
      const large = makeInstance({ Rows: 4000, Columns: 4000, PixelData: Buffer.alloc(32e6) });
      await archive.parts.store(large);
      for (const resource of ['', '/frames/1', '/bulkdata', '/bulkdata/7FE00010']) {
        const request = client.open(pathOf(large) + resource).end();
        await once(request, 'response');
        expect(openFiles(archive)).to.have.length(1);
        request.destroy();
        await until(() => openFiles(archive).length === 0);
      }
    });

    it('never lets a damaged study look complete, even in HTTP/1.0', async () => {
      const series = makeSeries(2, { Rows: 256, Columns: 256, PixelData: Buffer.alloc(131072) });
      await archive.parts.store(series[0]);
      const file = await archive.parts.pathOf((await archive.parts.store(series[1])).stored, 'current');
      const bytes = readFileSync(file);
      writeFileSync(file, bytes.fill(1, bytes.length - 1));
      expect(await client.get(pathOf(series[1]))).to.deep.include({
        status: 500,
        json: { error: 'The file fails its checksum' },
      });
      await failureOf(client.get(seriesPath(series[0])));
      await archive.logged(/Could not deliver/, { path: seriesPath(series[0]) });

      const socket = connect(new URL(archive.url).port, '127.0.0.1');
      socket.write(`GET /dicom-web${seriesPath(series[0])} HTTP/1.0\r\nAuthorization: ${ADMIN.Authorization}\r\n\r\n`);
      const ending = await socket.toArray().then(
        (chunks) => String(Buffer.concat(chunks)),
        ({ code }) => code,
      );
      expect(ending).not.to.match(/--$/);
    });
  });
});
