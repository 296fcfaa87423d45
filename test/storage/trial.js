/** Runs random steps on a real archive and on a model of it, for model.test.js. */

import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { collect } from '../../dist/base/async.js';
import { PLACES } from '../../dist/storage/files/address.js';
import * as Listing from '../../dist/storage/index/listing.js';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { restore } from '../../dist/upkeep/backup/restore.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { ACTOR, trash } from '../support/held.js';
import { bodyOf, makeInstance } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { scratchDatabase, scratchFolder } from '../support/scratch.js';
import { Model, sopOf, studyOf } from './model.js';

export const SENDERS = ['CT1', 'CT2'];

const idsOf = (files) => [...new Set(files.map(({ id }) => id))].sort();
export const oneOf = (items, pick) => items[pick % items.length];
const newPlace = async () => ({ dataDir: join(scratchFolder(), 'data'), databaseUrl: await scratchDatabase() });

/** Does each step to the archive and to the model. */
export class Trial {
  model = new Model();
  sent = [];
  backupFolder = join(scratchFolder(), 'backup');

  async open(place, addNodes) {
    await this.parts?.close();
    this.place = place;
    this.parts = await openParts(place);
    for (const aeTitle of addNodes ? SENDERS : []) await this.parts.nodes.add({ aeTitle, host: '127.0.0.1' });
  }

  async send(file) {
    const { result } = await this.parts.store(this.sent[file.id], { title: file.sender });
    expect(result).to.equal(this.model.store(file));
  }

  async store({ fields, sender }) {
    const id = this.sent.length;
    this.sent.push(makeInstance({ ...fields, InstanceNumber: id }));
    await this.send({ id, fields, sender });
  }

  async resend({ pick, sender }) {
    const id = pick % this.sent.length;
    if (this.sent[id]) await this.send({ id, fields: this.sent[id].fields, sender });
  }

  async correct({ pick }) {
    const held = oneOf(this.model.current, pick);
    const PatientName = `CORRECTED^N${this.sent.length}`;
    if (held) await this.store({ fields: { ...held.fields, PatientName }, sender: held.sender });
  }

  async delete(files) {
    await trash(this.parts, ...files.map(({ id }) => this.sent[id]));
    this.model.delete(files.map(sopOf));
  }

  deleteInstance({ pick }) {
    return this.delete([oneOf(this.model.current, pick) ?? []].flat());
  }

  deleteStudy({ pick }) {
    const { current } = this.model;
    return this.delete(current.filter((file) => studyOf(file) === studyOf(oneOf(current, pick))));
  }

  /** Which of several deleted versions becomes current is left open, so the model checks the outcome and takes it over. */
  async restoreFromTrash({ pick }) {
    const { model } = this;
    const chosen = oneOf(model.trash, pick);
    if (!chosen) return;
    const { unreadable } = await this.parts.trash.restore(chosen.fields.StudyInstanceUID, chosen.fields.PatientID);
    const after = await this.observe();
    expect(unreadable).to.equal(0);
    expect(idsOf(Object.values(after).flat())).to.eql(idsOf([...model.current, ...model.versions, ...model.trash]));
    expect(idsOf(after.current)).to.include.members(idsOf(model.current));
    expect(after.trash.map(studyOf)).not.to.include(studyOf(chosen));
    const own = model.trash.filter((file) => studyOf(file) === studyOf(chosen));
    expect(after.current.map(sopOf)).to.include.members(own.map(sopOf));

    const back = after.current.filter(({ id }) => !idsOf(model.current).includes(id));
    for (const file of back) {
      const wereCurrent = own.filter((each) => sopOf(each) === sopOf(file) && each.deletedAs);
      if (wereCurrent.length > 0) expect(idsOf(wereCurrent)).to.include(file.id);
      // It comes back under the name that its study had, which may be a corrected one.
      const inStudy = model.trash.filter((each) => studyOf(each) === studyOf(file));
      const names = inStudy.flatMap((each) => each.deletedAs ?? []);
      model.join(file, wereCurrent.length > 0 ? names : this.namesSentFor(file));
    }
    model.versions = after.versions;
    model.trash = model.trash.filter(
      (file) => studyOf(file) !== studyOf(chosen) && idsOf(after.trash).includes(file.id),
    );
  }

  async emptyTrash() {
    expect(await this.parts.trash.empty(Number.MAX_SAFE_INTEGER)).to.include({ left: 0 });
    this.model.trash = [];
  }

  /** A study whose first instance or correction has been deleted may take its name from another of its files. */
  async reindex() {
    expect(await reindex(this.parts)).to.include({ problems: 0 });
    for (const file of this.model.current) {
      const isOpen = this.hasDeleted || !file.fields.PatientID;
      if (isOpen) this.model.names.set(studyOf(file), this.namesSentFor(file));
    }
  }

  async loseIndex() {
    await this.parts.close();
    for (const suffix of ['', '-wal', '-shm'])
      rmSync(join(this.place.dataDir, `index.sqlite${suffix}`), { force: true });
    await this.open({ ...this.place, databaseUrl: await scratchDatabase() }, true);
    await this.reindex();
    for (const file of this.model.trash) delete file.deletedAs;
  }

  async backUp() {
    expect((await backup(this.parts, this.backupFolder)).problems).to.eql([]);
    this.backedUp = this.model.copy();
  }

  async restoreFromBackup() {
    if (!this.backedUp) return;
    const place = await newPlace();
    expect((await restore(place, this.backupFolder, { actor: ACTOR, log: this.parts.log })).problems).to.eql([]);
    await this.open(place);
    this.model = this.backedUp.copy();
  }

  async restart() {
    await this.open(this.place);
    await this.parts.sweeper.run();
  }

  namesSentFor(file) {
    return this.sent.filter((each) => studyOf(each) === studyOf(file)).map(({ fields }) => fields.PatientName);
  }

  /** The files on the disk, by place. */
  async observe() {
    const senders = new Map();
    for await (const page of Listing.pages(this.parts.db.read))
      for (const { stored, place } of page) senders.set(await this.parts.pathOf(stored, place), stored.sender.title);
    expect(this.parts.filesIn()).to.have.members([...senders.keys()]);
    const fileAt = (path) => {
      const id = this.sent.findIndex(({ data }) => data.equals(bodyOf(readFileSync(path))));
      return { id, fields: this.sent[id].fields, sender: senders.get(path) };
    };
    return Object.fromEntries(PLACES.map((place) => [place, this.parts.filesIn(place).map(fileAt)]));
  }

  async check() {
    const { parts, model } = this;
    this.hasDeleted ||= model.trash.length > 0;
    const found = await this.observe();
    for (const place of PLACES) expect(idsOf(found[place]), place).to.eql(idsOf(model[place]));

    const keys = { SOPInstanceUID: '', StudyInstanceUID: '', SeriesInstanceUID: '', PatientID: '' };
    const matches = await parts.search('IMAGE', { ...keys, PatientName: '' });
    expect(matches).to.have.length(model.current.length);
    for (const file of model.current) {
      const match = matches.find((each) => each.SOPInstanceUID === sopOf(file));
      for (const keyword of Object.keys(keys)) expect(match[keyword], keyword).to.equal(file.fields[keyword]);
      expect(match.PatientName).to.be.oneOf(model.names.get(studyOf(file)));
      const [stored] = (await parts.index.current([sopOf(file)])).values();
      const served = await parts.reader.use(stored, 'whole', (_, opened) => collect(opened.asReceived()));
      expect(Buffer.concat(served)).to.eql(this.sent[file.id].data);
    }
  }
}

/** `weights`: how often each of the trial's methods is the next step. */
export function agreesWithModel(Kind, fields, weights, options) {
  const step = fc.record({
    name: fc.oneof(...Object.entries(weights).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight }))),
    fields,
    sender: fc.constantFrom(...SENDERS),
    pick: fc.nat(1000),
  });
  const agrees = async (steps) => {
    const trial = new Kind();
    await trial.open(await newPlace(), true);
    try {
      for (const each of steps) {
        await trial[each.name](each);
        await trial.check();
      }
    } finally {
      await trial.parts.close();
    }
  };
  return fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), agrees), options);
}
