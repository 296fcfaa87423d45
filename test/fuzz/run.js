import { deepStrictEqual } from 'node:assert';
import { collect } from '../../dist/base/async.js';
import { isFailure } from '../../dist/base/errors.js';
import { characterSetFor } from '../../dist/charset/index.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { encodeMessage } from '../../dist/dicom/encode.js';
import { toDicomJson } from '../../dist/dicom/json.js';
import { withoutLeading } from '../../dist/dicom/leading.js';
import { parseFileHeader } from '../../dist/dicom/part10.js';
import { syntaxOfStream } from '../../dist/dicom/syntax-evidence.js';
import { Walker } from '../../dist/dicom/walker.js';
import { Assembler } from '../../dist/dimse/assembler.js';
import { Framer } from '../../dist/dimse/framer.js';
import { decodeRequest } from '../../dist/dimse/negotiator.js';
import { acknowledgement } from '../../dist/hl7/acknowledgement.js';
import { messagesInFile } from '../../dist/hl7/file.js';
import { MllpFramer } from '../../dist/hl7/framer.js';
import { readInstruction } from '../../dist/hl7/instruction.js';
import { mappingFor } from '../../dist/hl7/mapping.js';
import { parseMessage } from '../../dist/hl7/message.js';
import { ByteSource } from '../../dist/media/byte-source.js';
import { readZip } from '../../dist/media/zip.js';
import { STUDY_ROOT } from '../../dist/model/models.js';
import { parseQuery, responder } from '../../dist/qr/identifier.js';
import { negotiateContexts } from '../../dist/scp/contexts.js';
import { verificationService } from '../../dist/scp/verification.js';
import { provenanceOf } from '../../dist/storage/archive/provenance.js';
import { Scan } from '../../dist/storage/archive/scan.js';
import { planSearch } from '../../dist/storage/index/search-sql.js';
import { adt, frame, order, pid } from '../support/hl7.js';
import {
  BIG_ENDIAN,
  CT,
  encapsulated,
  encode,
  EXPLICIT,
  header,
  IMPLICIT,
  makeInstance,
  part10,
} from '../support/instances.js';
import { associateRequest, commandSet, extendedItem, pdu, pdv, roleItem, VERIFICATION } from '../support/peer.js';
import { zipOf } from '../support/zip.js';

// A long random fuzz of our parsers, too slow for CI: node test/fuzz/run.js [SECONDS] [SEED]
// A parser may refuse its input with a Failure. Anything else that it throws is a bug, and is printed with the input.

const [seconds = 60, seed = 1] = process.argv.slice(2).map(Number);
let state = seed;
const below = (bound) => ((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) >>> 8) % bound;
const oneOf = (choices) => choices[below(choices.length)];

const TOKENS = [
  ...[
    'ffffffff',
    '00000000',
    'feff00e0',
    'feff0de0',
    'feffdde0',
    'fffee000',
    'e07f1000',
    '08000500',
    '1b2442',
    '1b242943',
    '1b284a',
    '02001000',
    '504b0304',
    '504b0708',
    '504b0102',
    '0b',
    '1c0d',
  ].map((hex) => Buffer.from(hex, 'hex')),
  ...[
    'SQ',
    'UN',
    'OB',
    'US',
    'FD',
    'AT',
    'UV',
    'PN',
    'DA',
    '\\',
    '*',
    '-',
    '=',
    '^',
    'GB18030',
    '|',
    '~',
    '&',
    '""',
    '\r',
    '\\X',
  ].map((text) => Buffer.from(text)),
];

function mutate(original) {
  let bytes = Buffer.from(original);
  for (let count = 1 + below(5); count > 0 && bytes.length > 0; count--) {
    const [at, other] = [below(bytes.length), below(bytes.length)];
    oneOf([
      () => (bytes[at] = below(256)),
      () => (bytes[at] += below(9) - 4),
      () => oneOf(TOKENS).copy(bytes, at & ~1),
      () => (bytes = Buffer.concat([bytes.subarray(0, at), oneOf(TOKENS), bytes.subarray(at)])),
      () => (bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(other)])),
    ])();
  }
  return bytes;
}

function feed(parser, bytes, most) {
  for (let at = 0; at < bytes.length;) parser.push(bytes.subarray(at, (at += 1 + below(most))));
}

async function* inPieces(bytes, most) {
  for (let at = 0; at < bytes.length;) yield bytes.subarray(at, (at += 1 + below(most)));
}

/** What `work` returns, or the message of its Failure. */
function outcome(work) {
  try {
    return work();
  } catch (error) {
    if (!isFailure(error)) throw error;
    return error.message;
  }
}

function datasetIn(syntax) {
  const marker = (element, length = 0xffffffff) => header(0xfffe0000 + element, '', length, syntax);
  const inner = { PatientName: 'A^B', ReferencedStudySequence: [{ Rows: 1 }, {}] };
  const open = [
    header(0x0040a730, 'SQ', 0xffffffff, syntax),
    marker(0xe000),
    encode(inner, syntax),
    marker(0xe00d, 0),
    marker(0xe0dd, 0),
  ];
  const fields = {
    ...{
      SpecificCharacterSet: '\\ISO 2022 IR 87',
      PatientName: 'A^B=\x1b$B;3ED\x1b(B',
      QueryRetrieveLevel: 'IMAGE',
      StudyDate: '2024-2025',
    },
    ...{
      RequestAttributesSequence: [inner],
      ContentSequence: { raw: Buffer.concat(open) },
      '00081140:UN': encode({ '00081140:SQ': [inner] }, IMPLICIT).subarray(8),
    },
    ...(syntax === EXPLICIT && { PixelData: encapsulated(Buffer.alloc(4)) }),
  };
  return makeInstance(fields, syntax);
}

const DATASETS = [IMPLICIT, EXPLICIT, BIG_ENDIAN].map(datasetIn);
const REQUEST = associateRequest(
  [
    [VERIFICATION, IMPLICIT],
    [CT, EXPLICIT, IMPLICIT],
  ],
  { userItems: [roleItem(CT, 0, 1), extendedItem(CT, 1)] },
).subarray(6);
const MESSAGES = pdu(
  4,
  pdv(1, 3, commandSet({ CommandField: 1, MessageID: 1, AffectedSOPClassUID: CT }, true)),
  pdv(1, 2, Buffer.alloc(8)),
);
const TERMS = [
  'ISO_IR 13',
  'GB18030',
  'ISO_IR 192',
  '\\ISO 2022 IR 87\\ISO 2022 IR 159',
  'ISO 2022 IR 149',
  'ISO 2022 IR 58\\ISO 2022 IR 144',
];

const LEADING = Buffer.concat([
  encode({ CommandField: 1 }, IMPLICIT),
  encode({ TransferSyntaxUID: IMPLICIT, Modality: 'CT', PatientID: 'P' }),
]);
const ZIPS = await Promise.all(
  [{}, { compress: false }, { streamed: true }, { streamed: true, compress: false, forceZip64Format: true }].map(
    (options) => zipOf({ a: 'the first entry', 'b/c': 'the second entry' }, options),
  ),
);
const STREAMS = ['ffd8ffc3000b100004000401011100ffda0008010100010000', 'ff4fff5100294000', '00000001b32d0240'];

const HL7 = [
  ...['8859/5', 'UNICODE UTF-8', '~ISO IR87', 'GB 18030-2000', ''].map((charset) =>
    order('NW', 1, {
      charset,
      obr: { 13: 'a\\.br\\b\\T\\\\XC3BC\\ü', 16: '1^A&B^C' },
      more: ['TQ1|||||||20260131093000.5+0100||S', 'IPC|A|B|1.2.3|S|CT|P^Q^R|||CT1', 'NTE|1||text'],
    }),
  ),
  adt('A40', pid('1^^^A^MR~2^^^B', 'A^B^^^^^L~C^^^^^^L^I', '19700203', 'U'), 'MRG|3^^^A||||||D', pid('4'), 'MRG|5'),
];
const MAPPING = mappingFor({});

/** Each is an input to damage, and what reads it. */
const TARGETS = [
  ...DATASETS.map(({ data, syntax }) => [
    data,
    (bytes) => {
      const scanned = (most) =>
        outcome(() => {
          const scan = new Scan();
          const walker = new Walker(syntax, scan);
          feed(walker, bytes, most);
          walker.end();
          return scan.values();
        });
      deepStrictEqual(scanned(13), scanned(1 << 20));
      const dataset = decodeDataset(bytes, syntax);
      JSON.stringify(toDicomJson(dataset));
      const query = parseQuery(dataset, STUDY_ROOT);
      for (const test of planSearch({ ...query, periods: true, fuzzy: true }).tests)
        test((keyword) => query.keys[keyword] ?? '');
      encodeMessage(responder(dataset, query, 'TITLE')(query.keys), syntax, dataset.text('SpecificCharacterSet'));
    },
  ]),
  [part10(DATASETS[1]).subarray(128, 420), (bytes) => provenanceOf(parseFileHeader(bytes).meta)],
  [part10({ ...DATASETS[1], data: LEADING }).subarray(128), parseFileHeader],
  [
    LEADING,
    async (bytes) => {
      const stripped = async (most) => Buffer.concat(await collect(withoutLeading(inPieces(bytes, most))));
      deepStrictEqual(await stripped(13), await stripped(1 << 20));
    },
  ],
  ...HL7.map((text) => [
    Buffer.from(text),
    (bytes) => {
      outcome(() => messagesInFile(bytes, 'a file'));
      const message = parseMessage(bytes);
      const text = String(outcome(() => readInstruction(message, MAPPING)));
      acknowledgement(message, { code: 'AE', problem: { condition: 'value', text } });
    },
  ]),
  [
    Buffer.concat(['MSH|one\r', '', 'MSH|two\r'].map(frame)),
    (bytes) => {
      const framed = (most) => {
        const [framer, messages] = [new MllpFramer(16), []];
        const take = (piece) => {
          for (const message of framer.push(piece)) messages.push(message);
        };
        return [outcome(() => feed({ push: take }, bytes, most)), messages];
      };
      deepStrictEqual(framed(3), framed(1 << 20));
    },
  ],
  ...STREAMS.map((hex) => [Buffer.from(hex, 'hex'), syntaxOfStream]),
  ...ZIPS.map((zip) => [
    zip,
    async (bytes) => {
      for await (const { content } of readZip(new ByteSource(inPieces(bytes, 40))))
        await collect(content).catch((error) => isFailure(error) || Promise.reject(error));
    },
  ]),
  [
    Buffer.from('A^\x1b$B;3\x1b(B=\x1b$)C\xc7\xd1\\\x81\x30\x81\x30', 'latin1'),
    (bytes) => {
      const charset = characterSetFor(oneOf(TERMS));
      charset.encode(charset.decode(bytes, 'PN'), 'PN');
    },
  ],
  [
    Buffer.concat([MESSAGES, MESSAGES]),
    (bytes) => {
      const assembler = new Assembler(
        [{ id: 1 }],
        () => {},
        () => {},
      );
      feed(new Framer({ expect() {}, control() {}, fragment: (fragment) => assembler.push(fragment) }), bytes, 40);
    },
  ],
  [
    REQUEST,
    async (bytes) => {
      const { request, encodeAccept } = await decodeRequest(pdu(1, bytes));
      encodeAccept({ ...negotiateContexts(request, [verificationService], []), maxPdu: 16384 });
    },
  ],
];

const bugs = new Set();
let runs = 0;
for (const deadline = Date.now() + 1000 * seconds; Date.now() < deadline; runs++) {
  const [input, read] = oneOf(TARGETS);
  const bytes = mutate(input);
  try {
    await read(bytes);
  } catch (error) {
    const place = error.stack.split('\n').find((line) => line.includes('file:'));
    if (!isFailure(error) && !bugs.has(place))
      console.log(`${error.stack}\n${bytes.toString('hex')}\n`, bugs.add(place).size);
  }
  if (runs % 1000 === 0) await new Promise(setImmediate);
}
console.log(`${runs} inputs, ${bugs.size} bugs`);
process.exit(Number(bugs.size > 0));
