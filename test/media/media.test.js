import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { expect } from 'chai';
import iconv from 'iconv-lite';
import { collect } from '../../dist/base/async.js';
import { declarableSet } from '../../dist/charset/index.js';
import { exportTo } from '../../dist/media/export.js';
import { importPaths } from '../../dist/media/import.js';
import { TextLosses } from '../../dist/media/text-losses.js';
import { filmroom } from '../support/archive.js';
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

  for (const ending of ['.dcm', ';1', '.DCM;1', '.img']) {
    it(`imports by a DICOMDIR whose files have gained "${ending}"`, async () => {
      await storeAll(parts, makeSeries(2));
      await write({});
      for (const path of filesBelow(join(folder, 'DICOM'))) {
        renameSync(path, path + ending);
        if (ending !== '.img') writeFileSync(`${path}.jpg`, 'a preview of the image');
      }
      const other = await open();
      expect(await read(other, join(folder, 'DICOMDIR'))).to.include({ new: 2, failed: 0, foreign: 0 });
      expect(await read(other, folder)).to.include({ duplicate: 2, failed: 0 });
    });
  }

  describe('in one character set', () => {
    const UTF8 = { SpecificCharacterSet: 'ISO_IR 192' };
    const latin2 = (text) => iconv.encode(text, 'iso-8859-2').toString('latin1');
    const cli = (...args) => {
      const { dataDir, databaseUrl } = parts.settings;
      return filmroom(['export', folder, 'PatientID=*', ...args], { dataDir, databaseUrl });
    };

    it('converts every record and file, sequences and video included, and nothing but text', async () => {
      const text = {
        ...UTF8,
        PatientName: 'Dvořák^Jiří',
        RequestAttributesSequence: [{ ...UTF8, CodeMeaning: 'Břicho' }],
      };
      const image = makeInstance(text, IMPLICIT);
      const video = makeInstance(
        { ...text, PixelData: encapsulated(Buffer.alloc(8, 0xc5)) },
        '1.2.840.10008.1.2.4.102',
      );
      await storeAll(parts, [image, video]);
      const declared = { SpecificCharacterSet: 'ISO_IR 101' };
      const bytes = (value) => Buffer.from(latin2(value), 'latin1');
      const converted = {
        ...declared,
        PatientName: bytes('Dvořák^Jiří'),
        RequestAttributesSequence: [{ ...declared, CodeMeaning: bytes('Břicho') }],
      };
      for (const asStored of [false, true]) {
        const losses = new TextLosses();
        await write({}, { charset: declarableSet('iso-8859-2'), losses, asStored });
        const patients = recordsOf(folder);
        for (const patient of patients) expect(patient).to.include({ ...declared, PatientName: latin2('Dvořák^Jiří') });
        expect(leavesOf(patients).map(dataOf)).to.eql([
          encode({ ...image.fields, ...converted }, asStored ? IMPLICIT : EXPLICIT),
          encode({ ...video.fields, ...converted }),
        ]);
        expect(losses.lines()).to.eql([]);
      }
    });

    it('names the text that does not fit, and keeps people apart whose names come out alike', async () => {
      const comment = `${'x'.repeat(100)} 5 µm`;
      await storeAll(parts, [
        ...makeSeries(2, { ...UTF8, PatientID: 'A', PatientName: '山田^Jiří', ImageComments: comment }),
        makeInstance({ ...UTF8, PatientID: 'A', PatientName: '田中^Jiří' }),
      ]);
      const { code, stderr } = await cli('--charset', 'ISO_IR 6');
      expect([code, ...stderr.split('\n')]).to.eql([
        0,
        'Some text in 3 exported files does not fit ISO_IR 6. The archive keeps the original.',
        '  PatientName "山田^Jiří" became "??^Jiri" in 2 files and the DICOMDIR',
        '  PatientName "田中^Jiří" became "??^Jiri" in 1 file and the DICOMDIR',
        `  ImageComments "…${'x'.repeat(13)} 5 µm" became "…${'x'.repeat(13)} 5 ?m" in 2 files`,
        '',
      ]);
      const patients = recordsOf(folder);
      expect(patients.map(({ PatientName }) => PatientName)).to.eql(['??^Jiri', '??^Jiri']);
      for (const text of [patients[0], decode(dataOf(leavesOf(patients)[0]))])
        expect(text).to.not.have.property('SpecificCharacterSet');
    });

    it('leaves out an instance whose Patient ID would change, and refuses a set with no DICOM term @slow', async () => {
      const [, other] = await storeAll(parts, [makeInstance(), makeInstance({ ...UTF8, PatientID: 'Ж1' })]);
      const { code, stdout, stderr } = await cli('--charset', 'ISO_IR 101');
      expect([code, stdout]).to.eql([1, `Exported 1 of 2 instances to ${folder}.\n`]);
      expect(stderr).to.include(`${other.sop} is left out: Its PatientID cannot be written in ISO_IR 101`);
      expect(await cli('--charset', 'windows-1251')).to.include({ code: 2 });
    });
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
