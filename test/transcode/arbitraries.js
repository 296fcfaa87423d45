import fc from 'fast-check';

export const SEEDED = { seed: 20240229, numRuns: 200 };

const bytes = (unit, most = 6) =>
  fc
    .nat(most)
    .chain((count) => fc.uint8Array({ minLength: count * unit, maxLength: count * unit }))
    .map((array) => Buffer.from(array));

/** Elements for `build`, in tag order, all with the dictionary's VR. `odd` allows text of odd length. */
export function elements({ odd = false, depth = 2 } = {}) {
  const text = fc
    .stringMatching(/^[A-Za-z0-9]{0,9}$/)
    .map((value) => (odd || value.length % 2 === 0 ? value : `${value} `));
  const plain = (keyword, vr, value) => value.map((one) => [keyword, vr, one]);
  const sequence = (keyword) =>
    depth === 0
      ? fc.constant(null)
      : fc
          .tuple(fc.array(elements({ odd, depth: depth - 1 }), { maxLength: 3 }), fc.boolean())
          .map(([items, open]) => [keyword, 'SQ', items, open]);
  const choices = [
    plain('AccessionNumber', 'SH', text),
    sequence('ReferencedStudySequence'),
    plain('SimpleFrameList', 'UL', bytes(4)),
    plain('PatientName', 'PN', text),
    plain('DiffusionGradientOrientation', 'FD', bytes(8, 3)),
    plain('Rows', 'US', bytes(2, 1)),
    plain('RedPaletteColorLookupTableData', 'OW', bytes(2)),
    plain('TextValue', 'UT', text),
    sequence('ContentSequence'),
    plain('EncapsulatedDocument', 'OB', bytes(2, 20)),
  ];
  return fc.tuple(...choices.map((choice) => fc.option(choice, { freq: 2 }))).map((all) => all.filter(Boolean));
}
