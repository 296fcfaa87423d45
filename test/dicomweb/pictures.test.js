import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { startArchive } from '../support/archive.js';
import { encapsulated, makeInstance, uid } from '../support/instances.js';
import { compress, hex, RLE } from '../transcode/fixtures.js';
import { clientOf, OCTETS, pathOf, seriesPath, withoutPixels } from './client.js';

describe('what DICOMweb shows of an image', () => {
  let archive, client;
  before(async () => void (client = clientOf((archive = await startArchive()))));
  after(() => archive.close());
  const png = async (path) => decodePng((await client.get(path, 'image/png')).body);
  const byUri = ({ study, series, sop }) =>
    `/wado?requestType=WADO&studyUID=${study}&seriesUID=${series}&objectUID=${sop}`;

  it('orders series and images by their numbers, and not by arrival', async () => {
    const study = { StudyInstanceUID: uid(), PatientID: 'ORDER' };
    // An image's width tells which it is.
    const series = (SeriesNumber, numbers, SeriesInstanceUID = uid()) =>
      numbers.map((InstanceNumber) => {
        const size = { Rows: 1, Columns: InstanceNumber, PixelData: Buffer.alloc(2 * InstanceNumber) };
        return makeInstance({ ...study, SeriesInstanceUID, SeriesNumber, InstanceNumber, ...size });
      });
    const [late, early] = [series(10, [7]), series(9, [3, 10, 1, 20, 2])];
    await archive.store([...late, ...early]);
    const widths = async (path) =>
      (await client.get(`${path}/rendered`, 'image/png')).parts.map(({ body }) => decodePng(body).width);
    const [seriesAt, studyAt] = [seriesPath(early[0]), `/studies/${study.StudyInstanceUID}`];
    expect(await widths(seriesAt)).to.eql([1, 2, 3, 10, 20]);
    expect(await widths(studyAt)).to.eql([1, 2, 3, 10, 20, 7]);
    for (const path of [seriesAt, studyAt]) expect((await png(`${path}/thumbnail`)).width).to.equal(3);
  });

  it('draws a page that is only an overlay, in proportion, on every route', async () => {
    const overlay = { '60000010:US': 2, '60000011:US': 2, '60003000:OW': hex('0900') };
    const page = withoutPixels('7', { ...overlay, PixelAspectRatio: '1\\2' });
    await archive.store([page]);
    for (const path of [
      ...['/rendered', '/frames/1/rendered', '/thumbnail'].map((end) => pathOf(page) + end),
      `${seriesPath(page)}/thumbnail`,
      byUri(page),
    ]) {
      expect([...(await png(path)).data], path).to.eql([255, 255, 0, 0, 0, 0, 255, 255]);
    }
  });

  it('lays decoded frames and bulk data out as the metadata says', async () => {
    const frame = await compress('encodeRle', { rows: 4, columns: 4, samples: 3 }, Buffer.alloc(48, hex('010203')));
    const colour = { SamplesPerPixel: 3, PhotometricInterpretation: 'RGB', PlanarConfiguration: 1 };
    const bits = { BitsAllocated: 8, BitsStored: 8, HighBit: 7 };
    const image = makeInstance({ ...colour, ...bits, PixelData: encapsulated(frame, Buffer.alloc(0)) }, RLE);
    await archive.store([image]);
    const planes = Buffer.concat([1, 2, 3].map((value) => Buffer.alloc(16, value)));
    for (const end of ['/frames/1', '/bulkdata/7FE00010', '/pixeldata']) {
      expect((await client.get(pathOf(image) + end, OCTETS)).parts[0].body, end).to.eql(planes);
    }
  });

  it('gives a decimal comma as a number, in JSON and in XML', async () => {
    const image = makeInstance({ PixelSpacing: '0,25\\1,5e1', SliceThickness: '1,2,3', ImageComments: '0,5' });
    await archive.store([image]);
    const [json] = (await client.get(`${pathOf(image)}/metadata`, 'application/dicom+json')).json;
    expect(['00280030', '00180050', '00204000'].map((tag) => json[tag].Value)).to.eql([[0.25, 15], ['1,2,3'], ['0,5']]);
    const { parts } = await client.get(`${pathOf(image)}/metadata`, 'multipart/related; type="application/dicom+xml"');
    expect(String(parts[0].body)).to.include('<Value number="1">0.25</Value><Value number="2">15</Value>');
  });
});
