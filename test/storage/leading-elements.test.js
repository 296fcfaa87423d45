import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { exportTo } from '../../dist/media/export.js';
import { importPaths } from '../../dist/media/import.js';
import { Findings, RecoveryWindow } from '../../dist/storage/index/index.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { verify } from '../../dist/upkeep/verify.js';
import { clientOf, DICOM, multipart, pathOf } from '../dicomweb/client.js';
import { fileOf, image, imported, JPEG_LOSSLESS, posted, reindexed, sent, withLeading } from '../fixtures/leading.js';
import { filmroom, startArchive } from '../support/archive.js';
import { partsOpener } from '../support/held.js';
import { bodyOf, decode, DEFLATED, encode, EXPLICIT, IMPLICIT, makeInstance, part10 } from '../support/instances.js';
import { filesBelow, imagesBelow, scratchFolder } from '../support/scratch.js';
import { basic, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

const PIXELS = makeInstance().fields.PixelData;
const IMPORT = { sender: { via: 'import', title: 'test', host: '' } };
const contentOf = (file) => [decode(file.subarray(132, -bodyOf(file).length)).TransferSyntaxUID, bodyOf(file)];
const rowsOf = async ({ index }) => collect(index.instances({}));

async function expectSyntaxes(parts, images) {
  const rows = (await rowsOf(parts)).map(({ sopInstanceUid, syntax }) => [sopInstanceUid, syntax]);
  expect(rows).to.have.deep.members(images.map(({ sop, syntax }) => [sop, syntax]));
  expect(await verify(parts, { as: 'verify' })).to.include({ files: images.length, problems: 0 });
}

/** By DIMSE it is `stored`. As a file it has its own syntax and no leading elements, and its pixels decode. */
async function expectServed(archive, each, stored) {
  const { arrived } = await archive.move('IMAGE', { SOPInstanceUID: each.sop });
  expect(arrived.map(({ syntax, data }) => [syntax, data])).to.eql([[each.syntax, stored.data]]);
  const { get } = clientOf(archive);
  const fileIn = async (syntax) => (await get(pathOf(each), `${DICOM}; transfer-syntax=${syntax}`)).parts[0].body;
  expect(contentOf(await fileIn('*'))).to.eql([each.syntax, each.data]);
  const plain = encode({ ...each.fields, PixelData: PIXELS });
  expect(contentOf(await fileIn(EXPLICIT))).to.eql([EXPLICIT, plain]);
  expect(inflateRawSync(bodyOf(await fileIn(DEFLATED)))).to.eql(plain);
  expect((await get(`${pathOf(each)}/metadata`, 'application/dicom+json')).json[0]).to.not.have.property('00020010');
  const { id } = (await archive.parts.index.current([each.sop])).get(each.sop);
  const { bytes } = await (await Visitor.loggedIn(archive)).get(`/instances/${id}/file`);
  expect(contentOf(bytes)).to.eql([each.syntax, each.data]);
}

describe('a data set that begins with elements of groups 0000 and 0002', () => {
  const open = partsOpener();

  it('keeps its syntax and its bytes by every way in, and goes out rightly', async () => {
    const archive = await startArchive();
    try {
      const [byStore, byStow, byUpload] = [1, 2, 3].map((number) => image(number, JPEG_LOSSLESS, IMPLICIT));
      const command = { ...image(4, EXPLICIT), leading: encode({ CommandField: 1, MessageID: 7 }, IMPLICIT) };
      const commandInFile = { ...image(5, EXPLICIT), leading: command.leading };
      await archive.store([byStore, command].map(withLeading));
      await clientOf(archive).post(multipart(fileOf(byStow), fileOf(commandInFile)));
      await fetch(`${archive.url}/api/instances`, { method: 'POST', body: fileOf(byUpload), headers: basic() });
      for (const each of [byStore, byStow, byUpload, command]) await expectServed(archive, each, withLeading(each));
      await expectServed(archive, commandInFile, commandInFile);
    } finally {
      await archive.close();
    }
  });

  it('is whole for verify, backup and reindex, and is exported without them', async () => {
    const parts = await open();
    const images = [image(1, JPEG_LOSSLESS, IMPLICIT), image(2, IMPLICIT, EXPLICIT), image(3, DEFLATED, IMPLICIT)];
    const deflated = ({ data, ...rest }) => ({ ...rest, data: rest.syntax === DEFLATED ? deflateRawSync(data) : data });
    for (const each of images) await parts.store(deflated(withLeading(each)));
    expect((await backup(parts, join(scratchFolder(), 'backup'))).problems).to.eql([]);
    await reindex(parts);
    await expectSyntaxes(parts, images);
    const folder = scratchFolder();
    await exportTo(parts, folder, await rowsOf(parts), { asStored: true });
    const exported = filesBelow(join(folder, 'DICOM')).map((path) => contentOf(readFileSync(path)));
    expect(
      exported.map(([syntax, data]) => [syntax, syntax === DEFLATED ? inflateRawSync(data) : data]),
    ).to.have.deep.members(images.map(({ syntax, data }) => [syntax, data]));
  });

  it('is entered by the recovery when a power cut has lost its row', async () => {
    const parts = await open();
    const each = image(1, JPEG_LOSSLESS, IMPLICIT);
    const { stored } = await parts.store(withLeading(each));
    const folder = { areaId: stored.areaId, folder: stored.file.replace(/\/[^/]*$/, '') };
    await parts.db.write(async (trx) => {
      await trx('instances').delete();
      if (!(await RecoveryWindow.has(trx, folder))) await RecoveryWindow.add(trx, folder);
    });
    expect(await parts.recovery.run()).to.eql([]);
    await expectSyntaxes(parts, [each]);
  });

  it('is the same instance when its stored file is imported', async () => {
    const parts = await open();
    await parts.store(withLeading({ ...image(1, EXPLICIT), leading: encode({ CommandField: 1 }, IMPLICIT) }));
    expect(await importPaths(parts.ingest, parts.filesIn(), IMPORT)).to.include({ duplicate: 1, version: 0 });
  });

  it('leaves the label of a new file alone, whatever its content', async () => {
    const parts = await open();
    const each = { ...image(1, EXPLICIT), syntax: JPEG_LOSSLESS };
    await parts.ingest.storeFile(Readable.from([part10(each)]), IMPORT);
    await reindex(parts);
    await expectSyntaxes(parts, [each]);
  });

  describe('stored by release 1.0.0', () => {
    const ALL = [...reindexed, ...sent, ...imported, ...posted];
    const FIXTURE = join(import.meta.dirname, '../fixtures/leading-elements');
    const bytesBelow = (folder) =>
      imagesBelow(folder)
        .sort()
        .map((path) => readFileSync(path));
    let dataDir;
    beforeEach(() => cpSync(FIXTURE, (dataDir = scratchFolder()), { recursive: true }));
    afterEach(() => expect(bytesBelow(dataDir)).to.eql(bytesBelow(FIXTURE)));

    it('is corrected in the index after the upgrade, and then served and backed up @slow', async () => {
      const archive = await startArchive({ dataDir });
      try {
        const { parts } = archive;
        await until(async () => (await parts.jobs.list({ kind: 'check-syntaxes' }))[0].state === 'done');
        expect(await new Findings(parts.db).count()).to.equal(0);
        await expectSyntaxes(parts, ALL);
        for (const each of [...reindexed, ...sent]) await expectServed(archive, each, withLeading(each));
        for (const each of [...imported, ...posted]) await expectServed(archive, each, each);
        const folder = join(scratchFolder(), 'backup');
        expect((await backup(parts, folder)).problems).to.eql([]);
        await expectSyntaxes(await open({ dataDir: folder }), ALL);
      } finally {
        await archive.close();
      }
    });

    it('is exported rightly before any server has run', async () => {
      const folder = scratchFolder();
      expect(await filmroom(['export', folder, 'PatientID=P5', '--as-stored'], { dataDir })).to.include({ code: 0 });
      const exported = filesBelow(join(folder, 'DICOM')).map((path) => contentOf(readFileSync(path)));
      expect(exported).to.have.deep.members(ALL.map(({ syntax, data }) => [syntax, data]));
    });

    it('is read rightly by a reindex, with or without the old index', async () => {
      for (const isLost of [false, true]) {
        if (isLost)
          for (const end of ['', '-wal', '-shm']) rmSync(join(dataDir, `index.sqlite${end}`), { force: true });
        const parts = await open({ dataDir });
        await reindex(parts);
        await expectSyntaxes(parts, ALL);
        await parts.close();
      }
    });

    it('is read rightly when its files are imported into another archive', async () => {
      const parts = await open();
      expect(await importPaths(parts.ingest, [join(dataDir, 'files/current')], IMPORT)).to.include({ failed: 0 });
      await expectSyntaxes(parts, ALL);
    });
  });
});
