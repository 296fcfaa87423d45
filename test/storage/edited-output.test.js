import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { queueSend } from '../../dist/forwarding/jobs.js';
import { ByteSource } from '../../dist/media/byte-source.js';
import { fileSet } from '../../dist/media/file-set.js';
import { readZip } from '../../dist/media/zip.js';
import { clientOf, DICOM, OCTETS, pathOf, valueOf, withoutPixels } from '../dicomweb/client.js';
import { startArchive } from '../support/archive.js';
import { ACTOR, rot } from '../support/held.js';
import {
  BIG_ENDIAN,
  bodyOf,
  CT,
  decode,
  DEFLATED,
  encapsulated,
  encode,
  EXPLICIT,
  IMPLICIT,
  makeInstance,
  makeSeries,
  STORAGE,
} from '../support/instances.js';
import { Field, STUDY_ROOT } from '../support/peer.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';
import { Visitor } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';

const RIGHT = { PatientName: 'RIGHT^RITA', AccessionNumber: 'A9' };
const JPEG = '1.2.840.10008.1.2.4.50';
const AS_STORED = `${DICOM}; transfer-syntax=*`;

describe('an edited instance on its way out', () => {
  let archive, parts, web, visitor;
  before(async () => {
    archive = await startArchive();
    [parts, web, visitor] = [archive.parts, clientOf(archive), await Visitor.loggedIn(archive)];
  });
  after(() => archive.close());

  const held = async ({ sop }) => (await parts.index.current([sop])).get(sop);
  const studyOf = async ({ study }) => {
    for await (const { id } of parts.index.search({ level: 'STUDY', keys: { StudyInstanceUID: study } })) return id;
  };
  async function make(request) {
    const { edit } = await parts.edits.make({ reason: 'A test', ...request }, ACTOR);
    return { ...edit, key: (await parts.db.read('edits').where({ id: edit.id }).first()).key };
  }
  const edit = async (image, values = RIGHT) => make({ kind: 'study', studyId: await studyOf(image), values });

  /** What an image should become, built apart from the product. */
  function expected({ fields, syntax }, values, { at, key }, as = syntax) {
    const old = Object.fromEntries(Object.keys(values).map((keyword) => [keyword, fields[keyword] ?? '']));
    const record = {
      ModifiedAttributesSequence: [old],
      AttributeModificationDateTime: `${new Date(at).toISOString().slice(0, 19).replace(/\D/g, '')}+0000`,
      ModifyingSystem: `Filmroom (edit ${key}.0)`,
      SourceOfPreviousValues: '',
      ReasonForTheAttributeModification: 'CORRECT',
    };
    return encode({ ...fields, ...values, OriginalAttributesSequence: [record] }, as);
  }

  async function exported({ study }, ...flags) {
    const folder = scratchFolder();
    expect(await archive.cli('export', folder, `StudyInstanceUID=${study}`, ...flags)).to.include({ code: 0 });
    const [file] = filesBelow(join(folder, 'DICOM'));
    return { file: readFileSync(file), dicomdir: readFileSync(join(folder, 'DICOMDIR')) };
  }

  async function unzipped(zip) {
    for await (const { content } of readZip(new ByteSource(Readable.from([zip])))) return buffer(content);
  }

  async function arrival(work) {
    const count = archive.viewer.messages.length;
    await work();
    return (await until(() => archive.viewer.messages[count])).data;
  }

  it('is the same by every way, and as it came after an undo', async () => {
    const image = makeInstance();
    await archive.store(image);
    const made = await edit(image);
    const [stored, study, [node]] = [await held(image), await studyOf(image), await parts.nodes.withTitle('CLIENT')];
    const keys = { QueryRetrieveLevel: 'STUDY', StudyInstanceUID: image.study };
    const contexts = [
      [STUDY_ROOT.get, IMPLICIT],
      [CT, EXPLICIT],
    ];
    const uri = `/wado?requestType=WADO&studyUID=${image.study}&seriesUID=${image.series}&objectUID=${image.sop}`;
    const ways = {
      move: () => archive.fetch(image),
      get: async () =>
        (await archive.session(contexts, (peer) => peer.ask(STUDY_ROOT.get, Field.get, keys))).stored[0].data,
      send: () => arrival(() => archive.cli('send', 'CLIENT', `StudyInstanceUID=${image.study}`)),
      job: () => arrival(() => queueSend(parts.db, node, [stored])),
      export: async () => bodyOf((await exported(image)).file),
      asStored: async () => bodyOf((await exported(image, '--as-stored')).file),
      wado: async () => bodyOf((await web.get(`/studies/${image.study}`, DICOM)).parts[0].body),
      single: async () => bodyOf((await web.get(pathOf(image), 'application/dicom')).body),
      wadoZip: async () => bodyOf(await unzipped((await web.get(pathOf(image), 'application/zip')).body)),
      uri: async () => bodyOf((await web.get(uri, 'application/dicom')).body),
      zip: async () => bodyOf(await unzipped((await visitor.get(`/studies/${study}/zip`)).bytes)),
      file: async () => bodyOf((await visitor.get(`/instances/${stored.id}/file`)).bytes),
    };
    for (const [way, read] of Object.entries(ways)) expect(await read(), way).to.eql(expected(image, RIGHT, made));
    expect((await visitor.get(`/instances/${stored.id}`)).text).to.match(/Edited.*RIGHT\^RITA.*SAMPLE\^ONE.*CORRECT/);
    await parts.edits.undo(made.id, ACTOR);
    for (const way of ['move', 'wado', 'file']) expect(await ways[way](), way).to.eql(image.data);
  });

  it('keeps its syntax, small or large, and converts like any other', async () => {
    for (const bytes of [32, 3 << 20]) {
      for (const syntax of [IMPLICIT, BIG_ENDIAN, DEFLATED, JPEG]) {
        const pixels = randomBytes(bytes);
        const image = makeInstance({ PixelData: syntax === JPEG ? encapsulated(pixels) : pixels }, syntax);
        await parts.store(syntax === DEFLATED ? { ...image, data: deflateRawSync(image.data) } : image);
        const made = await edit(image);
        const file = bodyOf((await web.get(pathOf(image), 'application/dicom; transfer-syntax=*')).body);
        const sent = await archive.fetch(image);
        expect([sent.equals(file), sent.length % 2, archive.viewer.messages.at(-1).syntax]).to.eql([true, 0, syntax]);
        expect(
          (syntax === DEFLATED ? inflateRawSync(sent) : sent).equals(expected(image, RIGHT, made)),
          syntax,
        ).to.equal(true);
        if (syntax === JPEG) continue;
        const converted = bodyOf((await web.get(pathOf(image), DICOM)).parts[0].body);
        if (syntax === BIG_ENDIAN) pixels.swap16();
        expect(converted.equals(expected(image, RIGHT, made, EXPLICIT)), syntax).to.equal(true);
      }
    }
  });

  it('pads odd lengths, and leaves leading elements out of a file', async () => {
    const image = makeInstance({ StudyID: { raw: Buffer.from('\x20\0\x10\0SH\x03\0odd') } });
    const leading = encode({ TransferSyntaxUID: IMPLICIT });
    await parts.store({ ...image, data: Buffer.concat([leading, image.data]) });
    const wanted = expected({ ...image, fields: { ...image.fields, StudyID: 'odd' } }, RIGHT, await edit(image));
    expect(await archive.fetch(image)).to.eql(Buffer.concat([leading, wanted]));
    expect(bodyOf((await web.get(pathOf(image), AS_STORED)).parts[0].body)).to.eql(wanted);
  });

  it('is in metadata, searches, bulk data and reports at once, with a new ETag', async () => {
    const [PixelData, EncapsulatedDocument] = [randomBytes(3 << 20), randomBytes(2000)];
    const image = makeInstance({ PixelData, EncapsulatedDocument, PatientComments: 'Of the wrong one' });
    const report = withoutPixels('88.11', {
      ...image.fields,
      SOPClassUID: `${STORAGE}88.11`,
      SOPInstanceUID: `${image.sop}.1`,
      ValueType: 'CONTAINER',
      PixelData: undefined,
    });
    const target = makeInstance({
      PatientName: 'Νίκου^Άννα',
      SpecificCharacterSet: 'ISO_IR 192',
      PatientComments: 'Right',
    });
    await archive.store([image, report, target]);
    async function seen(study) {
      const path = pathOf({ ...image, study });
      const { json, headers } = await web.get(`${path}/metadata`);
      const bulk = async (tag) => (await web.get(json[0][tag].BulkDataURI, OCTETS)).parts[0].body;
      expect([(await bulk('7FE00010')).equals(PixelData), await bulk('00420011')]).to.eql([true, EncapsulatedDocument]);
      expect((await web.get(`${path}/frames/1`, OCTETS)).parts[0].body).to.eql(PixelData.subarray(0, 32));
      const [match] = (await web.get(`/instances?SOPInstanceUID=${image.sop}&includefield=PatientComments`)).json;
      const text = String((await web.get(`${pathOf({ ...report, study })}/rendered`, 'text/plain')).body);
      const values = [valueOf(json[0], '00100010').Alphabetic, valueOf(match, '00104000'), /Name: (.*)/.exec(text)[1]];
      return { etag: headers.etag, values };
    }
    const before = await seen(image.study);
    expect(before.values).to.eql(['SAMPLE^ONE', 'Of the wrong one', 'SAMPLE^ONE']);
    const [studyId, toStudy] = [await studyOf(image), await studyOf(target)];
    const move = await make({ kind: 'move', studyId, series: [image.series], toStudy });
    const after = await seen(target.study);
    expect(after.values).to.eql(['Νίκου^Άννα', 'Right', 'Νίκου^Άννα']);
    expect(after.etag).not.to.equal(before.etag);
    await parts.edits.undo(move.id, ACTOR);
    expect(await seen(image.study)).to.eql(before);
  });

  it('is exported in one character set, with the new values in the DICOMDIR', async () => {
    const image = makeInstance();
    await archive.store(image);
    await edit(image, { PatientName: 'Jörg' });
    const { file, dicomdir } = await exported(image, '--charset', 'ISO_IR 100');
    expect(decode(bodyOf(file))).to.include({ SpecificCharacterSet: 'ISO_IR 100', PatientName: 'Jörg' });
    expect(dicomdir.toString('latin1')).to.include('Jörg').and.not.include('SAMPLE');
  });

  it('has one item for several edits, none if they cancel out, and no second one when it has come back', async () => {
    const image = makeInstance();
    await archive.store(image);
    await edit(image, { PatientName: 'BETWEEN' });
    await edit(image, { PatientName: image.fields.PatientName });
    expect(await archive.fetch(image)).to.eql(image.data);
    const data = expected(image, RIGHT, await edit(image));
    expect(await archive.fetch(image)).to.eql(data);
    await archive.store({ ...image, data });
    expect(await archive.fetch(image)).to.eql(data);
  });

  it('never goes out whole from a damaged file', async () => {
    for (const bytes of [32, 3 << 20]) {
      const image = makeInstance({ PixelData: randomBytes(bytes) });
      await archive.store(image);
      await edit(image);
      const stored = await held(image);
      const path = await parts.pathOf(stored);
      const good = readFileSync(path);
      rot(path);
      expect(await archive.fetch(image)).to.equal(undefined);
      // Opened so, it is checked as it streams, like a huge one.
      const streamed = parts.reader.use(stored, 'header', (_, opened) => buffer(opened.asReceived()));
      expect(await failureOf(streamed)).to.include({ kind: 'damaged' });
      writeFileSync(path, good);
    }
  });

  it('goes by the list that a running transfer began with', async () => {
    const images = makeSeries(8);
    await archive.store(images);
    async function namesWhile(work) {
      let done;
      archive.viewer.onMessage = () => (done ??= work()).then(() => 0);
      const { arrived } = await archive.move('STUDY', { StudyInstanceUID: images[0].study });
      archive.viewer.onMessage = () => 0;
      return [arrived.map(({ dataset }) => dataset.PatientName), await done];
    }
    const [before, made] = await namesWhile(() => edit(images[0]));
    expect(before).to.eql(images.map(() => 'SAMPLE^ONE'));
    const [after] = await namesWhile(() => parts.edits.undo(made.id, ACTOR));
    expect(after).to.eql(images.map(() => 'RIGHT^RITA'));

    const instances = await Promise.all(images.map(held));
    await edit(images[0]);
    for await (const { stream } of fileSet(parts, instances))
      expect(String(await buffer(stream)))
        .to.include('SAMPLE^ONE')
        .and.not.include('RITA');
  });

  it("names the data set's class in the meta group and the DICOMDIR, edited or not", async () => {
    const MR = `${STORAGE}4`;
    const image = makeInstance({ SOPClassUID: MR });
    await archive.store({ ...image, sopClass: CT });
    const classOf = (file) => decode(file.subarray(132, file.length - bodyOf(file).length)).MediaStorageSOPClassUID;
    const { file, dicomdir } = await exported(image, '--as-stored');
    const files = [file, (await web.get(pathOf(image), DICOM)).parts[0].body];
    files.push((await visitor.get(`/instances/${(await held(image)).id}/file`)).bytes);
    await edit(image);
    files.push((await web.get(pathOf(image), DICOM)).parts[0].body);
    expect(files.map(classOf)).to.eql([MR, MR, MR, MR]);
    expect(decode(bodyOf(dicomdir)).DirectoryRecordSequence.at(-1).ReferencedSOPClassUIDInFile).to.equal(MR);
  });
});
