import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import {
  BIG_ENDIAN,
  bodyOf,
  decode,
  DEFLATED,
  encode,
  header,
  IMPLICIT,
  makeInstance,
  part10,
  STORAGE,
  uid,
} from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { imagesBelow, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

const deflated = (image) => ({ ...image, syntax: DEFLATED, data: deflateRawSync(image.data) });
const cut = (image, bytes) => ({ ...image, data: image.data.subarray(0, -bytes) });
const SENDER = { via: 'import', title: 'someone', host: '' };

describe('ingest', () => {
  let parts;
  before(async () => (parts = await openParts({ maxInstanceMegabytes: 8 })));
  after(() => parts.close());

  const valuesOf = async ({ sop }, ...keywords) =>
    (
      await parts.search('IMAGE', {
        ...Object.fromEntries(keywords.map((keyword) => [keyword, ''])),
        SOPInstanceUID: sop,
      })
    )[0];
  const fileOf = async ({ stored }) => readFileSync(await parts.pathOf(stored, 'current'));

  it('writes a private Part 10 file that says who sent it, when, and its checksum', async () => {
    const image = makeInstance();
    const receipt = await parts.store(image, { title: 'CT1', host: '127.0.0.7' });
    const file = await fileOf(receipt);
    const meta = decode(file.subarray(132, receipt.stored.dataOffset));
    expect(bodyOf(file)).to.eql(image.data);
    expect(meta).to.include({
      MediaStorageSOPInstanceUID: image.sop,
      TransferSyntaxUID: image.syntax,
      SendingApplicationEntityTitle: 'CT1',
    });
    expect(JSON.parse(meta.PrivateInformation)).to.eql({
      format: 2,
      sha256: createHash('sha256').update(image.data).digest('hex'),
      receivedAt: new Date(receipt.stored.receivedAt).toISOString(),
      via: 'dimse',
      title: 'CT1',
      host: '127.0.0.7',
    });
    expect(statSync(parts.settings.dataDir).mode & 0o777).to.equal(0o700);
  });

  it('streams a large file whose UIDs it learns only at the end', async () => {
    const image = makeInstance({ '00070010:LO': 'MAKER', '00071001:OB': randomBytes(3 << 20) });
    const whole = part10({ ...image, sop: '1.2.3' });
    const pieces = Array.from({ length: Math.ceil(whole.length / 70_001) }, (_, at) =>
      whole.subarray(at * 70_001, (at + 1) * 70_001),
    );
    const receipt = await parts.ingest.storeFile(ReadableStream.from(pieces), { sender: SENDER });
    expect(bodyOf(await fileOf(receipt)).equals(image.data)).to.equal(true);
    expect(receipt.stored.sopInstanceUid).to.equal(image.sop);
  });

  const odd = { raw: Buffer.concat([header(0x00081030, 'LO', 3), Buffer.from('odd')]) };
  const implicit = { raw: encode({ StudyDescription: 'implicit' }, IMPLICIT) };
  const mislabelled = {
    ...makeInstance({ StudyDescription: 'all implicit' }, IMPLICIT),
    syntax: '1.2.840.10008.1.2.1',
  };
  const IMPERFECT = {
    'big endian': [makeInstance({ Rows: 258 }, BIG_ENDIAN), { Rows: '258' }],
    deflated: [deflated(makeInstance()), { PatientName: 'SAMPLE^ONE' }],
    'an odd length': [makeInstance({ StudyDescription: odd }), { StudyDescription: 'odd' }],
    'one implicit element': [makeInstance({ StudyDescription: implicit }), { StudyDescription: 'implicit' }],
    'implicit VR throughout an explicit syntax': [mislabelled, { StudyDescription: 'all implicit' }],
    'a key as UN': [makeInstance({ Rows: undefined, '00280010:UN': Buffer.from([1, 1]) }), { Rows: '257' }],
    'dots and colons': [
      makeInstance({ StudyDate: '2025.03.14', StudyTime: '9:30:05' }),
      { StudyDate: '20250314', StudyTime: '093005' },
    ],
    'words for a number': [makeInstance({ InstanceNumber: 'n/a' }), { InstanceNumber: 'n/a' }],
    'a NUL inside text': [makeInstance({ StudyDescription: 'a\0b' }), { StudyDescription: 'ab' }],
    'a path for a UID': [makeInstance({ SOPInstanceUID: '../../../escape' }), { SOPInstanceUID: '../../../escape' }],
    'no Patient ID': [makeInstance({ PatientID: undefined }), { PatientID: '' }],
    'an unknown character set': [makeInstance({ SpecificCharacterSet: 'KLINGON' }), { PatientName: 'SAMPLE^ONE' }],
    'keys inside a sequence': [
      makeInstance({ RequestAttributesSequence: [{ AccessionNumber: 'inner' }] }),
      { AccessionNumber: '' },
    ],
    "another class than the command's": [
      { ...makeInstance(), sopClass: `${STORAGE}7` },
      { SOPClassUID: `${STORAGE}7` },
    ],
  };
  for (const [name, [image, expected]] of Object.entries(IMPERFECT)) {
    it(`keeps and indexes an instance with ${name}`, async () => {
      const receipt = await parts.store(image);
      expect(bodyOf(await fileOf(receipt))).to.eql(image.data);
      expect(receipt.stored.file).to.match(/^\d{4}(\/\d\d){3}\/[\w-]+\.dcm$/);
      expect(await valuesOf(image, ...Object.keys(expected))).to.include(expected);
    });
  }

  it('tells apart Patient IDs that differ only after thousands of characters', async () => {
    const long = randomBytes(3000).toString('hex');
    const images = ['a', 'b'].map((end) => makeInstance({ PatientID: long + end, PatientName: long }));
    for (const image of images) await parts.store(image);
    const found = await parts.search('STUDY', { PatientID: `${long}b`, PatientName: long, StudyInstanceUID: '' });
    expect(found.map((study) => study.StudyInstanceUID)).to.eql([images[1].study]);
  });

  const REFUSED = {
    'no study UID': [makeInstance({ StudyInstanceUID: undefined }), 'invalid', 'StudyInstanceUID is missing'],
    'an empty series UID': [makeInstance({ SeriesInstanceUID: '' }), 'invalid', 'SeriesInstanceUID is missing'],
    "another UID than the command's": [{ ...makeInstance(), sop: uid() }, 'invalid', 'differs'],
    'an end inside the pixels': [
      cut(makeInstance({ PixelData: Buffer.alloc(3 << 20) }), 2),
      'unreadable',
      'cut short inside (7FE0,0010)',
    ],
    'a deflate stream that is cut short': [cut(deflated(makeInstance()), 9), 'unreadable', 'inflate'],
    'more than the limit': [makeInstance({ PixelData: Buffer.alloc(9 << 20) }), 'limit', 'limit of 8 MiB'],
    'more than the limit once inflated': [
      deflated(makeInstance({ PixelData: Buffer.alloc(9 << 20) })),
      'limit',
      'limit of 8 MiB',
    ],
    'nothing but deflated zeros': [deflated({ ...makeInstance(), data: Buffer.alloc(4 << 20) }), 'unreadable', 'zeros'],
  };
  for (const [name, [image, kind, cause]] of Object.entries(REFUSED)) {
    it(`refuses ${name}, and leaves no file and no row`, async () => {
      const before = [parts.filesIn(), await parts.search('STUDY', {})];
      const error = await failureOf(parts.store(image));
      expect([error.kind, error.message.includes(cause)], error.message).to.eql([kind, true]);
      expect([parts.filesIn(), await parts.search('STUDY', {})]).to.eql(before);
    });
  }

  it('refuses when free space is below the reserve', async () => {
    const tight = await openParts({ minFreeMegabytes: 2 ** 40 });
    const error = await failureOf(tight.store(makeInstance()));
    expect([error.kind, tight.filesIn()]).to.eql(['resources', []]);
    await tight.close();
  });

  it("stores in the sender's area, and does not make anew an area that has vanished", async () => {
    const area = await parts.areas.add({ name: 'second', path: join(scratchFolder(), 'disk') });
    await parts.store(makeInstance(), { areaId: area.id });
    expect(imagesBelow(area.path)).to.have.length(1);
    rmSync(area.path, { recursive: true });
    expect((await failureOf(parts.store(makeInstance(), { areaId: area.id }))).message).to.match(
      /area second is missing/,
    );
  });
});
