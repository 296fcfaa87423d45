import { inflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { hexTag, keywordOf, vrOf } from '../../dist/dicom/dictionary.js';
import { exclusionOf } from '../../dist/transcode/deidentify/exclusions.js';
import { readDeidentifiedHeader } from '../../dist/transcode/deidentify/header.js';
import { TABLE } from '../../dist/transcode/deidentify/table.js';
import { shifted } from '../../dist/transcode/deidentify/values.js';
import { convert, decodeFrame, KEEPABLE, readImageDataset } from '../../dist/transcode/index.js';
import { OPTIONS, profileWith } from '../support/deidentified.js';
import { STORAGE } from '../support/instances.js';
import { SEEDED } from './arbitraries.js';
import {
  BIG,
  build,
  collect,
  compress,
  compressed,
  DEFLATED,
  encapsulated,
  even,
  expectFailure,
  EXPLICIT,
  header,
  hex,
  imageModule,
  IMPLICIT,
  ITEM,
  NATIVE,
  pattern,
  RLE,
  useFiles,
} from './fixtures.js';

const GREY = { rows: 16, columns: 16 };
const text = (value) => Buffer.from(value, 'latin1');

describe('de-identification', () => {
  const files = useFiles();

  async function output(file, more, syntax = file.syntax) {
    const bytes = await collect(await convert(file, { syntax }, profileWith(more)));
    return syntax === DEFLATED ? inflateRawSync(bytes) : bytes;
  }

  /** The data set that comes out, once it is known that no LEAK is left in it. */
  async function cleaned(elements, more, syntax = EXPLICIT) {
    const bytes = await output(await files.of(syntax, elements), more);
    expect(bytes.toString('latin1')).not.to.include('LEAK');
    return decodeDataset(bytes, syntax);
  }

  describe('of every attribute in the table', () => {
    const ROWS = TABLE.trim()
      .split('\n')
      .map((line, at) => {
        const [tag, basic, dates, shift, patient, device, institution] = line.split(',');
        const columns = { dates, 'patient-characteristics': patient, device, institution };
        return { tag: parseInt(tag, 16), at, basic, shift, columns };
      });
    // Neither is in the table, so what is inside them is judged attribute by attribute.
    const WRAPPERS = [0x00082218, 0x00082220, 0x52009230];

    /** A value of the VR that no other attribute has. The years lie further back than any shift reaches. */
    function markerOf(vr, at) {
      const number = String(at).padStart(4, '0');
      const date = `${1000 + at}0607`;
      const words = [0x80 + (at % 128), 0xe0 + (at >> 7)].map((byte) => String.fromCharCode(byte, byte)).join('');
      const byVr = {
        DA: date,
        DT: `${date}1122`,
        TM: `235859.7${number}`,
        UI: `9.8.7.${at + 1000}`,
        AS: `${number.slice(1)}W`,
      };
      return byVr[vr] ?? (['DS', 'IS'].includes(vr) ? `8765${number}` : vr === 'US' ? words : `MARK${number}`);
    }

    function planted({ tag, at }, asUnknown) {
      const vr = keywordOf(tag) ? vrOf(tag) : 'LO';
      const marker = markerOf(vr, at);
      // Code Meaning is not in the table, so only the sequence's own action can remove it.
      const value = vr === 'SQ' ? [[['CodeMeaning', 'LO', marker]]] : marker;
      return { vr, marker, element: [tag, asUnknown ? 'UN' : vr, value] };
    }

    const options = fc.record({ keep: fc.subarray([...KEEPABLE]), shiftDates: fc.boolean() });
    const level = fc.record({ tag: fc.constantFrom(...WRAPPERS), vr: fc.constantFrom('SQ', 'UN'), open: fc.boolean() });
    const places = fc.array(fc.tuple(fc.nat(4), fc.boolean()), { minLength: ROWS.length, maxLength: ROWS.length });
    const levels = fc.array(level, { minLength: 4, maxLength: 4 });

    for (const syntax of [...NATIVE, RLE, compressed(50), compressed(90)]) {
      it(`leaves only what an option keeps, at any depth, in ${syntax}`, async () => {
        const targets = fc.constantFrom(syntax, ...NATIVE);
        const check = async (chosen, wrappers, placed, target) => {
          const shiftDates = chosen.shiftDates && !chosen.keep.includes('dates');
          const all = ROWS.map((row, at) => ({ ...row, ...planted(row, placed[at][1]), depth: placed[at][0] }));
          // At the top level, Encapsulated Document would leave the whole instance out.
          all.find(({ tag }) => tag === 0x00420011).depth ||= 1;
          const at = (depth) => {
            const own = all.filter((each) => each.depth === depth).map(({ element }) => element);
            const { tag, vr, open } = wrappers[depth] ?? {};
            return (tag ? [...own, [tag, vr, [at(depth + 1)], open]] : own).sort(([a], [b]) => a - b);
          };
          const file = await files.of(syntax, at(0));
          const bytes = await output(file, { ...chosen, shiftDates }, target);
          const records = await readDeidentifiedHeader(file, profileWith({ ...chosen, shiftDates }));
          const inRecords = JSON.stringify(records.elements());
          for (const { tag, vr, marker, basic, shift, columns } of all) {
            const isShifted = shiftDates && shift === 'C';
            const isKept =
              basic === 'X/Z/U*' ||
              (isShifted ? !['DA', 'DT', 'OB'].includes(vr) : chosen.keep.some((option) => columns[option] === 'K'));
            if (!isKept)
              expect(bytes.includes(marker, 'latin1') || inRecords.includes(marker), hexTag(tag)).to.equal(false);
            else if (keywordOf(tag)) expect(bytes.includes(marker, 'latin1'), `${hexTag(tag)} is kept`).to.equal(true);
          }
          expect(decodeDataset(bytes, target).text('PatientIdentityRemoved')).to.equal('YES');
        };
        const property = fc.asyncProperty(options, levels, places, targets, check);
        await fc.assert(property, { ...SEEDED, numRuns: 30, endOnFailure: true });
      });
    }
  });

  it('removes private elements, overlays, curves, icons, padding, leading elements and repeats', async () => {
    const dataset = await cleaned([
      [0x00001000, 'UI', 'LEAK'],
      ['SourceApplicationEntityTitle', 'AE', 'LEAK'],
      ['Manufacturer', 'LO', 'Acme'],
      ['Manufacturer', 'LO', 'LEAK'],
      [0x00090010, 'LO', 'LEAK'],
      [0x00091001, 'SQ', [[['CodeMeaning', 'LO', 'LEAK']]]],
      ['IconImageSequence', 'SQ', [[['PixelData', 'OB', 'LEAK']]]],
      ['PerFrameFunctionalGroupsSequence', 'SQ', [[['PixelData', 'OB', 'LEAK']]]],
      [0x50023000, 'OB', 'LEAK'],
      [0x60020022, 'LO', 'LEAK'],
      ['PixelData', 'OB', 'pixels'],
      ['PixelData', 'OB', 'LEAK'],
      ['PatientName', 'PN', 'LEAK'],
      ['PatientAddress', 'LO', 'LEAK'],
      [0xfffcfffc, 'OB', 'LEAK'],
    ]);
    expect(dataset.text('Manufacturer')).to.equal('Acme');
    expect(dataset.text('PatientName')).to.equal('PSEUDONYM');
    expect(dataset.get('PixelData').value).to.eql(text('pixels'));
  });

  it('removes unknown text, dates and bytes, and keeps unknown numbers', async () => {
    const unknown = ['LO', 'DA', 'UI', 'UT', 'OB', 'UN'].map((vr, at) => [0x00460f00 + at, vr, 'LEAK']);
    const dataset = await cleaned([...unknown, [0x00460f10, 'US', 7], [0x00460f11, 'SQ', [unknown]]]);
    expect(dataset.text(0x00460f10)).to.equal('7');
    await cleaned(unknown, {}, IMPLICIT);
  });

  it('is not misled by a wrong VR, a wrong length or the rest of a buffer', async () => {
    const name = build(EXPLICIT, [['PatientName', 'PN', 'LEAK']]);
    const dataset = await cleaned([
      ['Manufacturer', 'LO', Buffer.concat([text('Acme'), name])],
      ['ManufacturerModelName', 'LO', 'One\0LEAK'],
      ['AnatomicRegionSequence', 'OB', Buffer.concat([header(EXPLICIT, ITEM, '', name.length), name])],
      ['PatientBirthDate', 'SQ', [[['CodeMeaning', 'LO', 'LEAK']]]],
      ['SliceThickness', 'DS', 'LEAK'],
      ['Rows', 'LO', 'LEAK'],
    ]);
    expect([dataset.text('Manufacturer'), dataset.text('ManufacturerModelName')]).to.eql(['Acme', 'One']);
  });

  it('also replaces the names, dates, UIDs and addresses that the table lacks', async () => {
    const dataset = await cleaned([
      ['IssuerOfAccessionNumberSequence', 'SQ', [[['LocalNamespaceEntityID', 'UT', 'LEAK']]]],
      ['RetrieveURL', 'UR', 'https://LEAK'],
      ['PatientBirthDateInAlternativeCalendar', 'LO', 'LEAK'],
      ['RadiationMachineName', 'SH', 'LEAK'],
      ['EvaluatorName', 'PN', 'LEAK'],
      ['ExpiryDate', 'DA', '20200101'],
      ['FrameOfReferenceUID', 'UI', '1.2.34'],
      ['SynchronizationFrameOfReferenceUID', 'UI', '1.2.840.10008.15.1.1'],
      ['TargetFrameOfReferenceUID', 'UI', '1.2.34'],
      ['EncryptedAttributesSequence', 'SQ', [[['EncryptedContent', 'OB', 'LEAK']]]],
    ]);
    expect(dataset.text('ExpiryDate')).to.equal('19000101');
    expect(dataset.text('TargetFrameOfReferenceUID'))
      .to.equal(dataset.text('FrameOfReferenceUID'))
      .and.match(/^2\.25\./);
    expect(dataset.text('SynchronizationFrameOfReferenceUID')).to.equal('1.2.840.10008.15.1.1');
  });

  it('names its method and options', async () => {
    const old = [['DeidentificationMethodCodeSequence', 'SQ', [[['CodeMeaning', 'LO', 'LEAK']]]]];
    for (const syntax of [IMPLICIT, BIG]) {
      const dataset = await cleaned(old, { shiftDates: true, keep: ['device'] }, syntax);
      const codes = dataset.items('DeidentificationMethodCodeSequence').map((item) => item.text('CodeValue'));
      expect(codes).to.eql(['113100', '113107', '113109']);
      expect(dataset.text('LongitudinalTemporalInformationModified')).to.equal('MODIFIED');
    }
  });

  it('shifts dates by whole days, as precise as they were', () => {
    const cases = [
      ['20200301', 'DA', '20200229'],
      ['2020.01.01', 'DA', '20191231'],
      ['20200101003000.25+0100', 'DT', '20191231003000.25+0100'],
      ['202001', 'DT', '201912'],
      ['20200230', 'DA', undefined],
      ['today', 'DA', undefined],
    ];
    for (const [value, vr, wanted] of cases) expect(shifted(value, vr, -1), value).to.equal(wanted);
  });

  it('refuses, before the first byte, what does not parse', async () => {
    const garbled = text('not an item, LEAK.');
    for (const element of [
      ['AnatomicRegionSequence', 'UN', garbled],
      ['AnatomicRegionSequence', 'SQ', garbled],
      ['PixelData', 'OB', hex('ffd8fffe 0004 4142')],
      header(EXPLICIT, 'PixelData', 'OB', 100),
    ]) {
      const file = await files.of(EXPLICIT, [element]);
      await expectFailure(convert(file, { syntax: EXPLICIT }, profileWith()), 'unreadable', /parse|short|encapsulated/);
    }
  });

  it('refuses a bitstream that is not encapsulated, but takes pixels that begin like one', async () => {
    const starts = ['feff00e0', 'ffd8ffe5', 'ffd8ffc3', 'ffd8fff7', 'ff4fff51', '0000000c6a502020', '0000000c4a584c20'];
    const image = (start, length) => [
      ...imageModule(GREY),
      ['PixelData', 'OB', Buffer.concat([hex(start), Buffer.alloc(length)], length)],
    ];
    for (const start of starts) {
      await expectFailure(output(await files.of(EXPLICIT, image(start, 100))), 'unreadable', /not encapsulated/);
      await expectFailure(output(await files.of(compressed(70), image(start, 256))), 'unreadable', /not encapsulated/);
      expect((await cleaned(image(start, 256))).get('PixelData').value, start).to.have.length(256);
    }
  });

  describe('of compressed frames', () => {
    const segment = (code, body) => Buffer.concat([Buffer.of(0xff, code, 0, body.length + 2), text(body)]);
    const insert = (bytes, at, ...more) => Buffer.concat([bytes.subarray(0, at), ...more, bytes.subarray(at)]);
    const box = (type, body) => Buffer.concat([hex((body.length + 8).toString(16).padStart(8, '0')), text(type), body]);

    function inJpeg(frame) {
      const segments = [segment(0xe1, 'Exif\0\0LEAK'), segment(0xfe, 'LEAK'), segment(0xed, 'LEAK')];
      const thumbnail = segment(0xe0, 'JFIF\0\x01\x01\0\0\x01\0\x01\x02\x01LEAK..');
      const late = insert(frame, frame.lastIndexOf(hex('ffd9')), segment(0xfe, 'LEAK'));
      return Buffer.concat([insert(late, 2, thumbnail, ...segments), text('LEAK')]);
    }

    function inJpeg2000(frame) {
      const comment = segment(0x64, '\0\x01LEAK');
      const tile = frame.indexOf(hex('ff90000a'));
      const bytes = insert(frame, tile + 12, comment);
      bytes.writeUInt32BE(bytes.readUInt32BE(tile + 6) + comment.length, tile + 6);
      return Buffer.concat([insert(bytes, tile, comment), text('LEAK')]);
    }

    const signature = (type) => box(type, hex('0d0a870a'));
    const inJp2 = (frame) =>
      Buffer.concat([signature('jP  '), box('xml ', text('LEAK')), box('jp2c', inJpeg2000(frame))]);
    const inJpegXl = (frame) =>
      Buffer.concat([
        signature('JXL '),
        box('ftyp', text('jxl \0\0\0\0jxl ')),
        box('Exif', text('LEAK')),
        box('jxlc', frame),
      ]);

    for (const [name, syntax, encoder, plant, parameters] of [
      ['JPEG', compressed(50), 'encodeJpeg', inJpeg, { lossy: true }],
      ['lossless JPEG', compressed(70), 'encodeJpeg', inJpeg],
      ['JPEG-LS', compressed(80), 'encodeJpegLs', inJpeg],
      ['JPEG 2000', compressed(90), 'encodeJpeg2000', inJpeg2000],
      ['a JP2 file', compressed(90), 'encodeJpeg2000', inJp2],
      ['HTJ2K', compressed(201), 'encodeHtJpeg2000', inJpeg2000],
      ['JPEG XL', compressed(110), 'encodeJpegXl', inJpegXl],
      ['RLE', RLE, 'encodeRle', (frame) => frame],
    ]) {
      it(`removes the metadata from ${name}, and changes no pixel`, async () => {
        const frames = [];
        for (const seed of [0, 1]) frames.push(await compress(encoder, GREY, pattern(GREY, seed), parameters));
        const module = imageModule({ ...GREY, frames: 2 });
        const [first, second] = frames.map((frame) => even(plant(frame)));
        // The cut lies inside a segment.
        const fragments = [first.subarray(0, 30), first.subarray(30), second];
        const bytes = await output(
          await files.of(syntax, [...module, encapsulated(fragments, [0, first.length + 16])]),
        );
        expect(bytes.toString('latin1')).not.to.match(/LEAK|Exif/);

        const pixelsOf = async (file, at) => (await decodeFrame(file, await readImageDataset(file), at)).pixels;
        const [before, after] = [
          await files.of(syntax, [...module, encapsulated(frames)]),
          await files.raw(syntax, bytes),
        ];
        for (const at of [0, 1]) expect(await pixelsOf(after, at)).to.eql(await pixelsOf(before, at));
      });
    }

    it('refuses a frame that it cannot follow', async () => {
      for (const frame of [text('LEAKLEAK'), hex('ffd8 fffe 4000 4142'), hex('ffd8 fff3 0004 4142')]) {
        const file = await files.of(compressed(50), [...imageModule(GREY), encapsulated([frame])]);
        await expectFailure(output(file), 'unreadable', /A frame does not parse/);
      }
    });
  });

  it('leaves out what it cannot clean, and with the flag takes only the images among that', async () => {
    const burnedIn = (value) => ['BurnedInAnnotation', 'CS', value];
    const overlay = (position) => [
      [0x60000100, 'US', 16],
      [0x60000102, 'US', position],
      [0x60003000, 'OW', 'bits'],
    ];
    const cases = [
      ['2', [], undefined],
      ['2', [burnedIn('NO'), burnedIn('yes ')], /declares/, true],
      ['2', [[0x60020100, 'US', 16]], /overlay/, true],
      ['2', overlay(12), /overlay/, true],
      ['2', overlay(0), undefined],
      ['77.1.5.3', [], undefined],
      ['2', [['SOPClassUID', 'UI', `${STORAGE}7`]], /secondary/, true],
      ['2', [['EncapsulatedDocument', 'OB', '%PDF']], /document/],
      ['6.1', [burnedIn('')], /ultrasound/, true],
      ['6.1', [burnedIn('NO')], undefined],
      ['77.1.4', [], /visible-light/, true],
      ['999', [], /unknown/, true],
      ['77.1.1.1', [burnedIn('NO')], /Video/],
      ['88.59', [], /report/],
      ['104.1', [burnedIn('NO')], /document/],
      ['9.4.1', [], /sound/],
    ];
    for (const [suffix, elements, reason, isImage = false] of cases) {
      const file = await files.of(EXPLICIT, [...elements, ['PixelData', 'OB', 'pixels']]);
      const found = (more) => exclusionOf(file, STORAGE + suffix, { ...OPTIONS, ...more });
      if (!reason) expect(await found(), suffix).to.equal(undefined);
      else await expectFailure(output(file, { sopClassUid: STORAGE + suffix }), 'unsupported', reason);
      expect(Boolean(await found({ includeBurnedIn: true })), suffix).to.equal(Boolean(reason) && !isImage);
    }
    const video = await files.of(compressed(103), [burnedIn('NO'), encapsulated([text('film')])]);
    await expectFailure(output(video, { includeBurnedIn: true }), 'unsupported', /Video/);
  });
});
