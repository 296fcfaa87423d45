import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { changed, header, makeInstance, makeSeries, part10 } from '../support/instances.js';
import { until } from '../support/wait.js';
import { clientOf, CLOSING, framed, multipart, pathOf, peakMemory, STOW, valueOf } from './client.js';

const MiB = 1 << 20;

/** `[status, stored UIDs, [failed UID, reason], reasons of other failures]` */
function outcome({ status, json }) {
  const items = (tag) => json[tag]?.Value ?? [];
  return [
    status,
    items('00081199').map((item) => valueOf(item, '00081155')),
    items('00081198').map((item) => [valueOf(item, '00081155'), valueOf(item, '00081197')]),
    items('0008119A').map((item) => valueOf(item, '00081197')),
  ];
}

describe('STOW-RS', () => {
  let archive, client;
  const isHeld = async ({ sop }) => (await archive.parts.index.current([sop])).size === 1;
  before(async () => {
    archive = await startArchive();
    client = clientOf(archive);
  });
  after(() => archive.close());

  it('stores byte for byte, and links to what it stored', async () => {
    const series = makeSeries(2);
    const answer = await client.post(multipart(...series), {
      'Content-Type': 'multipart/related;type=application/dicom;boundary="edge"',
    });
    expect(outcome(answer)).to.eql([200, series.map(({ sop }) => sop), [], []]);
    expect(valueOf(answer.json, '00081190')).to.equal(`${archive.url}/dicom-web/studies/${series[0].study}`);
    expect(valueOf(valueOf(answer.json, '00081199'), '00081190')).to.equal(
      `${archive.url}/dicom-web${pathOf(series[0])}`,
    );
    expect(await archive.fetch(series[1])).to.eql(series[1].data);
  });

  it('takes a single file, and answers in XML', async () => {
    const image = makeInstance();
    const { status, body } = await client.post(part10(image), {
      'Content-Type': 'application/dicom',
      Accept: 'application/dicom+xml',
    });
    expect(status).to.equal(200);
    expect(String(body)).to.include(`keyword="ReferencedSOPInstanceUID" vr="UI"><Value number="1">${image.sop}<`);
  });

  it('gives each failure its reason, and goes on', async () => {
    const [good, whole] = [makeInstance(), makeInstance()];
    const failing = [
      [{ ...whole, data: whole.data.subarray(0, -5) }, 0xc000],
      [makeInstance({ SeriesInstanceUID: undefined }), 0xa900],
      [{ ...makeInstance(), syntax: '1.2.3' }, 0xc122],
      [makeInstance({ SOPClassUID: '1.2.3' }), 0x0122],
    ];
    const answer = await client.post(multipart(...failing.map(([each]) => each), Buffer.alloc(200_000, 'x'), good));
    expect(outcome(answer)).to.eql([202, [good.sop], failing.map(([{ sop }, reason]) => [sop, reason]), [0xc000]]);
  });

  it('stores no instance of a study other than the one in the path', async () => {
    const [ours, stray] = [makeInstance(), makeInstance()];
    const post = (...instances) => client.post(multipart(...instances), STOW, `/studies/${ours.study}`);
    expect(outcome(await post(stray))).to.eql([409, [], [[stray.sop, 0xa900]], []]);
    expect((await post(stray, ours)).status).to.equal(202);
    expect(await isHeld(stray)).to.equal(false);
  });

  it('never replaces the current version, and warns of the new one', async () => {
    const image = makeInstance();
    await client.post(multipart(image));
    const { status, headers } = await client.post(multipart(changed(image, { PatientName: 'OTHER' })));
    expect([status, await archive.fetch(image)]).to.eql([202, image.data]);
    expect(headers.warning).to.include('another version');
  });

  it('gives a Warning Reason and no link for another version, also when that is sent again', async () => {
    const image = makeInstance();
    const elsewhere = makeInstance({ SOPInstanceUID: image.sop });
    const report = async (...instances) => {
      const { status, json } = await client.post(multipart(...instances));
      const items = json['00081199'].Value.map((item) => [valueOf(item, '00081190'), valueOf(item, '00081196')]);
      return [status, valueOf(json, '00081190'), ...items];
    };
    const root = `${archive.url}/dicom-web`;
    const [study, current] = [`${root}/studies/${image.study}`, [root + pathOf(image), undefined]];
    expect(await report(image, elsewhere)).to.eql([202, study, current, [undefined, 0xb00e]]);
    expect(await report(elsewhere)).to.eql([202, undefined, [undefined, 0xb00e]]);
    expect(await report(image)).to.eql([200, study, current]);
  });

  it('keeps no part that is cut short, even between two elements', async () => {
    const [good, cut] = [makeInstance(), makeInstance({ PixelData: undefined })];
    const tail = framed(part10(cut)).subarray(0, -2);
    expect(outcome(await client.post(Buffer.concat([framed(part10(good)), tail])))).to.eql([
      202,
      [good.sop],
      [[cut.sop, 0xc000]],
      [],
    ]);
    expect((await client.post(tail)).status).to.equal(400);
    expect(await isHeld(cut)).to.equal(false);
  });

  it('leaves nothing behind when the client disconnects', async () => {
    const image = makeInstance({ PixelData: Buffer.alloc(2 * MiB) });
    const request = client.open('/studies', STOW, 'POST');
    request.write(framed(part10(image)).subarray(0, MiB));
    await until(() => archive.parts.filesIn('incoming').length === 1);
    request.destroy();
    await until(() => archive.parts.filesIn('incoming').length === 0);
    expect(await isHeld(image)).to.equal(false);
  });

  it('refuses a request that is wrong as a whole', async () => {
    const body = multipart(makeInstance());
    const cases = [
      [body, { 'Content-Type': 'application/json' }, 415],
      [body, { 'Content-Type': 'multipart/related; type="application/dicom+json"; boundary=edge' }, 415],
      [body, { ...STOW, 'Content-Encoding': 'gzip' }, 415],
      [body, { 'Content-Type': 'multipart/related; type="application/dicom"' }, 400],
      [body, { 'Content-Type': 'multipart/related; boundary=other' }, 400],
      [body, { ...STOW, Accept: 'image/png' }, 406],
      [CLOSING, STOW, 400],
    ];
    for (const [sent, headers, status] of cases)
      expect((await client.post(sent, headers)).status, JSON.stringify(headers)).to.equal(status);
  });

  it('streams a part that is larger than the memory it takes, and reads one frame of it', async () => {
    const frames = 256;
    const PixelData = { raw: header(0x7fe00010, 'OW', frames * MiB) };
    const image = makeInstance({ Rows: 1024, Columns: 512, NumberOfFrames: frames, PixelData });
    function* body() {
      yield framed(part10(image)).subarray(0, -2);
      for (let frame = 0; frame < frames; frame++) yield Buffer.alloc(MiB, frame);
      yield Buffer.from('\r\n--edge--');
    }
    const before = peakMemory(archive);
    const request = client.open('/studies', STOW, 'POST');
    const [[response]] = await Promise.all([once(request, 'response'), pipeline(Readable.from(body()), request)]);
    expect(response.resume().statusCode).to.equal(200);
    expect((await client.get(`${pathOf(image)}/frames/200`)).parts[0].body.equals(Buffer.alloc(MiB, 199))).to.equal(
      true,
    );
    expect(peakMemory(archive) - before).to.be.below((frames / 2) * MiB);
  });
});
