import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { GiB } from '../../dist/base/limits.js';
import { ByteSource } from '../../dist/media/byte-source.js';
import { exportTo } from '../../dist/media/export.js';
import { importPaths } from '../../dist/media/import.js';
import { readZip } from '../../dist/media/zip.js';
import { startArchive } from '../support/archive.js';
import { heldUids, partsOpener, storeAll, uidsOf } from '../support/held.js';
import { encapsulated, makeInstance, makeSeries, part10 } from '../support/instances.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';
import { api, basic, Visitor } from '../support/visitor.js';
import { failureOf } from '../support/wait.js';
import { zipOf } from '../support/zip.js';

const STYLES = {
  deflated: {},
  stored: { compress: false },
  'deflated, sizes last': { streamed: true },
  'stored, sizes last': { streamed: true, compress: false },
  'ZIP64, sizes last': { streamed: true, forceZip64Format: true },
};

/** By name, each entry's content or the cause of its failure. */
async function unpack(zip, { size = 65536, limits, skip = [] } = {}) {
  async function* pieces() {
    for (let at = 0; at < zip.length; at += size) yield zip.subarray(at, at + size);
  }
  const found = {};
  for await (const { name, content } of readZip(new ByteSource(pieces()), limits)) {
    if (skip.includes(name)) await content.next().then(() => content.return());
    else found[name] = await collect(content).then(Buffer.concat, ({ message }) => message);
  }
  return found;
}

describe('reading a ZIP file', () => {
  for (const [style, options] of Object.entries(STYLES)) {
    it(`gives every file, however the bytes arrive: ${style}`, async () => {
      const inner = await zipOf({ inner: 'text' }, { streamed: true, compress: false });
      const files = { first: randomBytes(100), empty: Buffer.alloc(0), 'föl/der': randomBytes(700), inner };
      const zip = await zipOf({ 'föl/': '', ...files }, options);
      for (const size of [1, 29, 65536]) expect(await unpack(zip, { size })).to.eql(files);
    });

    it(`goes on after an entry that is damaged or left half read: ${style}`, async () => {
      const last = randomBytes(50);
      const zip = await zipOf({ damaged: randomBytes(3000), large: randomBytes(900_000), last }, options);
      zip[1000] ^= 1;
      const found = await unpack(zip, { skip: ['large'] });
      expect(found).to.eql({ damaged: 'It is damaged in the ZIP file, and fails its checksum', last });
    });

    it(`says so wherever the entries are cut short: ${style}`, async () => {
      const zip = await zipOf({ a: 'first', b: 'second' }, options);
      for (let end = 4; end < zip.indexOf('PK\x01\x02'); end++)
        expect((await failureOf(unpack(zip.subarray(0, end)))).message).to.equal('The ZIP file is cut short');
    });

    it(`stops at its limits, and names them: ${style}`, async () => {
      const zip = await zipOf({ a: Buffer.alloc(GiB / 2048), b: Buffer.alloc(GiB / 2048), c: 'x' }, options);
      const refusal = (limits) => failureOf(unpack(zip, { limits: { zipEntries: 3, zipBytes: GiB, ...limits } }));
      expect(await refusal({ zipEntries: 2 })).to.include({
        kind: 'limit',
        message: 'The ZIP file has more than the limit of 2 entries',
      });
      expect((await refusal({ zipBytes: GiB / 1024 })).message).to.match(
        /unpacks to more than the limit of 0.00097.* GiB/,
      );
    });
  }

  it('reads entries that were appended after a central directory', async () => {
    const zip = Buffer.concat([await zipOf({ a: 'x' }, { forceZip64Format: true }), await zipOf({ b: 'y' })]);
    expect(await unpack(zip)).to.have.keys('a', 'b');
  });

  it('does not unpack an entry past the size that it declares', async () => {
    const zip = await zipOf({ bomb: Buffer.alloc(10_000_000), last: 'x' });
    zip.writeUInt32LE(10, 22);
    const found = await unpack(zip, { limits: { zipEntries: 2, zipBytes: 1_000_000 } });
    expect([found.bomb, String(found.last)]).to.eql(['It is damaged in the ZIP file, and fails its checksum', 'x']);
  });
});

describe('importing a ZIP file', () => {
  const open = partsOpener();
  let parts, folder;
  beforeEach(async () => ([parts, folder] = [await open(), scratchFolder()]));

  async function read(path) {
    const causes = {};
    const onSkipped = (skipped, cause) => (causes[relative(folder, skipped)] = cause);
    const sender = { via: 'import', title: 'test', host: '' };
    return { ...(await importPaths(parts.ingest, [path], { sender }, { onSkipped })), causes };
  }

  it('checks its files against its DICOMDIR, and names what is wrong', async () => {
    const [source, disc] = [await open(), scratchFolder()];
    await storeAll(source, makeSeries(4));
    await exportTo(source, disc, await collect(source.index.instances({})));
    const [lost, spoilt, ...whole] = filesBelow(join(disc, 'DICOM')).map((path) => relative(disc, path));
    const files = Object.fromEntries(
      whole.map((path) => [`cd/${path.toLowerCase()}.dcm`, readFileSync(join(disc, path))]),
    );
    const more = { 'cd/DICOMDIR': readFileSync(join(disc, 'DICOMDIR')), 'cd/run.exe': 'MZ and a viewer' };
    const nested = await zipOf({ a: part10(makeInstance()) });
    writeFileSync(
      join(folder, 'z'),
      await zipOf({ ...files, [`cd/${spoilt}`]: Buffer.alloc(99), ...more, 'more.zip': nested }),
    );
    const { causes, ...counts } = await read(join(folder, 'z'));
    expect(counts).to.include({ new: 2, failed: 3, foreign: 1 });
    expect(causes).to.have.keys(`z: cd/${lost}`, `z: cd/${spoilt}`, 'z: cd/run.exe', 'z: more.zip');
    expect(causes[`z: cd/${lost}`]).to.equal('The DICOMDIR lists it, but it is not there');
    expect(causes['z: more.zip']).to.equal('A ZIP file inside a ZIP file is not unpacked');
  });

  it('finds them in a folder, where one without DICOM is no failure', async () => {
    const images = makeSeries(2);
    writeFileSync(join(folder, 'study.zip'), await zipOf({ a: part10(images[0]) }));
    writeFileSync(join(folder, 'letter.docx'), await zipOf({ a: 'Dear colleague', b: 'Yours sincerely' }));
    writeFileSync(join(folder, 'image'), part10(images[1]).fill('PK\x03\x04', 0, 4));
    const { causes, ...counts } = await read(folder);
    expect(counts).to.include({ new: 2, failed: 0, foreign: 1 });
    expect(causes).to.eql({ 'letter.docx': 'The ZIP file holds no DICOM instance' });
    expect(await read(join(folder, 'letter.docx'))).to.include({ failed: 1 });
  });

  it('uses no name as a path', async () => {
    const image = makeInstance();
    const zip = await zipOf({ 'xx/xx/escaped': part10(image) });
    writeFileSync(join(folder, 'z'), Buffer.from(zip.toString('latin1').replaceAll('xx/xx/', '../../'), 'latin1'));
    expect(await read(join(folder, 'z'))).to.include({ new: 1, failed: 0 });
    expect(filesBelow(dirname(folder)).filter((path) => path.includes('escaped'))).to.eql([]);
  });

  it('keeps the whole instances of one that is cut short, and no part of the last', async () => {
    const images = makeSeries(3, { PixelData: randomBytes(4000) });
    const zip = await zipOf(Object.fromEntries(images.map((image, at) => [at, part10(image)])), { streamed: true });
    writeFileSync(join(folder, 'z'), zip.subarray(0, -2000));
    expect((await read(join(folder, 'z'))).causes).to.include({ z: 'The ZIP file is cut short' });
    expect(await heldUids(parts)).to.have.members(uidsOf(images.slice(0, 2)));
    expect(parts.filesIn()).to.have.length(2);
  });
});

describe('uploading a ZIP file', () => {
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  async function upload(body) {
    const response = await fetch(`${archive.url}/api/instances`, { method: 'POST', body, headers: basic() });
    return { status: response.status, ...(await response.json()) };
  }
  const NONE = { new: 0, duplicate: 0, version: 0, mended: 0, failed: 0, other: 0 };

  it('takes the download of a study, video included', async () => {
    const [image] = makeSeries(1);
    const { PatientID, StudyInstanceUID } = image.fields;
    const PixelData = encapsulated(randomBytes(300_000));
    const video = makeInstance({ PatientID, StudyInstanceUID, PixelData }, '1.2.840.10008.1.2.4.102');
    await archive.store([image, video]);
    const [{ id }] = (await api(archive, 'GET', `/studies?patientId=${PatientID}`)).body;
    const { bytes } = await (await Visitor.loggedIn(archive)).get(`/studies/${id}/zip`);
    expect(await upload(bytes)).to.eql({ status: 200, counts: { ...NONE, duplicate: 2 }, failures: [] });
    await api(archive, 'DELETE', `/studies/${id}`);
    expect(await upload(bytes)).to.eql({ status: 201, counts: { ...NONE, new: 2 }, failures: [] });
    expect([await archive.fetch(image), await archive.fetch(video)]).to.eql([image.data, video.data]);
  });

  it('says what it stored and what it did not', async () => {
    const zip = await zipOf({
      a: part10(makeInstance()),
      b: part10(makeInstance()).subarray(0, -5),
      c: 'Some other text',
    });
    expect(await upload(zip)).to.eql({
      status: 202,
      counts: { ...NONE, new: 1, failed: 1, other: 1 },
      failures: [{ name: 'b', error: 'Data set is cut short inside (7FE0,0010)' }],
    });
    expect(await upload(await zipOf({}))).to.include({ status: 400, error: 'It holds no DICOM instance' });
  });

  it('refuses the rest at an entry that declares too much, and still answers', async () => {
    const header = Buffer.from(`504b03042d00000008000000000000000000${'ff'.repeat(8)}010014006101001000`, 'hex');
    const sizes = Buffer.from(BigUint64Array.of(BigInt(200 * GiB), BigInt(GiB)).buffer);
    const zip = await zipOf({ a: part10(makeInstance()) });
    expect(await upload(Buffer.concat([zip, header, sizes, Buffer.alloc(8 << 20)]))).to.deep.include({
      status: 413,
      error: 'The ZIP file unpacks to more than the limit of 128 GiB',
      counts: { ...NONE, new: 1 },
    });
  });
});
