import { readFileSync } from 'node:fs';
import { crc32, deflateSync } from 'node:zlib';
import { expect } from 'chai';
import { decode as decodePng } from 'fast-png';
import { run, startArchive } from '../support/archive.js';
import { person, studyOf } from '../support/edits.js';
import { bodyOf, decode, makeInstance } from '../support/instances.js';
import { attach, PDF, picture, saved, withExif } from '../support/media.js';
import { api, Visitor } from '../support/visitor.js';

describe('attachments, by dciodvfy and DCMTK', () => {
  let archive, admin, study, image, jpeg;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
    const patient = { SpecificCharacterSet: 'ISO_IR 192', PatientName: 'MÜLLER^山', PatientID: 'P1', PatientSex: 'U' };
    image = makeInstance({ ...patient, IssuerOfPatientID: 'CLINIC', PatientBirthDate: '19700131', StudyID: '7' });
    await archive.store(image);
    [study, jpeg] = [await studyOf(archive, image), await picture('a.jpg', '-pix_fmt yuvj420p')];
  });
  after(() => archive.close());

  /** Attaches the file, and returns the instance's file once dciodvfy has found no error in it. */
  async function attached(bytes, to = study) {
    const { status, error, sopInstanceUid } = await attach(archive, to.id, bytes, 'Überweisung');
    expect(status, error).to.equal(201);
    const { id } = (await archive.parts.index.current([sopInstanceUid])).get(sopInstanceUid);
    const file = (await admin.get(`/instances/${id}/file`)).bytes;
    const path = saved(file, 'attached.dcm');
    const { stderr } = await run('dciodvfy', [path]);
    expect(stderr)
      .to.match(/^(EncapsulatedPDF|VLPhotographicImage)$/m)
      .and.not.include('Error');
    expect((await studyOf(archive, { sop: sopInstanceUid })).id).to.equal(to.id);
    return { id, file, path, sopInstanceUid };
  }

  /** The colours of the four corners in reading order, as DCMTK decodes them, such as "32x16 RGBB". */
  async function corners({ path }) {
    const output = `${path}.png`;
    expect((await run('dcmj2pnm', ['--write-png', path, output])).code).to.equal(0);
    const { data, width, height, channels } = decodePng(readFileSync(output));
    const colourAt = (x, y) => {
      const samples = [...data.subarray((y * width + x) * channels).subarray(0, channels)];
      return channels === 1 ? '-' : [...'RGB'].filter((_, at) => samples[at] > 128).join('');
    };
    return `${width}x${height} ${[1, height - 2].flatMap((y) => [1, width - 2].map((x) => colourAt(x, y))).join('')}`;
  }

  it('files a PDF in a new series of the study, and gives its bytes back', async () => {
    const { id, file } = await attached(PDF);
    const fields = decode(bodyOf(file));
    const { PatientName, PatientID, IssuerOfPatientID, PatientBirthDate, StudyInstanceUID, StudyDate } = image.fields;
    expect(fields).to.include({
      PatientName,
      PatientID,
      IssuerOfPatientID,
      PatientBirthDate,
      StudyInstanceUID,
      StudyDate,
    });
    expect(fields).to.include({ SeriesNumber: '2', DocumentTitle: 'Überweisung', SeriesDescription: 'Überweisung' });
    expect(PDF.length % 2).to.equal(1);
    expect((await admin.get(`/instances/${id}/document`)).bytes).to.eql(PDF);
    expect(await archive.parts.conflicts.list()).to.eql([]);
  });

  it('keeps the stream of a baseline JPEG, without its Exif data and whatever follows it', async () => {
    const instance = await attached(Buffer.concat([withExif(jpeg, 1), Buffer.from('a motion photo')]));
    expect(await corners(instance)).to.equal('32x16 RGBB');
    expect(instance.file.includes(jpeg.subarray(jpeg.indexOf('ffda', 0, 'hex')))).to.equal(true);
    expect(instance.file.toString('latin1')).not.to.match(/51N 7E|motion/);
  });

  it('turns a photograph upright', async () => {
    const upright = ['32x16 GRBB', '32x16 BBGR', '32x16 BBRG', '16x32 RBGB', '16x32 BRBG', '16x32 BGBR', '16x32 GBRB'];
    for (const [at, expected] of upright.entries())
      expect(await corners(await attached(withExif(jpeg, at + 2))), `orientation ${at + 2}`).to.equal(expected);
  });

  it('takes progressive, RGB and grey JPEGs', async () => {
    const source = saved(await picture('a.ppm'), 'a.ppm');
    for (const [option, expected] of Object.entries({ progressive: 'RGBB', rgb: 'RGBB', grayscale: '----' })) {
      expect((await run('cjpeg', [`-${option}`, '-outfile', `${source}.jpg`, source])).code).to.equal(0);
      expect(await corners(await attached(readFileSync(`${source}.jpg`))), option).to.equal(`32x16 ${expected}`);
    }
  });

  it('takes PNGs of each kind', async () => {
    for (const format of ['rgb24', 'rgba', 'rgb48be', 'pal8', 'gray', 'ya8', 'monob']) {
      const expected = /rgb|pal/.test(format) ? 'RGBB' : '----';
      expect(await corners(await attached(await picture('a.png', `-pix_fmt ${format}`))), format).to.equal(
        `32x16 ${expected}`,
      );
    }
  });

  it('gives it the patient that an edit gave the study, and not another who has the same study UID', async () => {
    const first = makeInstance(person('FIRST'));
    const second = makeInstance({ ...person('SECOND'), StudyInstanceUID: first.study });
    await archive.store([first, second]);
    const values = { PatientName: 'RIGHT^ONE', PatientID: 'R1' };
    await api(archive, 'POST', `/studies/${(await studyOf(archive, second)).id}/edit`, {
      values,
      reason: 'Wrong patient',
    });
    const { file } = await attached(PDF, await studyOf(archive, second));
    expect(decode(bodyOf(file))).to.include(values);
    expect((await studyOf(archive, first)).series).to.have.length(1);
  });

  it('refuses anything else with the reason, and stores nothing', async () => {
    const png = await picture('a.png');
    const huge = Buffer.from(png).fill(0x70, 17, 19);
    const inflating = deflateSync(Buffer.alloc(2 ** 22));
    const chunk = Buffer.concat([Buffer.alloc(4), Buffer.from('IDAT'), inflating, Buffer.alloc(4)]);
    chunk.writeUInt32BE(inflating.length);
    chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
    const before = (await studyOf(archive, image)).series.length;
    const refusals = [
      [Buffer.from('a note'), 400, 'Only a PDF, JPEG or PNG'],
      [(await attached(PDF)).file, 400, 'Upload takes DICOM files'],
      [Buffer.alloc(0), 400, 'The file is empty'],
      [PDF.subarray(0, 30), 400, 'cut short'],
      [jpeg.subarray(0, -20), 400, 'cut short'],
      [png.subarray(0, -30), 400, 'damaged'],
      [Buffer.concat([png.subarray(0, 33), chunk, png.subarray(-12)]), 400, 'damaged'],
      [huge, 413, '100 million pixels'],
      [Buffer.alloc(2 ** 26 + 1), 413, 'over the limit'],
    ];
    for (const [bytes, status, reason] of refusals) {
      const answer = await attach(archive, study.id, bytes);
      expect([answer.status, answer.error.includes(reason)], answer.error).to.eql([status, true]);
    }
    for (const title of ['', 'x'.repeat(65), 'a\\b'])
      expect((await attach(archive, study.id, PDF, title)).fields).to.have.keys('title');
    for (const expected of [{ patientId: 'ANOTHER' }, { patientId: '' }, { studyUid: '2.25.1' }])
      expect((await attach(archive, study.id, PDF, 'Letter', expected)).status).to.equal(409);
    expect((await attach(archive, 987654, PDF)).status).to.equal(404);
    expect((await studyOf(archive, image)).series).to.have.length(before + 1);
  });
});
