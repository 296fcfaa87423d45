import { expect } from 'chai';
import fc from 'fast-check';
import { Failure } from '../../dist/base/errors.js';
import { Limits } from '../../dist/base/limits.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { toDicomJson } from '../../dist/dicom/json.js';
import { Walker } from '../../dist/dicom/walker.js';
import { convert } from '../../dist/transcode/index.js';
import { elements, SEEDED } from '../transcode/arbitraries.js';
import {
  BIG,
  build,
  collect,
  encapsulated,
  expectFailure,
  EXPLICIT,
  header,
  hex,
  IMPLICIT,
  ITEM,
  ITEM_END,
  SEQUENCE_END,
  UNDEFINED,
  useFiles,
} from '../transcode/fixtures.js';

/** Everything that a visitor sees, and last the Failure if there is one. Other errors are thrown. */
function eventsOf(syntax, bytes, sizes = [bytes.length]) {
  const events = [];
  const walker = new Walker(syntax, {
    element: (found) => (events.push(['element', { ...found }]), found.tag % 3 === 0 ? 3 : Infinity),
    value: ({ tag }, value) => events.push(['value', tag, value.toString('hex')]),
    open: (kind, found) => events.push(['open', kind, { ...found }]),
    close: (kind, { tag }, end, garbled) => events.push(['close', kind, tag, end, garbled]),
  });
  try {
    for (let at = 0, turn = 0; at < bytes.length; turn++)
      walker.push(bytes.subarray(at, (at += sizes[turn % sizes.length])));
    walker.end();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    events.push(['failure', error.kind, error.message]);
  }
  return events;
}

const failed = (events) => events.at(-1)?.[0] === 'failure';
const syntaxes = fc.constantFrom(IMPLICIT, EXPLICIT, BIG);
const splits = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1, maxLength: 5 });
const MANY = { ...SEEDED, numRuns: 2000 };

const splinters = fc.oneof(
  fc.uint8Array({ maxLength: 3 }).map((array) => Buffer.from(array)),
  fc.constantFrom(hex('ffffffff'), Buffer.alloc(9), Buffer.from('UN'), Buffer.from('SQ'), encapsulated([hex('01')])),
  fc.constantFrom(ITEM, ITEM_END, SEQUENCE_END).map((tag) => header(IMPLICIT, tag, '', 0)),
);
const damaged = fc
  .tuple(
    syntaxes,
    elements({ odd: true }),
    fc.array(fc.tuple(fc.nat(), splinters, fc.boolean()), { minLength: 1, maxLength: 3 }),
  )
  .map(([syntax, source, changes]) => {
    let bytes = build(syntax, source);
    for (const [place, splinter, overwrite] of changes) {
      const at = place % (bytes.length + 1);
      bytes = Buffer.concat([bytes.subarray(0, at), splinter, bytes.subarray(at + (overwrite ? splinter.length : 0))]);
    }
    return { syntax, bytes };
  });

describe('Walker', () => {
  const files = useFiles();

  it('tells where each value lies, and keeps as much as it is asked to', () => {
    const source = [['ContentSequence', 'SQ', [[['PatientID', 'LO', 'ABCDEF']]], true], encapsulated([hex('0102')])];
    const outline = eventsOf(EXPLICIT, build(EXPLICIT, source)).map(([name, a, b, c]) => {
      if (name === 'element') return `${a.vr} at ${a.offset}, depth ${a.depth}`;
      return name === 'value' ? b : `${name} ${a} at ${c ?? b.offset}`;
    });
    expect(outline.join('; ')).to.equal(
      'open sequence at 12; open item at 20; LO at 28, depth 1; 414243; close item at 42; close sequence at 50; ' +
        'open fragments at 62; OB at 70, depth 1; ; OB at 78, depth 1; 0102; close fragments at 88',
    );
  });

  it('reports the same events for a valid data set wherever it is split', () => {
    const holds = (syntax, source, sizes) => {
      const bytes = build(syntax, source);
      expect(failed(eventsOf(syntax, bytes))).to.equal(false);
      expect(eventsOf(syntax, bytes, sizes)).to.deep.equal(eventsOf(syntax, bytes));
    };
    fc.assert(fc.property(syntaxes, elements({ odd: true }), splits, holds), SEEDED);
  });

  it('reports the same events for a damaged data set wherever it is split, and throws only Failures', () => {
    const holds = ({ syntax, bytes }, sizes) =>
      void expect(eventsOf(syntax, bytes, sizes)).to.deep.equal(eventsOf(syntax, bytes));
    fc.assert(fc.property(damaged, splits, holds), MANY);
  });

  it('closes all that it opens, and whatever it accepts can be decoded and converted', async () => {
    const holds = async ({ syntax, bytes }, to, toUtf8) => {
      const events = eventsOf(syntax, bytes);
      fc.pre(!failed(events));
      const count = (name) => events.filter(([event]) => event === name).length;
      expect(count('close')).to.equal(count('open'));
      expect(toDicomJson(decodeDataset(bytes, syntax))).to.be.an('object');
      const chunks = await convert(await files.raw(syntax, bytes), { syntax: to, toUtf8 }).catch((error) => {
        expect(error).to.be.instanceOf(Failure);
      });
      if (chunks) expect((await collect(chunks)).length % 2).to.equal(0);
    };
    await fc.assert(fc.asyncProperty(damaged, syntaxes, fc.boolean(), holds), { ...SEEDED, numRuns: 400 });
  });

  it('detects truncation anywhere but between two top-level elements', () => {
    const holds = (syntax, source) => {
      const bytes = build(syntax, source);
      const boundaries = source.map((_, count) => build(syntax, source.slice(0, count)).length);
      for (let cut = 0; cut < bytes.length; cut++) {
        // The first byte of a big-endian tag is a zero, and cannot be told from padding.
        if (syntax === BIG && boundaries.includes(cut - 1)) continue;
        expect(failed(eventsOf(syntax, bytes.subarray(0, cut))), `at ${cut}`).to.equal(!boundaries.includes(cut));
      }
    };
    fc.assert(fc.property(syntaxes, elements({ odd: true, depth: 1 }), holds), { ...SEEDED, numRuns: 60 });
  });

  for (const open of [true, false]) {
    it(`stops at the nesting limit, with ${open ? 'undefined' : 'defined'} lengths`, async () => {
      const nested = (depth) => (depth === 0 ? [] : [['ContentSequence', 'SQ', [nested(depth - 1)], open]]);
      expect(decodeDataset(build(EXPLICIT, nested(Limits.sequenceNesting)), EXPLICIT).size).to.equal(1);
      await expectFailure(
        () => decodeDataset(build(EXPLICIT, nested(Limits.sequenceNesting + 1)), EXPLICIT),
        'limit',
        /128/,
      );
    });
  }

  it('refuses an endless run of zeros, and a false length', async () => {
    await expectFailure(() => decodeDataset(Buffer.alloc(2 ** 21), IMPLICIT), 'unreadable', /zeros/);
    await expectFailure(
      () => decodeDataset(header(EXPLICIT, 'PixelData', 'OB', UNDEFINED - 1), EXPLICIT),
      'unreadable',
      /7FE0,0010/,
    );
  });
});
