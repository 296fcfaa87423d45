/** The trial with edits. Its model keeps only the files and the edits, and works out anew whose each file is. */

import { expect } from 'chai';
import { Changes } from '../../dist/storage/archive/editing/changes.js';
import { reindex } from '../../dist/upkeep/reindex.js';
import { ACTOR, trash } from '../support/held.js';
import { makeInstance } from '../support/instances.js';
import { oneOf, Trial } from './trial.js';

const OWNER = ['StudyInstanceUID', 'PatientID', 'PatientName'];

/** Without an ID, the name tells people apart. */
const studyOf = (values) =>
  [values.StudyInstanceUID, values.PatientID, values.PatientID ? '' : values.PatientName].join();

class EditModel {
  current = [];
  trash = [];
  edits = [];

  copy() {
    return Object.assign(new EditModel(), structuredClone({ ...this }));
  }

  /** A file's values as the edits in force leave them, and the edits that made it drop earlier ones. */
  trace({ id, fields }) {
    let values = fields;
    const droppedAt = [];
    for (const edit of this.edits.filter(({ isUndone }) => !isUndone)) {
      for (const { before, set, kind, members, isWhole } of edit.parts) {
        if (studyOf(values) !== studyOf(before)) continue;
        const inSeries = members.filter((member) => member.series === values.SeriesInstanceUID);
        const takesNewSeries =
          kind === 'merge' || (kind === 'study' && (set.PatientID ?? before.PatientID) === before.PatientID);
        const hasOldName = values.PatientName === before.PatientName;
        if ((hasOldName && (inSeries.length > 0 || takesNewSeries)) || inSeries.some((member) => member.id === id))
          values = { ...values, ...set };
        else if (hasOldName && isWhole && values !== fields) {
          values = fields;
          droppedAt.push(edit);
        }
      }
    }
    return { values, droppedAt };
  }

  valuesOf(file) {
    return this.trace(file).values;
  }
}

export class EditTrial extends Trial {
  model = new EditModel();

  /** Every file is a new instance, and there are two names, so that each edit has some files of another name. */
  async store({ fields: given, sender }) {
    const id = this.sent.length;
    const fields = { ...given, SOPInstanceUID: `1.${id}` };
    this.sent.push(makeInstance(fields));
    expect((await this.parts.store(this.sent[id], { title: sender })).result).to.equal('new');
    this.model.current.push({ id, fields, sender });
  }

  async resend({ pick }) {
    const held = oneOf(this.model.current, pick);
    if (held) expect((await this.parts.store(this.sent[held.id], { title: held.sender })).result).to.equal('duplicate');
  }

  /** It becomes current only if it belongs where the held file is. */
  async correct({ pick }) {
    const held = oneOf(this.model.current, pick);
    if (!held?.fields.PatientID || !this.model.valuesOf(held).PatientID) return;
    const file = { ...held, id: this.sent.length };
    this.sent.push(makeInstance({ ...held.fields, InstanceNumber: 1000 + file.id }));
    const { result } = await this.parts.store(this.sent[file.id], { title: held.sender });
    if (result === 'version') return;
    expect(studyOf(this.model.valuesOf(file))).to.equal(studyOf(this.model.valuesOf(held)));
    this.model.current[this.model.current.indexOf(held)] = file;
  }

  async rowOf(level, file) {
    const { SOPInstanceUID } = file.fields;
    const row = await this.parts.db
      .read('instances')
      .join('series', 'series.id', 'series_fk')
      .join('studies', 'studies.id', 'study_fk')
      .where('sop_instance_uid', SOPInstanceUID)
      .first('study_fk as STUDY', 'patient_fk as PATIENT');
    return row[level];
  }

  /** The model takes from the archive only the name that each study had, which the rules leave open. */
  async make(request) {
    const { model } = this;
    const { edit } = await this.parts.edits.make({ ...request, reason: 'A trial' }, ACTOR).catch((error) => {
      expect(error.message).to.match(/would join study.*PatientName/);
      return {};
    });
    if (!edit) return;
    const parts = edit.studies.map(({ before, after, series, instances }) => {
      const files = model.current.map((file) => ({ id: file.id, values: model.valuesOf(file) }));
      const members = files.filter(
        ({ values }) => studyOf(values) === studyOf(before) && series.includes(values.SeriesInstanceUID),
      );
      expect(instances).to.equal(members.length);
      const joins =
        studyOf(after) !== studyOf(before) && files.some(({ values }) => studyOf(values) === studyOf(after));
      const keywords = request.kind === 'study' && !joins ? Object.keys(request.values) : OWNER;
      const set = Object.fromEntries([...keywords, 'StudyInstanceUID'].map((keyword) => [keyword, after[keyword]]));
      return {
        kind: request.kind,
        before,
        set,
        isWhole: members.length === files.filter(({ values }) => studyOf(values) === studyOf(before)).length,
        members: members.map(({ id, values }) => ({ id, series: values.SeriesInstanceUID })),
      };
    });
    model.edits.push({ parts });
  }

  async edit({ pick, fields: { PatientID, PatientName } }) {
    const file = oneOf(this.model.current, pick);
    const values = oneOf([{ PatientID, PatientName }, { PatientName }], pick >> 3);
    if (file) await this.make({ kind: 'study', studyId: await this.rowOf('STUDY', file), values });
  }

  async move({ pick, fields: { PatientID, PatientName } }) {
    const [file, other] = [oneOf(this.model.current, pick), oneOf(this.model.current, pick >> 3)];
    if (!file) return;
    const [studyId, toStudy] = [await this.rowOf('STUDY', file), await this.rowOf('STUDY', other)];
    const to = studyId === toStudy ? { values: { PatientID, PatientName } } : { toStudy };
    await this.make({ kind: 'move', studyId, series: [file.fields.SeriesInstanceUID], ...to });
  }

  async merge({ pick }) {
    const [file, other] = [oneOf(this.model.current, pick), oneOf(this.model.current, pick >> 3)];
    if (!file || !this.model.valuesOf(other).PatientID) return;
    const [from, into] = [await this.rowOf('PATIENT', file), await this.rowOf('PATIENT', other)];
    if (from !== into) await this.make({ kind: 'merge', from, into });
  }

  /** Refused where a later edit touches one of its studies, and else only for the sake of a later merge. */
  async undo({ pick }) {
    const { edits } = this.model;
    const inForce = edits.filter((edit) => !edit.isUndone);
    const edit = pick % 2 ? inForce.at(-1) : oneOf(inForce, pick >> 1);
    if (!edit) return;
    const uidsOf = ({ parts }) => parts.flatMap(({ before, set }) => [before.StudyInstanceUID, set.StudyInstanceUID]);
    const isBuiltOn = inForce
      .slice(inForce.indexOf(edit) + 1)
      .flatMap(uidsOf)
      .some((uid) => uidsOf(edit).includes(uid));
    const { id } = (await this.parts.edits.list()).toReversed()[edits.indexOf(edit)];
    const refusal = await this.parts.edits.undo(id, ACTOR).then(
      () => undefined,
      (error) => error.message,
    );
    const hasLaterMerge = inForce.slice(inForce.indexOf(edit) + 1).some(({ parts }) => parts[0].kind === 'merge');
    if (isBuiltOn || (refusal && hasLaterMerge)) return expect(refusal).to.match(/builds on/);
    expect(refusal).to.equal(undefined);
    // A series that was filed as it came gets the earlier edits only when it is filed again.
    const leavesSeries = this.model.current.some((file) => this.model.trace(file).droppedAt.includes(edit));
    edit.isUndone = true;
    if (leavesSeries) await this.reindex();
  }

  /** Only where it is the study's only name, since the rules leave open whether a deleted file of another follows. */
  async deleteInstance({ pick }) {
    const { model } = this;
    const file = oneOf(model.current, pick);
    const mates = model.current
      .map((each) => model.valuesOf(each))
      .filter((each) => studyOf(each) === studyOf(model.valuesOf(file)));
    if (new Set(mates.map(({ PatientName }) => PatientName)).size !== 1) return;
    await trash(this.parts, this.sent[file.id]);
    model.trash.push(...model.current.splice(model.current.indexOf(file), 1));
  }

  async restoreFromTrash() {
    for (let study; ([study] = await this.parts.trash.studies()) && study;)
      await this.parts.trash.restore(study.studyUid, study.patientId);
    this.model.current.push(...this.model.trash.splice(0));
  }

  async reindex() {
    expect(await reindex(this.parts)).to.include({ problems: 0 });
  }

  /** The index, and the change that each instance gets on its way out. */
  async check() {
    const { parts, model } = this;
    const matches = await parts.search('IMAGE', {
      SOPInstanceUID: '',
      StudyInstanceUID: '',
      PatientID: '',
      PatientName: '',
    });
    expect(matches).to.have.length(model.current.length);
    const held = await parts.index.current(model.current.map(({ fields }) => fields.SOPInstanceUID));
    for (const file of model.current) {
      const [expected, sop] = [model.valuesOf(file), file.fields.SOPInstanceUID];
      expect(studyOf(matches.find((each) => each.SOPInstanceUID === sop)), `the study of ${sop}`).to.equal(
        studyOf(expected),
      );
      const change = await new Changes(parts.db).of(held.get(sop));
      for (const keyword of OWNER)
        expect(change?.set.get(keyword)?.value ?? file.fields[keyword], `${keyword} of ${sop}`).to.equal(
          expected[keyword],
        );
    }
    const studies = (await parts.search('STUDY', { StudyInstanceUID: '', PatientID: '', PatientName: '' })).map(
      studyOf,
    );
    expect(studies).to.have.members([...new Set(model.current.map((file) => studyOf(model.valuesOf(file))))]);
  }
}
