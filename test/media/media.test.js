import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { exportTo } from '../../dist/media/export.js';
import { importPaths } from '../../dist/media/import.js';
import { fileOf, heldUids, partsOpener, rot, storeAll, uidsOf } from '../support/held.js';
import {
  bodyOf,
  changed,
  decode,
  encapsulated,
  encode,
  EXPLICIT,
  IMPLICIT,
  makeInstance,
  makeSeries,
  part10,
  STORAGE,
} from '../support/instances.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

/** The records of a DICOMDIR, reached by their offsets alone. */
function recordsOf(folder) {
  const file = readFileSync(join(folder, 'DICOMDIR'));
  function chain(at) {
    if (at === 0) return [];
    expect(file.readUInt32LE(at)).to.equal(0xe000fffe);
    const keys = decode(file.subarray(at + 8, at + 8 + file.readUInt32LE(at + 4)));
    return [
      { ...keys, below: chain(keys.OffsetOfReferencedLowerLevelDirectoryEntity) },
      ...chain(keys.OffsetOfTheNextDirectoryRecord),
    ];
  }
  return chain(decode(bodyOf(file)).OffsetOfTheFirstDirectoryRecordOfTheRootDirectoryEntity);
}
const leavesOf = (records) => records.flatMap((record) => (record.below[0] ? leavesOf(record.below) : record));

describe('media', () => {
  const open = partsOpener();
  let parts, folder;
  beforeEach(async () => ([parts, folder] = [await open(), scratchFolder()]));

  const write = async (keys, options) => exportTo(parts, folder, await collect(parts.index.instances(keys)), options);
  const dataOf = ({ ReferencedFileID }) => bodyOf(readFileSync(join(folder, ...ReferencedFileID.split('\\'))));
  async function read(into, ...paths) {
    const causes = {};
    const onSkipped = (path, cause) => (causes[basename(path)] = cause);
    const sender = { via: 'import', title: 'test', host: '' };
    return { ...(await importPaths(into.ingest, paths, { sender }, { onSkipped })), causes };
  }

  it('imports whatever holds an instance, and names the cause for the rest', async () => {
    const images = [makeInstance(), makeInstance({}, IMPLICIT), makeInstance()];
    mkdirSync(join(folder, 'deep'));
    writeFileSync(join(folder, 'deep/image.txt'), part10(images[0]));
    writeFileSync(join(folder, 'bare'), images[1].data);
    writeFileSync(Buffer.concat([Buffer.from(`${folder}/`), Buffer.of(0xe9)]), part10(images[2]));
    writeFileSync(join(folder, 'cut'), part10(makeInstance()).subarray(0, -5));
    writeFileSync(join(folder, 'README'), 'This disc holds images.');
    writeFileSync(join(folder, '._image.dcm'), Buffer.from('0005160700020000', 'hex'));
    symlinkSync(folder, join(folder, 'deep/up'));
    symlinkSync('self', join(folder, 'self'));
    const { causes, ...counts } = await read(parts, folder, join(folder, 'absent'));
    expect(counts).to.include({ new: 3, duplicate: 0, foreign: 3, failed: 2 });
    expect(causes).to.have.keys('cut', 'README', '._image.dcm', 'self', 'absent');
    expect(causes.cut).to.match(/cut short/);
    expect(await heldUids(parts)).to.have.members(uidsOf(images));
    expect(await read(parts, folder)).to.include({ new: 0, duplicate: 3 });
  });

  it('imports by a DICOMDIR whose medium shows lower-case names, and reports the files that are missing', async () => {
    await storeAll(parts, makeSeries(3));
    await write({});
    const disc = scratchFolder();
    for (const path of filesBelow(folder)) {
      const lower = join(disc, `${relative(folder, path).toLowerCase()}.;1`);
      mkdirSync(dirname(lower), { recursive: true });
      writeFileSync(lower, readFileSync(path));
    }
    const [lost, spoilt] = filesBelow(join(disc, 'dicom'));
    rmSync(lost);
    writeFileSync(spoilt, Buffer.alloc(500));
    const other = await open();
    expect(await read(other, join(disc, 'dicomdir.;1'))).to.include({ new: 1, failed: 2 });
    expect(await read(other, disc)).to.include({ duplicate: 1, failed: 2 });
  });

  it('exports explicit little endian or as stored, and video always as stored', async () => {
    const image = makeInstance({}, IMPLICIT);
    const video = makeInstance(
      { SOPClassUID: `${STORAGE}77.1.1.1`, PixelData: encapsulated(Buffer.alloc(8)) },
      '1.2.840.10008.1.2.4.102',
    );
    await storeAll(parts, [image, video]);
    const held = () =>
      leavesOf(recordsOf(folder)).map((leaf) => [leaf.ReferencedTransferSyntaxUIDInFile, dataOf(leaf)]);
    await write({});
    expect(held()).to.eql([
      [EXPLICIT, encode(image.fields)],
      [video.syntax, video.data],
    ]);
    await write({}, { asStored: true });
    expect(held()).to.eql([
      [IMPLICIT, image.data],
      [video.syntax, video.data],
    ]);
    for (const path of filesBelow(folder))
      expect(relative(folder, path)).to.match(/^([A-Z0-9_]{1,8}\/){0,7}[A-Z0-9_]{1,8}$/);
  });

  it('lists each person separately, under the corrected name, with the record type of each class', async () => {
    const series = await storeAll(parts, makeSeries(2));
    await parts.store(changed(series[1], { SpecificCharacterSet: 'ISO_IR 192', PatientName: 'ТЕСТ^ОДИН' }));
    await storeAll(
      parts,
      ['88.11', '104.1'].map((suffix) =>
        makeInstance({ SOPClassUID: STORAGE + suffix, PatientID: '', PatientName: suffix, StudyInstanceUID: '2.25.1' }),
      ),
    );
    await write({});
    const patients = recordsOf(folder);
    expect(patients[0]).to.include({ SpecificCharacterSet: 'ISO_IR 192', PatientName: 'ТЕСТ^ОДИН' });
    expect(new Set(patients.map(({ PatientID }) => PatientID)).size).to.equal(3);
    expect(leavesOf(patients).map((leaf) => leaf.DirectoryRecordType)).to.eql([
      'IMAGE',
      'IMAGE',
      'SR DOCUMENT',
      'ENCAP DOC',
    ]);
  });

  it('leaves out a damaged instance, and leaves other files and file sets alone', async () => {
    const [whole, damaged] = await storeAll(parts, makeSeries(2));
    rot(fileOf(parts.settings.dataDir, damaged));
    writeFileSync(join(folder, 'notes.txt'), '');
    const leftOut = [];
    await write({}, { onLeftOut: ({ sopInstanceUid }) => leftOut.push(sopInstanceUid) });
    const [other] = await storeAll(parts, [makeInstance()]);
    expect((await failureOf(write({ SOPInstanceUID: other.sop }))).message).to.match(/another file set/);
    expect([leftOut, leavesOf(recordsOf(folder)).map(dataOf)]).to.eql([[damaged.sop], [whole.data]]);
    expect(existsSync(join(folder, 'notes.txt'))).to.equal(true);
  });
});
