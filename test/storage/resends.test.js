import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { reread } from '../../dist/storage/archive/reread.js';
import { bodyOf, changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { imagesBelow, scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

describe('resends, versions and the trash', () => {
  let parts;
  beforeEach(async () => (parts = await openParts()));
  afterEach(() => parts.close());

  const held = (place) => parts.filesIn(place).map((path) => bodyOf(readFileSync(path)));
  const names = async (level) => (await parts.search(level, { PatientName: '' })).map((match) => match.PatientName);
  const trashAll = async () => parts.trash.add((await collect(parts.index.instances({}))).map(({ id }) => id));

  it('changes nothing for the same bytes, from anyone', async () => {
    const image = makeInstance();
    await parts.store(image);
    const before = parts.filesIn();
    for (const title of ['CLIENT', 'OTHER']) expect((await parts.store(image, { title })).result).to.equal('duplicate');
    expect([parts.filesIn(), await parts.conflicts.list()]).to.eql([before, []]);
  });

  const flip = (path, at) =>
    writeFileSync(
      path,
      readFileSync(path).map((byte, index, all) => (index === (at + all.length) % all.length ? ~byte : byte)),
    );
  const DAMAGE = {
    missing: (path) => rmSync(path),
    shortened: (path) => truncateSync(path, 200),
    'rotten in its data': (path) => flip(path, -1),
    'rotten in its meta group': (path) => flip(path, 170),
  };
  for (const [name, damage] of Object.entries(DAMAGE)) {
    it(`repairs a file that is ${name}`, async () => {
      const image = makeInstance();
      await parts.store(image);
      damage(parts.filesIn()[0]);
      expect((await parts.store(image)).result).to.equal('repaired');
      expect(held()).to.eql([image.data]);
      expect((await parts.store(image)).result).to.equal('duplicate');
    });
  }

  it('keeps the sender, time and area of a file that someone else repairs, so that only its sender corrects it', async () => {
    const image = makeInstance();
    const area = await parts.areas.add({ name: 'far', path: scratchFolder() });
    const { stored } = await parts.store(image, { areaId: area.id });
    rmSync(await parts.pathOf(stored, 'current'));
    expect((await parts.store(image, { title: 'A LONGER TITLE' })).result).to.equal('repaired');
    const [indexed] = await parts.versions.of(image.sop);
    const onDisk = (await reread(parts.files, indexed, { policyFor() {}, check: true })).stored;
    for (const each of [indexed, onDisk]) expect(each).to.deep.include({ ...stored, file: indexed.file });
    expect(held()).to.eql([]);
    expect((await parts.store(changed(image, { InstanceNumber: 2 }), { title: 'A LONGER TITLE' })).result).to.equal(
      'version',
    );
    expect((await parts.store(changed(image, { InstanceNumber: 3 }))).result).to.equal('correction');
  });

  it('writes nothing beneath an area that is not mounted, and does its moves once it is', async () => {
    const [kept, deleted] = makeSeries(2);
    const { id: areaId, path } = await parts.areas.add({ name: 'far', path: join(scratchFolder(), 'far') });
    for (const image of [kept, deleted]) await parts.store(image, { areaId });
    renameSync(path, `${path}.away`);
    mkdirSync(path);
    expect((await failureOf(parts.store(makeInstance(), { areaId }))).message).to.match(/mounted/);
    expect((await parts.store(kept)).result).to.equal('repaired');
    await parts.trash.add([(await parts.index.current([deleted.sop])).get(deleted.sop).id]);
    expect(readdirSync(path)).to.eql([]);
    renameSync(`${path}.away`, path);
    await parts.mover.retryAll();
    expect([held('current'), imagesBelow(path).map((file) => relative(path, file).split(sep)[0])]).to.eql([
      [kept.data],
      ['trash'],
    ]);
  });

  it('follows a correction, demographics included, and keeps the first version', async () => {
    const first = makeInstance({ PatientName: 'TYPO' });
    const second = changed(first, { PatientName: 'RIGHT', SeriesDescription: 'new' });
    await parts.store(first);
    expect((await parts.store(second)).result).to.equal('correction');
    expect([held('current'), held('versions')]).to.eql([[second.data], [first.data]]);
    expect([await names('PATIENT'), await names('STUDY')]).to.eql([['RIGHT'], ['RIGHT']]);
    expect(await parts.search('SERIES', { SeriesDescription: 'new' })).to.have.length(1);
    expect((await parts.conflicts.list()).map(({ kind, subject }) => [kind, subject])).to.eql([
      ['instance', first.sop],
    ]);
    expect((await parts.store(first)).result).to.equal('duplicate');
    expect(held('current')).to.eql([second.data]);
  });

  it('renames no other study of the patient by a correction', async () => {
    const [kept, corrected] = [1, 2].map(() => makeInstance({ PatientID: 'P', PatientName: 'FIRST' }));
    for (const image of [kept, corrected, changed(corrected, { PatientName: 'SECOND' })]) await parts.store(image);
    expect([await names('PATIENT'), await names('STUDY')]).to.eql([
      ['FIRST', 'SECOND'],
      ['FIRST', 'SECOND'],
    ]);
  });

  it('corrects a patient who has other studies, and stays the same person', async () => {
    const [kept, corrected] = [1, 2].map(() => makeInstance({ PatientID: 'P', PatientSex: 'M' }));
    for (const image of [kept, corrected, changed(corrected, { PatientSex: 'F' })]) await parts.store(image);
    expect(await parts.search('PATIENT', { PatientSex: '' })).to.eql([{ PatientSex: 'F' }]);
    expect(await parts.search('STUDY', { PatientSex: '' })).to.eql([{ PatientSex: 'M' }, { PatientSex: 'F' }]);
  });

  const NO_CORRECTION = {
    'another title': [{}, { title: 'OTHER' }],
    'another host': [{}, { host: '127.0.0.2' }],
    'a sender that may not correct': [{}, { mayCorrect: false }],
    'another Patient ID': [{ PatientID: 'OTHER' }, {}],
    'another study': [{ StudyInstanceUID: uid() }, {}],
    'another series': [{ SeriesInstanceUID: uid() }, {}],
  };
  for (const [name, [changes, source]] of Object.entries(NO_CORRECTION)) {
    it(`keeps other bytes with ${name} beside the current version`, async () => {
      const first = makeInstance({ PatientName: 'FIRST' });
      const second = changed(first, { PatientName: 'SECOND', ...changes });
      await parts.store(first);
      expect((await parts.store(second, source)).result).to.equal('version');
      expect([held('current'), held('versions'), await names('PATIENT')]).to.eql([
        [first.data],
        [second.data],
        ['FIRST'],
      ]);
    });
  }

  it('files a version that the admin picks under its own patient', async () => {
    const first = makeInstance({ PatientName: 'FIRST' });
    const second = changed(first, { PatientName: 'SECOND', PatientID: 'OTHER' });
    for (const image of [first, second]) await parts.store(image);
    await parts.versions.promote((await parts.versions.of(first.sop))[1].versionId);
    expect([held('current'), held('versions'), await names('PATIENT')]).to.eql([
      [second.data],
      [first.data],
      ['SECOND'],
    ]);
    expect(await parts.conflicts.list()).to.eql([]);
  });

  it('deletes to the trash, with other versions, and restores from it', async () => {
    const images = makeSeries(2);
    const corrected = changed(images[0], { ImageComments: 'again' });
    for (const image of [...images, corrected]) await parts.store(image);
    expect(await trashAll()).to.equal(2);
    expect([held('trash').length, held().length, await names('PATIENT')]).to.eql([3, 3, []]);
    const [trashed] = await parts.trash.studies();
    expect(trashed).to.include({ studyUid: images[0].study, patientName: 'SAMPLE^ONE', files: 3 });

    expect(await parts.trash.restore(trashed.studyUid, trashed.patientId)).to.eql({ restored: 3, unreadable: 0 });
    expect(held('current')).to.have.deep.members([corrected.data, images[1].data]);
    expect([held('versions'), held('trash')]).to.eql([[images[0].data], []]);
  });

  it("restores another patient's version with its instance, and opens their conflict again", async () => {
    const image = makeInstance();
    const clash = changed(image, { PatientID: 'OTHER', StudyInstanceUID: uid() });
    for (const each of [image, clash]) await parts.store(each);
    await trashAll();
    expect(await parts.conflicts.list()).to.eql([]);
    await parts.trash.restore(image.study, image.fields.PatientID);
    expect([held('current'), held('versions'), held('trash')]).to.eql([[image.data], [clash.data], []]);
    expect((await parts.conflicts.list()).map(({ subject }) => subject)).to.eql([image.sop]);
  });

  it('stops a restore when interrupted, and takes the rest the next time', async () => {
    const images = makeSeries(3);
    for (const image of images) await parts.store(image);
    await trashAll();
    const stop = new AbortController();
    const restore = async (watch) =>
      (await parts.trash.restore(images[0].study, images[0].fields.PatientID, watch)).restored;
    expect(await restore({ signal: stop.signal, onProgress: () => stop.abort() })).to.equal(1);
    expect(await parts.trash.empty(Date.now() + 1, { signal: stop.signal })).to.include({ removed: 0 });
    expect([await restore(), held('current').length]).to.eql([2, 3]);
  });

  it('keeps one copy when what is restored has been sent again', async () => {
    const image = makeInstance();
    await parts.store(image);
    await trashAll();
    expect((await parts.store(image)).result).to.equal('new');
    await parts.trash.restore(image.study, image.fields.PatientID);
    expect([held(), await names('IMAGE')]).to.eql([[image.data], ['SAMPLE^ONE']]);
  });

  it('empties only what has been in the trash long enough', async () => {
    await parts.store(makeInstance());
    await trashAll();
    await parts.store(makeInstance());
    expect(await parts.trash.empty(Date.now() - 60_000)).to.include({ removed: 0 });
    expect(await parts.trash.empty(Date.now() + 1)).to.include({ removed: 1, left: 0 });
    expect([held('trash').length, held('current').length]).to.eql([0, 1]);
  });
});
