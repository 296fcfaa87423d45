import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { editsOf, makeStudy, person, valuesOf } from '../support/edits.js';
import { makeInstance } from '../support/instances.js';

describe('filmroom edit @slow', function () {
  this.timeout(120_000);
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  async function edit(code, ...words) {
    const result = await archive.cli('edit', ...words);
    expect(result.code, result.stderr).to.equal(code);
    return result.stdout + result.stderr;
  }
  const named = ({ study }) => `StudyInstanceUID=${study}`;
  const why = ['--reason', 'A mistake'];

  it('edits a study after a dry run, says who has a copy, lists the edit and undoes it', async () => {
    const image = makeInstance(person('WRONG', { PatientSex: 'M', StudyID: '7' }));
    await archive.store(image);
    await archive.cli('send', 'CLIENT', named(image));
    const words = ['study', named(image), '--set', 'PatientID=R1', 'PatientName=RIGHT^RITA', 'StudyID='];
    const dry = await edit(0, ...words, '--dry-run');
    expect(dry)
      .to.match(/PatientName +WRONG\S+ +RIGHT\^RITA/)
      .and.include('would change 1 instance');
    expect(dry).to.include('keep their old values: PatientSex');
    expect(await editsOf(archive, image)).to.eql([]);

    expect(await edit(0, ...words, ...why))
      .to.include('may keep its old copy')
      .and.include(`send CLIENT ${named(image)} PatientID=R1`);
    expect(await valuesOf(archive, image)).to.include({ PatientID: 'R1', PatientName: 'RIGHT^RITA' });
    const [{ id }] = JSON.parse(await edit(0, 'list', '--json', '--study', image.study));
    expect(await edit(0, 'list'))
      .to.include('A mistake')
      .and.include('StudyID "7" to ""');
    expect(await edit(0, 'undo', id, '--dry-run')).to.match(/PatientName +RIGHT\^RITA +WRONG/);
    expect((await valuesOf(archive, image)).PatientID).to.equal('R1');
    await edit(0, 'undo', id);
    expect((await valuesOf(archive, image)).PatientID).to.equal(image.fields.PatientID);
    expect(await edit(1, 'undo', id)).to.include('undone already');
  });

  it('moves series by number or UID, to another study or a new one', async () => {
    const [[stays, second, third], bert] = [makeStudy(3, person('ANNA')), makeInstance(person('BERT'))];
    await archive.store([stays, second, third, bert]);
    await edit(0, 'move', named(stays), '--series', '2', '--to', `PatientID=${bert.fields.PatientID}`, ...why);
    await edit(0, 'move', named(stays), '--series', third.series, '--new-study', '--set', 'PatientID=C1', ...why);
    expect((await valuesOf(archive, second)).StudyInstanceUID).to.equal(bert.study);
    expect(await valuesOf(archive, third))
      .to.include({ PatientID: 'C1' })
      .and.not.include({ StudyInstanceUID: stays.study });
    expect((await valuesOf(archive, stays)).NumberOfStudyRelatedInstances).to.equal('1');
  });

  it('merges patients, once it is told which of two with one ID', async () => {
    const [anna, known] = [person('ANNA'), person('KNOWN')];
    const image = makeInstance(anna);
    await archive.store([image, makeInstance({ ...anna, PatientName: 'BERT^B' }), makeInstance(known)]);
    const words = ['merge', ...why, '--into', `PatientID=${known.PatientID}`, '--from', `PatientID=${anna.PatientID}`];
    expect(await edit(1, ...words)).to.include('Add PatientName');
    await edit(0, ...words, `PatientName=${anna.PatientName}`);
    expect(await valuesOf(archive, image)).to.include(known);
  });

  it('refuses what is ambiguous, with the remedy', async () => {
    const anna = person('ANNA');
    const [[image, twin], other] = [makeStudy(2, { ...anna, SeriesNumber: 1 }), makeInstance(anna)];
    await archive.store([image, twin, other]);
    const set = ['--set', 'StudyID=1'];
    for (const [code, remedy, ...words] of [
      [2, '2 studies match', 'study', `PatientID=${anna.PatientID}`, ...set, ...why],
      [1, 'No study matches', 'study', 'PatientID=NOBODY', ...set, ...why],
      [2, 'names an instance', 'study', `SOPInstanceUID=${image.sop}`, ...set, ...why],
      [2, 'with --reason', 'study', named(image), ...set],
      [2, 'Keyword=value', 'study', named(image), '--set', 'PatientName', ...why],
      [2, 'given twice', 'study', named(other), named(image), ...set, ...why],
      [2, 'cannot be edited', 'study', named(image), '--set', 'Rows=9', ...why],
      [2, 'Name one by its UID', 'move', named(image), '--series', '1', '--new-study', ...why],
      [2, 'or --new-study', 'move', named(image), '--series', 'all', ...why],
      [2, 'cannot be used with', 'move', named(image), '--series', 'all', '--to', named(other), ...set, ...why],
    ])
      expect(await edit(code, ...words)).to.include(remedy);
    expect(await editsOf(archive, image)).to.eql([]);
  });
});
