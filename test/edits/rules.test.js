import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { Changes } from '../../dist/storage/archive/editing/changes.js';
import { indexProblem } from '../../dist/storage/archive/index.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { verify } from '../../dist/upkeep/verify.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { ACTOR, fileOf, partsOpener, rot, storeAll, trash } from '../support/held.js';
import { changed, decode, makeInstance, makeSeries, uid } from '../support/instances.js';
import { scratchDatabase, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

const WRONG = { PatientID: 'W1', PatientName: 'WRONG^ONE' };
const RIGHT = { PatientID: 'R1', PatientName: 'RIGHT^ONE' };

describe('an edit', () => {
  const open = partsOpener();
  const idOf = async ({ index }, level, keys) => (await collect(index.search({ level, keys })))[0].id;
  const studyId = (parts, { study, fields }) =>
    idOf(parts, 'STUDY', { StudyInstanceUID: study, PatientID: fields.PatientID });
  const make = (parts, request, options) => parts.edits.make({ reason: 'A test', ...request }, ACTOR, options);
  const edit = async (parts, image, values, options) =>
    make(parts, { kind: 'study', studyId: await studyId(parts, image), values }, options);
  const merge = async (parts, from, into) =>
    make(parts, {
      kind: 'merge',
      from: await parts.edits.patientWith(from),
      into: await parts.edits.patientWith(into),
    });
  const newSeries = (image, more) => changed(image, { SeriesInstanceUID: uid(), SOPInstanceUID: uid(), ...more });
  const studies = async (parts) =>
    (await parts.search('STUDY', { PatientID: '', PatientName: '', NumberOfStudyRelatedInstances: '' }))
      .map((values) => Object.values(values).join(' '))
      .sort();
  const conflicts = async (parts) => (await parts.conflicts.list()).map(({ kind }) => kind).sort();

  /** The instance as it goes out. */
  async function copyOf({ index, reader }, image) {
    const stored = (await index.current([image.sop])).get(image.sop);
    const data = await reader.use(stored, 'whole', async (_, instance) => {
      const bytes = await instance.dataSet({ syntax: image.syntax });
      return Buffer.concat(Buffer.isBuffer(bytes) ? [bytes] : await collect(bytes));
    });
    return { ...image, data };
  }

  async function withoutDatabase(parts) {
    const { dataDir } = parts.settings;
    await parts.close();
    for (const suffix of ['', '-wal', '-shm']) rmSync(join(dataDir, `index.sqlite${suffix}`), { force: true });
    return open({ dataDir, databaseUrl: await scratchDatabase() });
  }

  it('is followed by late images and resends, and by a new series only while the ID stays', async () => {
    const parts = await open();
    const [[first, late], [named]] = [makeSeries(2, WRONG), makeSeries(1, { PatientID: 'N1', PatientName: 'MISPELT' })];
    await storeAll(parts, [first, named]);
    await edit(parts, first, RIGHT);
    await edit(parts, named, { PatientName: 'MISSPELT' });
    expect((await parts.store(late)).values).to.include(RIGHT);
    await storeAll(parts, [first, newSeries(named), newSeries(first), newSeries(first, { PatientID: 'THIRD' })]);
    const expected = ['N1 MISSPELT 2', 'R1 RIGHT^ONE 2', 'THIRD WRONG^ONE 1', 'W1 WRONG^ONE 1'];
    expect([await studies(parts), await conflicts(parts)]).to.eql([expected, ['edit', 'study']]);

    const bare = await withoutDatabase(parts);
    await reindex(bare);
    expect([await studies(bare), await conflicts(bare)]).to.eql([expected, ['edit', 'study']]);
  });

  it('keeps the original current when an edited copy comes back from its sender, but takes a true correction', async () => {
    const parts = await open();
    const image = makeInstance(WRONG);
    const { stored } = await parts.store(image);
    await edit(parts, image, { PatientName: 'RIGHT^ONE' });
    expect((await parts.store(await copyOf(parts, image))).result).to.equal('version');
    const bare = await withoutDatabase(parts);
    await reindex(bare);
    expect((await bare.index.current([image.sop])).get(image.sop).sha256).to.equal(stored.sha256);
    expect((await bare.store(changed(image, { PatientName: 'RIGHT^ONE' }))).result).to.equal('correction');
    expect(await studies(bare)).to.eql(['W1 RIGHT^ONE 1']);
  });

  it('is not applied again to a copy that comes back after the original is gone', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await edit(parts, image, { AccessionNumber: 'A2' });
    const copy = await copyOf(parts, image);
    await trash(parts, image);
    await parts.trash.empty(Number.MAX_SAFE_INTEGER);
    await parts.store(copy);
    expect((await copyOf(parts, image)).data).to.eql(copy.data);
  });

  it('is a correction at another archive, which has the original', async () => {
    const [parts, other] = [await open(), await open()];
    const [image] = await storeAll(parts, await storeAll(other, [makeInstance(WRONG)]));
    await edit(parts, image, { PatientName: 'RIGHT^ONE' });
    expect((await other.store(await copyOf(parts, image))).result).to.equal('correction');
  });

  /** The index says this now, and again after a reindex without the database. */
  async function expectAlways(parts, look, expected) {
    expect(await look(parts)).to.eql(expected);
    const bare = await withoutDatabase(parts);
    await reindex(bare);
    expect(await look(bare)).to.eql(expected);
    return bare;
  }

  it('leaves alone the images of another study with the same UID and Patient ID', async () => {
    const parts = await open();
    const theirs = makeInstance({ ...WRONG, IssuerOfPatientID: 'A' });
    await storeAll(parts, [theirs, ...['', 'B'].map((IssuerOfPatientID) => newSeries(theirs, { IssuerOfPatientID }))]);
    await make(parts, {
      kind: 'study',
      studyId: await idOf(parts, 'STUDY', { IssuerOfPatientID: 'B' }),
      values: { PatientName: 'EDITED' },
    });
    await expectAlways(parts, studies, ['W1 EDITED 1', 'W1 WRONG^ONE 2']);
  });

  it('gives a new series none of the earlier edits once the whole study has another ID', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await edit(parts, image, { PatientName: 'RIGHT^ONE' });
    await edit(parts, image, { PatientID: 'R1' });
    await parts.store(newSeries(image));
    await expectAlways(parts, async (each) => [await studies(each), await conflicts(each)], [
      ['R1 RIGHT^ONE 1', 'W1 WRONG^ONE 1'],
      ['edit', 'study'],
    ]);
  });

  it('stays with a series that is in the trash while the rest of its study is edited again', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    const [deleted] = await storeAll(parts, [newSeries(image)]);
    await edit(parts, image, RIGHT);
    await trash(parts, deleted);
    await edit(parts, changed(image, RIGHT), { PatientID: 'R2' });
    await parts.trash.restore(image.study, 'R1');
    await expectAlways(parts, studies, ['R1 RIGHT^ONE 1', 'R2 RIGHT^ONE 1']);
  });

  it('leaves open the conflict of two people within one study', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(RIGHT)]);
    await parts.store(newSeries(image, { PatientName: 'OTHER^ONE' }));
    const { edit: made } = await edit(parts, image, { AccessionNumber: 'A2' });
    expect(await conflicts(parts)).to.eql(['patient']);
    await parts.edits.undo(made.id, ACTOR);
    const subjects = async () => (await parts.conflicts.list()).map(({ subject }) => subject);
    for (const [values, listed] of [
      [{ PatientID: 'R2' }, ['R2']],
      [{ PatientName: 'RIGHT^ONE', PatientBirthDate: '' }, []],
    ]) {
      expect(await subjects()).to.eql(['R1']);
      const { id } = (await edit(parts, image, values)).edit;
      expect(await subjects()).to.eql(listed);
      await parts.edits.undo(id, ACTOR);
    }
    expect(await subjects()).to.eql(['R1']);
  });

  it('clears no attribute in a move to a new study because the index does not have it yet', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance({ ...WRONG, PatientAge: '050Y' })]);
    await parts.db.write((trx) => trx('studies').update({ patient_age: '' }));
    await make(parts, { kind: 'move', studyId: await studyId(parts, image), series: [image.series], values: RIGHT });
    expect(decode((await copyOf(parts, image)).data)).to.include({ ...RIGHT, PatientAge: '050Y' });
  });

  it("takes the keys of a study that it joins, and refuses values that are not that study's", async () => {
    const parts = await open();
    const right = makeInstance({ ...RIGHT, AccessionNumber: 'A1' });
    const [, wrong] = await storeAll(parts, [right, newSeries(right, { ...WRONG, AccessionNumber: 'A2' })]);
    const refused = await failureOf(edit(parts, wrong, { PatientID: 'R1', AccessionNumber: 'A3' }));
    expect(refused.message).to.match(/would join study.*AccessionNumber "A1"/);
    const [{ after }] = (await edit(parts, wrong, { PatientID: 'R1' })).edit.studies;
    expect(after).to.include({ ...RIGHT, AccessionNumber: 'A1' });
    await expectAlways(parts, studies, ['R1 RIGHT^ONE 2']);
  });

  it('takes from a patient and a study what only the images that left had given them', async () => {
    const parts = await open();
    const stray = makeInstance({ ...WRONG, PatientBirthDate: '19500101', AccessionNumber: 'A1' });
    const stays = newSeries(stray, { PatientName: 'OTHER^ONE', PatientBirthDate: '', AccessionNumber: '' });
    await storeAll(parts, [stray, stays, makeInstance({ ...RIGHT, PatientBirthDate: '' })]);
    const look = async (each) =>
      [
        ...(await each.search('PATIENT', { PatientID: '', PatientName: '', PatientBirthDate: '' })),
        ...(await each.search('STUDY', { PatientID: 'W1', AccessionNumber: '' })),
      ]
        .map((values) => Object.values(values).join())
        .sort();
    const before = await look(parts);
    const { edit: made } = await make(parts, {
      kind: 'move',
      studyId: await studyId(parts, stray),
      series: [stray.series],
      values: RIGHT,
    });
    expect(await look(parts)).to.eql(['R1,RIGHT^ONE,19500101', 'W1,', 'W1,OTHER^ONE,']);
    await parts.edits.undo(made.id, ACTOR);
    await expectAlways(parts, look, before);
  });

  it('applies to a version that was held at the time, whatever name that bears', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await parts.store(changed(image, { PatientName: 'THIRD^NAME' }), { title: 'OTHER' });
    await edit(parts, image, RIGHT);
    await parts.versions.promote((await parts.versions.of(image.sop))[1].versionId);
    await expectAlways(parts, studies, ['R1 RIGHT^ONE 1']);
  });

  it('gives way to a later correction, through the trash and its own undo', async () => {
    const parts = await open();
    const images = await storeAll(parts, makeSeries(2, WRONG));
    const { edit: made } = await edit(parts, images[0], { PatientName: 'EDITED' });
    await parts.store(changed(images[1], { PatientName: 'CORRECTED' }));
    await trash(parts, ...images);
    await parts.trash.restore(images[0].study, 'W1');
    expect(await studies(parts)).to.eql(['W1 CORRECTED 2']);
    await parts.edits.undo(made.id, ACTOR);
    expect(await studies(parts)).to.eql(['W1 CORRECTED 2']);
  });

  it('keeps a correction of a moved series from changing the study that it is in now', async () => {
    const parts = await open();
    const [stray, target] = await storeAll(parts, [makeInstance(WRONG), makeInstance(RIGHT)]);
    await make(parts, {
      kind: 'move',
      studyId: await studyId(parts, stray),
      series: [stray.series],
      toStudy: await studyId(parts, target),
    });
    await storeAll(parts, [changed(target, { PatientName: 'RIGHT^TWO' }), changed(stray, { InstanceNumber: 9 })]);
    await expectAlways(parts, studies, ['R1 RIGHT^TWO 2']);
  });

  it('cannot be undone while a later merge rests on the patient that it made', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [
      makeInstance(WRONG),
      makeInstance({ PatientID: 'T1' }),
      makeInstance({ PatientID: 'T2' }),
    ]);
    const { edit: first } = await edit(parts, image, RIGHT);
    const merges = [await merge(parts, { PatientID: 'T1' }, RIGHT), await merge(parts, { PatientID: 'T2' }, RIGHT)];
    for (const { edit: later } of merges) {
      expect((await failureOf(parts.edits.undo(first.id, ACTOR))).message).to.match(/builds on/);
      await parts.edits.undo(later.id, ACTOR);
    }
    await parts.edits.undo(first.id, ACTOR);
    expect(await studies(parts)).to.include('W1 WRONG^ONE 1');
  });

  it("gives moved series all of the other study's attributes, and lists a new series that comes after", async () => {
    const parts = await open();
    const [stays, target] = [
      makeInstance({ ...WRONG, PatientAddress: 'Wrong Street' }),
      makeInstance({ ...RIGHT, PatientWeight: '70' }),
    ];
    const stray = newSeries(stays);
    await storeAll(parts, [stays, stray, target]);
    await make(parts, {
      kind: 'move',
      studyId: await studyId(parts, stray),
      series: [stray.series],
      toStudy: await studyId(parts, target),
    });
    const { set, replacesLevel } = await new Changes(parts.db).of(
      (await parts.index.current([stray.sop])).get(stray.sop),
    );
    expect([replacesLevel, set.text('PatientWeight'), set.text('StudyInstanceUID'), set.has('PatientAddress')]).to.eql([
      'STUDY',
      '70',
      target.study,
      false,
    ]);
    await parts.store(changed(stays, { SOPInstanceUID: uid() }));
    const attachment = newSeries(stays, { Manufacturer: 'Filmroom' });
    await parts.store(attachment, { sender: { via: 'upload', title: 'admin', host: '' } });
    expect(await conflicts(parts)).to.eql([]);
    await parts.store(newSeries(stays));
    expect([await studies(parts), await conflicts(parts)]).to.eql([['R1 RIGHT^ONE 2', 'W1 WRONG^ONE 4'], ['edit']]);
  });

  it('merges open worklist items too, lists a new study under the old ID, and undoes both', async () => {
    const parts = await open();
    const worklist = new Worklist(parts.db);
    await storeAll(parts, [makeInstance(WRONG), makeInstance({ ...RIGHT, PatientBirthDate: '19700101' })]);
    for (const values of [
      { ...WRONG, PatientAddress: 'Unknown' },
      { ...WRONG, PatientName: 'SOMEONE^ELSE' },
    ])
      await worklist.add(values);
    const items = async () =>
      (await worklist.list()).items.map(({ values: v }) => [v.PatientID, v.PatientBirthDate, v.PatientAddress].join());
    const { edit: made } = await merge(parts, { PatientID: 'W1' }, { PatientID: 'R1' });
    expect(await items()).to.eql(['R1,19700101,', 'W1,,']);
    await parts.store(makeInstance(WRONG));
    expect([await studies(parts), await conflicts(parts)]).to.eql([
      ['R1 RIGHT^ONE 1', 'R1 RIGHT^ONE 1', 'W1 WRONG^ONE 1'],
      ['merge'],
    ]);
    await parts.edits.undo(made.id, ACTOR);
    expect([await items(), await conflicts(parts)]).to.eql([['W1,,Unknown', 'W1,,'], []]);
    expect(await parts.search('PATIENT', { PatientID: 'W1', NumberOfPatientRelatedStudies: '' })).to.eql([
      { PatientID: 'W1', NumberOfPatientRelatedStudies: '2' },
    ]);
  });

  it('settles the conflict of one ID with two names, which its undo opens again', async () => {
    const parts = await open();
    await storeAll(parts, [makeInstance(RIGHT), makeInstance({ ...RIGHT, PatientName: 'RIHGT^ONE' })]);
    expect((await failureOf(parts.edits.patientWith({ PatientID: 'R1' }))).message).to.match(/2 people share/);
    const { edit: made } = await merge(parts, { PatientID: 'R1', PatientName: 'rihgt^one' }, RIGHT);
    expect(await conflicts(parts)).to.eql([]);
    await parts.edits.undo(made.id, ACTOR);
    expect(await conflicts(parts)).to.eql(['patient']);
  });

  it('shows its outcome in a dry run, changes nothing then, and is refused if the study has changed since', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG), makeInstance(RIGHT)]);
    const before = await studies(parts);
    const dry = await edit(parts, image, { PatientID: 'R1' }, { dryRun: true });
    expect([dry.edit.instances, dry.clashes.length]).to.eql([1, 1]);
    expect([await studies(parts), await conflicts(parts), await parts.edits.list()]).to.eql([before, [], []]);
    await parts.store(newSeries(image));
    expect((await failureOf(edit(parts, image, { PatientID: 'R1' }, { expected: dry.fingerprint }))).kind).to.equal(
      'conflict',
    );
  });

  it('is audited with who, why, and the values before and after', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await parts.edits.undo((await edit(parts, image, { PatientID: 'R1' })).edit.id, ACTOR);
    const [undo, made] = await parts.audit.list({ action: 'change' });
    expect(made).to.deep.include({ actor: ACTOR.name, patientIds: ['W1', 'R1'] });
    expect(made.detail).to.include('Reason: A test').and.include('PatientID "W1" to "R1"');
    expect(undo.detail).to.include('PatientID "R1" to "W1"');
  });

  it('stays with a study through the trash, unless it is undone meanwhile', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    const { edit: made } = await edit(parts, image, RIGHT);
    for (const [meanwhile, expected] of [
      [() => {}, 'R1 RIGHT^ONE 1'],
      [() => parts.edits.undo(made.id, ACTOR), 'W1 WRONG^ONE 1'],
    ]) {
      await trash(parts, image);
      await meanwhile();
      await parts.trash.restore(image.study, 'R1');
      expect(await studies(parts)).to.eql([expected]);
    }
  });

  it('is missed when the database is restored to before it, and a damaged record of it is repaired', async () => {
    const parts = await open();
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await edit(parts, image, RIGHT);
    const folder = join(parts.settings.dataDir, 'files/edits');
    writeFileSync(join(folder, readdirSync(folder)[0]), 'rotten');
    await verify(parts, { as: 'verify', repairAs: ACTOR });
    expect(await indexProblem(parts)).to.equal(undefined);

    await parts.db.write(async (trx) => {
      for (const table of ['edit_parts', 'edits']) await trx(table).delete();
      await trx('instances').update({ edits: null });
      await trx('studies').update({ patient_id: 'W1', patient_name: 'WRONG^ONE' });
    });
    expect(await indexProblem(parts)).to.match(/records edits that the index lacks.*reindex/);
    expect((await failureOf(edit(parts, image, { PatientID: 'X' }))).message).to.match(/reindex" first/);
    // Its old row is then all that is known of it.
    rot(fileOf(parts.settings.dataDir, image));
    await reindex(parts);
    expect([await studies(parts), await indexProblem(parts)]).to.eql([['R1 RIGHT^ONE 1'], undefined]);
  });

  it('is recorded in every area, later in one that is away, and a reindex refuses a record that is damaged in all', async () => {
    const parts = await open();
    const far = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    const [image] = await storeAll(parts, [makeInstance(WRONG)]);
    await parts.store(makeInstance(), { areaId: far.id });
    renameSync(far.path, `${far.path}.away`);
    expect((await edit(parts, image, RIGHT)).warning).to.match(/not yet recorded in storage area far/);
    renameSync(`${far.path}.away`, far.path);
    await parts.sweeper.run();
    const folder = join(scratchFolder(), 'backup');
    await backup(parts, folder);
    const [name] = readdirSync(join(far.path, 'edits'));

    const copy = await open({ dataDir: folder, databaseUrl: undefined });
    const records = [join(folder, 'files/edits', name), join(folder, 'areas/far/edits', name)];
    const sound = readFileSync(records[0], 'utf8');
    for (const path of records) writeFileSync(path, sound.replace('R1', 'R2'));
    const bare = await withoutDatabase(copy);
    expect((await failureOf(reindex(bare))).message).to.match(/record of an edit.*fails its checksum/);
    writeFileSync(records[1], sound);
    await reindex(bare);
    expect(await studies(bare)).to.include('R1 RIGHT^ONE 1');
  });
});
