import { expect } from 'chai';
import { dicomName } from '../../dist/model/names.js';
import { keysAsMeant, lenientMatcher } from '../../dist/model/typed-keys.js';

describe('typed names', () => {
  const long = `${'A'.repeat(58)}, B, Jr`;
  for (const [typed, meant] of [
    ['Doe, Jane', 'Doe^Jane'],
    ['Doe,Jane,Marie', 'Doe^Jane^Marie'],
    ['de la Cruz, Ana, Maria, Luz', 'de la Cruz^Ana^Maria Luz'],
    ['Doe, John, Jr.', 'Doe^John^^^Jr.'],
    ['Doe, Jr., John', 'Doe^John^^^Jr.'],
    ['Doe,', 'Doe'],
    [', Jane', '^Jane'],
    ['Yamada, Tarou=山田，太郎', 'Yamada^Tarou=山田^太郎'],
    ['A, B\\C, D', 'A^B\\C^D'],
    ['Doe, Jr^Jane', 'Doe, Jr^Jane'],
    ['Jane Doe', 'Jane Doe'],
    [',', ','],
    [long, long],
  ])
    it(`reads ${typed} as ${meant}`, () => expect(dicomName(typed)).to.equal(meant));
});

describe('typed keys', () => {
  for (const [keyword, typed, matching, others] of [
    ['Modality', 'ct', ['CT', 'ct'], ['MR', '']],
    ['Modality', 'CT, mr', ['CT', 'MR'], ['US']],
    ['Modality', 'MRI', ['MR', 'MRI'], ['CT']],
    ['Modality', ',', [], ['CT']],
    ['BodyPartExamined', 'chest,HEAD', ['CHEST', 'Head'], ['KNEE']],
    ['ImageType', 'ORIGINAL\\PRIMARY', ['ORIGINAL\\PRIMARY'], ['DERIVED\\PRIMARY']],
    ['SOPClassUID', '1.2, 1.3', ['1.2', '1.3'], ['1.4']],
    ['PatientName', 'Doe, J*', ['DOE^JANE', 'Doe, Jane'], ['DOE^ANN']],
    ['StudyDescription', 'Head, neck', ['Head, neck'], ['Head']],
  ])
    it(`matches ${keyword}=${typed} as it was meant, and no more`, () => {
      const matches = lenientMatcher({ [keyword]: typed });
      expect([...matching, ...others].filter((value) => matches({ [keyword]: value }))).to.eql(matching);
    });

  it('never turns a key into one that matches everything', () => {
    const keys = { Modality: ',', StudyInstanceUID: ';', PatientName: '*,*' };
    expect(keysAsMeant(keys)).to.eql(keys);
  });
});
