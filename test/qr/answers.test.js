import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { extendedItem, PATIENT_ROOT, STUDY_ROOT } from '../support/peer.js';

describe('what C-FIND answers', () => {
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  const valuesOf = async (keyword, level, keys, options) =>
    (await archive.find(level, { [keyword]: '', ...keys }, options)).map((match) => match[keyword]);
  const negotiating = (...flags) => ({ userItems: [extendedItem(STUDY_ROOT.find, ...flags)] });

  it('gives each image its own echo, and a series that of an image which matched', async () => {
    const images = makeSeries(3).map((image, at) => changed(image, { EchoNumbers: ['9', '10', '3\\4'][at] }));
    await archive.store(images);
    const echoes = (level, EchoNumbers) =>
      valuesOf('EchoNumbers', level, { SeriesInstanceUID: images[0].series, EchoNumbers });
    expect(await echoes('IMAGE', '')).to.eql(['9', '10', '3\\4']);
    expect(await echoes('IMAGE', '10')).to.eql(['10']);
    expect([await echoes('SERIES', ''), await echoes('SERIES', '4'), await echoes('SERIES', '5')]).to.eql([
      ['9'],
      ['3\\4'],
      [],
    ]);
  });

  it('reads a list of modalities in any order, and answers with one that the study has', async () => {
    const ct = makeInstance();
    await archive.store([ct, changed(ct, { SeriesInstanceUID: uid(), SOPInstanceUID: uid(), Modality: 'SR' })]);
    const found = (level, Modality) => valuesOf('Modality', level, { StudyInstanceUID: ct.study, Modality });
    for (const [list, expected] of [
      ['CT\\SR', ['CT']],
      ['SR\\CT', ['CT']],
      ['MR\\SR', ['SR']],
      ['MR\\US', []],
    ])
      expect(await found('STUDY', list), list).to.eql(expected);
    expect(await found('SERIES', 'SR\\MR\\CT')).to.eql(['CT', 'SR']);
  });

  it('finds an ID, a name or an accession number with a backslash by each value and by the whole', async () => {
    const fields = { PatientID: 'ONE\\TWO', PatientName: 'FIRST^A=X\\SECOND^B', AccessionNumber: 'N1\\N2' };
    const image = makeInstance(fields);
    await archive.store(image);
    for (const [keyword, value] of Object.entries(fields)) {
      for (const wanted of [value, ...value.split('\\'), `${value.split('\\')[1].slice(0, 2)}*`])
        expect(await valuesOf('StudyInstanceUID', 'STUDY', { [keyword]: wanted }), wanted).to.eql([image.study]);
    }
    expect(await valuesOf('PatientID', 'PATIENT', { PatientID: 'TWO' }, { model: PATIENT_ROOT })).to.eql(['ONE\\TWO']);
  });

  it('gives a time its zone, leaves out one that is unknown, and matches on neither qualifier', async () => {
    const zones = ['+0900', undefined, 'CET'];
    await archive.store(
      zones.map((TimezoneOffsetFromUTC) => makeInstance({ TimezoneOffsetFromUTC, StudyID: 'ZONE', StudyTime: '1200' })),
    );
    const found = async (level, keys) =>
      (await archive.find(level, { StudyID: 'ZONE', ...keys })).map((match) => match.TimezoneOffsetFromUTC);
    for (const level of ['STUDY', 'SERIES', 'IMAGE']) {
      expect(await found(level, { StudyTime: '' })).to.eql(['+0900', undefined, undefined]);
      expect(await found(level, { TimezoneOffsetFromUTC: '-0500' })).to.eql(['+0900', undefined, undefined]);
      expect(await found(level, {})).to.eql([undefined, undefined, undefined]);
    }
    const keys = { StudyID: 'ZONE', InstanceAvailability: 'OFFLINE' };
    expect(await valuesOf('InstanceAvailability', 'STUDY', keys)).to.eql(['ONLINE', 'ONLINE', 'ONLINE']);
  });

  it('reads ranges of dates and times as one period only where that is negotiated', async () => {
    const starts = ['20300101 1200', '20300101 2300', '20300102 1200', '20300102 ', '20300103 0100', '20300103 '];
    await archive.store(
      starts.map((start) => makeInstance({ StudyDate: start.slice(0, 8), StudyTime: start.slice(9) })),
    );
    const found = async (StudyTime, options) =>
      (await archive.find('STUDY', { StudyDate: '20300101-20300103', StudyTime }, options)).map((match) =>
        starts.indexOf(`${match.StudyDate} ${match.StudyTime}`),
      );
    expect(await found('2200-0200', negotiating(0, 1))).to.eql([1, 2, 3, 4]);
    expect(await found('2200-', negotiating(0, 1))).to.eql([1, 2, 3, 4, 5]);
    expect(await found('12', negotiating(0, 1))).to.eql([0, 2]);
    expect(await found('2200-')).to.eql([1]);
  });

  it('ignores accents and punctuation in names only where that is negotiated', async () => {
    const names = ['Müller^Jörg', 'O’Brien^Seán', 'Łęcka-Nowak^Ewa', 'Mullerson^Tom'];
    const utf8 = { SpecificCharacterSet: 'ISO_IR 192' };
    await archive.store(
      names.map((name) => makeInstance({ ...utf8, PatientName: name, ReferringPhysicianName: name })),
    );
    for (const keyword of ['PatientName', 'ReferringPhysicianName']) {
      const found = (wanted, options = negotiating(0, 0, 1)) =>
        valuesOf(keyword, 'STUDY', { ...utf8, [keyword]: wanted }, options);
      expect(await found('muller^*')).to.eql([names[0]]);
      expect(await found("o'brien^sean")).to.eql([names[1]]);
      expect(await found('OBRI*')).to.eql([names[1]]);
      expect(await found('lecka nowak*')).to.eql([names[2]]);
      expect(await found('.*')).to.eql([]);
      expect(await found('muller*', {})).to.eql([names[3]]);
    }
  });
});
