import { expect } from 'chai';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';

describe('identity', () => {
  let parts;
  before(async () => (parts = await openParts()));
  after(() => parts.close());

  const conflictsAbout = async (subject) =>
    (await parts.conflicts.list()).filter((each) => each.subject === subject).map(({ kind }) => kind);

  /** Studies under one ID, each as name, birth date and issuer; the number of studies of each patient; whether they clash. */
  const CASES = {
    'case and trailing components': [[['Sample^One'], ['SAMPLE^ONE^^']], [2], false],
    'another name': [[['SAMPLE^ONE'], ['SAMPLE^TWO']], [1, 1], true],
    'another birth date': [
      [
        ['A', '19700101'],
        ['A', '19800101'],
      ],
      [1, 1],
      true,
    ],
    'another issuer': [
      [
        ['A', '', 'NORTH'],
        ['A', '', 'SOUTH'],
      ],
      [1, 1],
      false,
    ],
    'an empty birth date and a sole candidate': [[['A', '19700101'], ['A']], [2], false],
    'an empty issuer and a sole candidate': [[['A'], ['A', '', 'NORTH']], [2], false],
    'an empty birth date and two candidates': [[['A', '19700101'], ['A', '19800101'], ['A']], [1, 1, 1], true],
    'an empty birth date that is filled in later': [[['A'], ['A', '19700101'], ['A', '19800101']], [2, 1], true],
  };
  for (const [name, [people, studies, clash]] of Object.entries(CASES)) {
    it(`groups studies with ${name} as ${studies.join(' and ')}`, async () => {
      const PatientID = uid();
      for (const [PatientName, PatientBirthDate, IssuerOfPatientID] of people) {
        await parts.store(makeInstance({ PatientID, PatientName, PatientBirthDate, IssuerOfPatientID }));
      }
      const patients = await parts.search('PATIENT', { PatientID, NumberOfPatientRelatedStudies: '' });
      expect(patients.map((patient) => Number(patient.NumberOfPatientRelatedStudies))).to.eql(studies);
      expect(await conflictsAbout(PatientID)).to.eql(clash ? ['patient'] : []);
      const own = await parts.search('STUDY', { PatientID, PatientName: '', PatientBirthDate: '' });
      expect(own.map((study) => [study.PatientName, study.PatientBirthDate])).to.eql(
        people.map(([name, born = '']) => [name, born]),
      );
    });
  }

  it('groups nothing by an empty ID', async () => {
    for (const image of [1, 2].map(() => makeInstance({ PatientID: '', PatientName: 'NO^ID' })))
      await parts.store(image);
    expect(await parts.search('PATIENT', { PatientName: 'NO^ID' })).to.have.length(2);
  });

  for (const [name, first, second] of [
    ['another Patient ID', { PatientID: 'ONE' }, { PatientID: 'TWO' }],
    ['no ID and another name', { PatientID: '' }, { PatientName: 'SAMPLE^TWO' }],
  ]) {
    it(`gives an instance with ${name} a study of its own, though the UIDs are the same`, async () => {
      const image = makeInstance(first);
      for (const each of [
        image,
        changed(image, { SOPInstanceUID: uid(), ...second }),
        changed(image, { SOPInstanceUID: uid() }),
      ])
        await parts.store(each);
      const studies = await parts.search('STUDY', { StudyInstanceUID: image.study, NumberOfStudyRelatedInstances: '' });
      expect(studies.map((study) => study.NumberOfStudyRelatedInstances)).to.eql(['2', '1']);
      expect(await conflictsAbout(image.study)).to.eql(['study']);
    });
  }

  it('gives an instance of another study a series of its own', async () => {
    const image = makeInstance();
    const other = changed(image, { SOPInstanceUID: uid(), StudyInstanceUID: uid() });
    for (const each of [image, other]) await parts.store(each);
    const series = await parts.search('SERIES', { SeriesInstanceUID: image.series, StudyInstanceUID: '' });
    expect(series.map((each) => each.StudyInstanceUID)).to.eql([image.study, other.study]);
  });

  it('makes one study of first images that come to several processes at once', async () => {
    const others = await Promise.all([1, 2].map(() => openParts(parts.settings)));
    for (let round = 0; round < 5; round++) {
      const images = makeSeries(6);
      const receipts = await Promise.all(
        [parts, ...others].flatMap((each) => images.map((image) => each.store(image))),
      );
      expect(receipts.filter(({ result }) => result === 'new')).to.have.length(6);
      const counts = {
        NumberOfPatientRelatedStudies: '',
        NumberOfPatientRelatedSeries: '',
        NumberOfPatientRelatedInstances: '',
      };
      const patients = await parts.search('PATIENT', { ...counts, PatientID: images[0].fields.PatientID });
      expect(patients.map((patient) => Object.keys(counts).map((key) => patient[key]))).to.eql([['1', '1', '6']]);
    }
    expect(parts.filesIn()).to.have.length((await parts.search('IMAGE', {})).length);
    await Promise.all(others.map((each) => each.close()));
  });

  it('does not trust a cached series that another process has deleted', async () => {
    const [first, second] = makeSeries(2);
    const other = await openParts(parts.settings);
    await parts.store(first);
    await other.trash.add([(await other.index.current([first.sop])).get(first.sop).id]);
    await other.store(makeInstance({ PatientName: 'SOMEONE^ELSE' }));
    await parts.store(second);
    expect(await parts.search('IMAGE', { SOPInstanceUID: second.sop, StudyInstanceUID: '', PatientName: '' })).to.eql([
      { SOPInstanceUID: second.sop, StudyInstanceUID: second.study, PatientName: 'SAMPLE^ONE' },
    ]);
    await other.close();
  });
});
