import { expect } from 'chai';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { isFailure } from '../../dist/base/errors.js';
import { acknowledgement } from '../../dist/hl7/acknowledgement.js';
import { messagesInFile } from '../../dist/hl7/file.js';
import { MllpFramer } from '../../dist/hl7/framer.js';
import { readInstruction } from '../../dist/hl7/instruction.js';
import { mappingFor } from '../../dist/hl7/mapping.js';
import { parseMessage } from '../../dist/hl7/message.js';
import { failedWith } from '../../dist/hl7/outcome.js';
import { parseTimestamp } from '../../dist/hl7/times.js';
import { frame, message, order, pid } from '../support/hl7.js';

const holds = (...property) => fc.assert(fc.property(...property), { seed: 2575, numRuns: 300 });
const nameIn = (bytes, node) => parseMessage(bytes, node).segments[1].field(5)[0].flat().join('^');

describe('the MLLP framer', () => {
  const without = (...bytes) =>
    fc.uint8Array({ maxLength: 60 }).map((all) => Buffer.from(all.filter((byte) => !bytes.includes(byte))));
  const read = (framer, text) => [...framer.push(Buffer.from(text, 'latin1'))].map(String);

  it('gives the same messages however the stream is cut, and whatever lies between frames', () =>
    holds(
      fc.array(fc.tuple(without(0x0b), without(0x0b, 0x1c))),
      fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }),
      (parts, sizes) => {
        const stream = Buffer.concat(parts.flatMap(([junk, body]) => [junk, frame(body)]));
        const [framer, found] = [new MllpFramer(), []];
        for (let [at, turn] = [0, 0]; at < stream.length; turn++)
          found.push(...framer.push(stream.subarray(at, (at += sizes[turn % sizes.length]))));
        expect(found).to.eql(parts.map(([, body]) => body));
      },
    ));

  it('drops a frame that was cut off, and does not end one at a stray end byte', () => {
    expect(read(new MllpFramer(), '\x0bcut\x0bwho\x1cle\x1c\r')).to.eql(['who\x1cle']);
  });

  it('takes a message of exactly the limit, and refuses one byte more, or endless bytes outside a frame', () => {
    expect(read(new MllpFramer(8), '\x0b12345678\x1c\r')).to.eql(['12345678']);
    for (const text of ['\x0b123456789\x1c\r', 'x'.repeat(9), '\x0b1234'.repeat(5)])
      expect(() => read(new MllpFramer(8), text), text).to.throw(/No message ended/);
  });
});

describe('decoding HL7', () => {
  const SETS = [
    ['8859/1', 'latin1', 'äöüéñ'],
    ['8859/2', 'iso-8859-2', 'łščőž'],
    ['8859/5', 'iso-8859-5', 'Тестя'],
    ['8859/7', 'iso-8859-7', 'Νίκου'],
    ['8859/15', 'iso-8859-15', 'œŠž'],
    ['UNICODE UTF-8', 'utf8', 'äЖ山𠮷'],
    // The second bytes of these are the delimiters | ^ ~ and the backslash.
    ['GB 18030-2000', 'gb18030', '億乛亊乗王'],
    ['BIG-5', 'big5', '功許會四'],
    ['KS X 1001', 'euc-kr', '홍길동'],
    ['windows-1251', 'windows-1251', 'Тестя'],
  ];

  it('reads any name in the set of MSH-18, with any line ends, also when the sender has such a name', () => {
    const cases = fc.constantFrom(...SETS).chain(([charset, encoding, letters]) => {
      const word = fc.string({ unit: fc.constantFrom(...letters, 'a'), minLength: 1 });
      return fc.tuple(fc.constant([charset, encoding]), word, word);
    });
    holds(cases, fc.constantFrom('\r', '\n', '\r\n'), ([[charset, encoding], family, given], end) => {
      const text = message('ADT^A08', [pid('H1', `${family}^${given}`)], { charset, from: `RIS|${family}` });
      expect(nameIn(iconv.encode(text.replaceAll('\r', end), encoding))).to.equal(`${family}^${given}`);
    });
  });

  it('reads ISO 2022 Japanese, whose bytes include delimiters', () => {
    const text = message('ADT^A08', [pid('H1', '\x1b$B;3ED\x1b(B^\x1b$B$^$|\x1b(B')], { charset: '~ISO IR87' });
    expect(nameIn(Buffer.from(text.replace('$|', 'K\\')))).to.equal('山田^ま本');
  });

  it("goes by the node's set where MSH-18 is empty, and else by whether the bytes are UTF-8", () => {
    const text = (name, charset) => message('ADT^A08', [pid('H1', name)], { charset });
    const node = { charset: 'windows-1251' };
    expect(nameIn(iconv.encode(text('Тест'), 'windows-1251'), node)).to.equal('Тест');
    expect(nameIn(Buffer.from(text('Müller', '8859/1'), 'latin1'), node)).to.equal('Müller');
    expect(nameIn(iconv.encode(text('Тест', '8859/1'), 'windows-1251'), { ...node, forceCharset: true })).to.equal(
      'Тест',
    );
    for (const encoding of ['latin1', 'utf8'])
      expect(nameIn(Buffer.from(text('Müller', 'ASCII'), encoding))).to.equal('Müller');
  });

  it('refuses to guess at an unknown set, and refuses a name that its set cannot hold', () => {
    const read = (charset) => () =>
      readInstruction(
        parseMessage(Buffer.from(order('NW', 1, { patient: pid('H1', 'Müller'), charset }), 'latin1')),
        mappingFor({}),
      );
    expect(read('KLINGON')).to.throw(/^MSH-18: "KLINGON"/);
    expect(read('UNICODE UTF-8')).to.throw(/^PID-5: .* bytes that its character set lacks/);
  });
});

describe('parsing HL7', () => {
  const fieldIn = (text) => parseMessage(Buffer.from(text)).segments[1].field(1);

  it('gives back any text that was escaped, with any delimiters', () => {
    const delimiters = fc.shuffledSubarray([...'|^~\\&#*!$@%]['], { minLength: 5, maxLength: 5 });
    holds(delimiters, fc.stringMatching(/^x[ -~]*x$/), (marks, text) => {
      const escaped = [...text].map((each) =>
        marks.includes(each) ? marks[3] + 'FSRET'[marks.indexOf(each)] + marks[3] : each,
      );
      const field = `${escaped.join('')}${marks[1]}b${marks[4]}c${marks[2]}d`;
      expect(fieldIn(`MSH${marks.join('')}${marks[0]}\rZZZ${marks[0]}${field}`)).to.eql([
        [[text], ['b', 'c']],
        [['d']],
      ]);
    });
  });

  it("resolves line breaks and hexadecimal data in the message's set, and keeps a lone backslash", () => {
    expect(fieldIn('MSH|^~\\&|\rZZZ|a\\.br\\\\H\\M\\XC3BC\\\\N\\ C:\\Files\\x')).to.eql([[['a\nMü C:\\Files\\x']]]);
  });

  it('takes a field that ends in MSH, but not a second message or a line that is no segment', () => {
    const problemOf = (text) => parseMessage(Buffer.from(text)).problem?.message;
    expect(problemOf(order('NW', 1, { from: 'RIS|MSH', more: ['NTE|1||two', 'lines'] }))).to.equal(undefined);
    expect(problemOf(order('NW', 1) + order('NW', 2))).to.match(/frame of its own/);
    expect(problemOf(order('NW', 1, { more: ['rubbish'] }))).to.match(/^Line 5 is not a segment/);
    expect(problemOf(order('NW', 1, { more: [`ZZZ${'|'.repeat(200_000)}x`] }))).to.match(/delimiters/);
  });

  it('answers any damaged message with an acknowledgement that can be read, and throws only Failures', () => {
    const original = Buffer.from(order('NW', 1, { more: ['ZDS|1.2.3', 'IPC|A|B'] }));
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('|^~\\&"\r')));
    holds(fc.array(fc.tuple(fc.nat(original.length - 1), byte), { maxLength: 8 }), (changes) => {
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at] = value;
      let [parsed, outcome] = [undefined, { code: 'AA' }];
      try {
        readInstruction((parsed = parseMessage(bytes)), mappingFor({}));
      } catch (error) {
        if (!isFailure(error)) throw error;
        outcome = failedWith(error, parsed !== undefined);
      }
      const [reply, ...more] = new MllpFramer().push(frame(acknowledgement(parsed, outcome)));
      expect([parseMessage(reply).segments[1].value(1), more]).to.eql([outcome.code, []]);
    });
  });

  it('reads times with fractions and offsets, and no impossible ones', () => {
    const local = new Date('2026-01-31T22:30:15Z').toLocaleString('sv').replace(/\D/g, '');
    expect(parseTimestamp('20260201003015.1234+0200', true)).to.eql({ date: local.slice(0, 8), time: local.slice(8) });
    expect(parseTimestamp('19700203000000+1400', false).date).to.equal('19700203');
    expect(parseTimestamp('2026013109', true)).to.eql({ date: '20260131', time: '090000' });
    expect(parseTimestamp('2026-01-31T09:30:00', true)).to.eql({ date: '20260131', time: '093000' });
    for (const text of ['20260230', '202601312500', '2026013', '31.01.2026'])
      expect(parseTimestamp(text, true), text).to.equal(undefined);
  });
});

describe('a file of HL7 messages', () => {
  const text = order('NW', 1, { patient: pid('H1', 'Müller'), charset: '8859/1' });
  const forms = {
    'Latin-1, as declared': Buffer.from(text, 'latin1'),
    'UTF-8 with a byte-order mark and CR LF': Buffer.from(`\ufeff${text.replaceAll('\r', '\r\n')}`),
    'UTF-16 with LF': Buffer.from(`\ufeff${text.replaceAll('\r', '\n')}`, 'utf16le'),
    'big-endian UTF-16 without a mark': Buffer.from(text, 'utf16le').swap16(),
    'a capture of MLLP': frame(Buffer.from(text, 'latin1')),
    'a batch': Buffer.from(`FHS|^~\\&\rBHS|^~\\&\r${text}\rBTS|1\rFTS|1`, 'latin1'),
  };
  for (const [form, bytes] of Object.entries(forms))
    it(`may be ${form}`, () => expect(messagesInFile(bytes, 'f').map((each) => nameIn(each))).to.eql(['Müller']));

  it('is refused, with the line, if it is something else', () => {
    expect(() => messagesInFile(Buffer.from('\n<xml/>'), 'f')).to.throw('f, line 2');
    expect(() => messagesInFile(Buffer.alloc(0), 'f')).to.throw('holds no HL7 message');
  });
});
