import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { fileOf, rot, storeAll } from '../support/held.js';
import { BIG_ENDIAN, changed, encapsulated, makeInstance, makeSeries } from '../support/instances.js';
import { addressIn, Visitor } from '../support/visitor.js';
import { compress, RLE } from '../transcode/fixtures.js';

describe('conflicts in the web interface @slow', () => {
  let archive, admin;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
  });
  afterEach(() => archive.parts.db.write((trx) => trx('conflicts').delete()));
  after(() => archive.close());

  const store = (instances, title = 'OTHER') => storeAll(archive.parts, instances, { title });
  const entriesOn = ({ text }) => text.match(/(\d+ instances of one series have|An instance has) several/g) ?? [];
  const decide = (page, name) =>
    admin.post(addressIn(page, new RegExp(`${name}$`)), { shown: /name="shown" value="([^"]*)"/.exec(page.markup)[1] });
  const compared = async () => (await admin.get(addressIn(await admin.get('/conflicts'), /versions$/))).text;

  async function resent(count, change = () => ({ StudyDescription: 'Again' })) {
    const series = await store(makeSeries(count), 'CLIENT');
    return [series, await store(series.map((each, at) => changed(each, change(at))))];
  }

  it('makes one entry of a resent series, and keeps the current versions with one decision', async () => {
    const [series] = await resent(30);
    const page = await admin.get('/conflicts');
    expect(entriesOn(page)).to.eql(['30 instances of one series have several']);
    expect((await admin.get('/')).text).to.include('1 conflict is open');
    expect((await decide(page, 'keep-all')).text)
      .to.include('30 instances')
      .and.include('No open conflicts');
    expect(entriesOn(await admin.get('/conflicts?all=1'))).to.have.length(1);
    expect(await archive.fetch(series[29])).to.eql(series[29].data);
  });

  it('switches a whole series to the other versions, and leaves open the one that is damaged', async () => {
    const [series, again] = await resent(3);
    rot(fileOf(archive.parts.settings.dataDir, again[1]));
    const after = await decide(await admin.get('/conflicts'), 'switch-all');
    expect(after.text).to.match(/other version of 2 instances .* 1 could not be changed/);
    expect(entriesOn(after)).to.eql(['An instance has several']);
    for (const served of [again[0], series[1], again[2]]) expect(await archive.fetch(served)).to.eql(served.data);
  });

  it('never puts versions that name different patients, or come from different senders, in one entry', async () => {
    const [series] = await resent(6, (at) => ({ PatientID: at < 2 ? 'A' : 'B' }));
    await store([changed(series[5], { PatientID: 'B', InstanceNumber: 9 })], 'THIRD');
    expect(entriesOn(await admin.get('/conflicts')).map((entry) => entry.split(' ')[0])).to.eql(['An', '3', '2']);
  });

  it('decides nothing if more has arrived since the page was shown', async () => {
    const series = await store(makeSeries(3), 'CLIENT');
    const again = series.map((each) => changed(each, { StudyDescription: 'Again' }));
    await store(again.slice(0, 2));
    const page = await admin.get('/conflicts');
    await store(again.slice(2));
    const after = await decide(page, 'switch-all');
    expect(after.text).to.include('nothing was decided').and.include('3 instances of one series');
  });

  it('does not switch back when a second admin decides on the same page', async () => {
    const [, again] = await resent(2);
    const page = await admin.get('/conflicts');
    await decide(page, 'switch-all');
    expect((await decide(page, 'switch-all')).text).to.include('nothing was decided');
    expect(await archive.fetch(again[0])).to.eql(again[0].data);
  });

  it('says in which instances of a series the pixels differ', async () => {
    await resent(3, (at) => (at === 2 ? { PixelData: Buffer.alloc(32) } : { StudyDescription: 'Again' }));
    expect(await compared())
      .to.include('The pixels of versions 1 and 2 are the same.')
      .and.include('The pixels differ in 1 of the 3 instances');
  });

  const image = { Rows: 64, Columns: 64, PixelData: Buffer.alloc(8192, 'ab') };
  const rle = async (pixels) => encapsulated(await compress('encodeRle', { rows: 64, columns: 64, bits: 16 }, pixels));
  const cases = {
    'one last byte': ['differ.', () => [{ PixelData: Buffer.from(image.PixelData).fill(0, 8191) }]],
    'another shape': ['differ.', () => [{ Rows: 32, Columns: 128 }]],
    'no pixels': ['differ, since only one', () => [{ PixelData: undefined }]],
    'another byte order': ['are the same.', () => [{ PixelData: Buffer.alloc(8192, 'ba') }, BIG_ENDIAN]],
    'lossless compression': ['are the same once', async () => [{ PixelData: await rle(image.PixelData) }, RLE]],
    'other compressed pixels': ['differ.', async () => [{ PixelData: await rle(Buffer.alloc(8192)) }, RLE]],
    'a broken bitstream': ['could not be compared', () => [{ PixelData: encapsulated(Buffer.alloc(8)) }, RLE]],
  };
  for (const [name, [words, make]] of Object.entries(cases))
    it(`says what the pixels of a version with ${name} are`, async () => {
      const [first] = await store([makeInstance(image)], 'CLIENT');
      const [fields, syntax] = await make();
      await store([makeInstance({ ...first.fields, ...fields }, syntax)]);
      expect(await compared()).to.include(`The pixels of versions 1 and 2 ${words}`);
    });
});
