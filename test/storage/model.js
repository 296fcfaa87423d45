/** A plain model of who owns which bytes, for model.test.js. A file is `{ id, fields, sender }`; equal IDs are equal bytes. */

const sameIn = (keywords, a, b) => keywords.every((keyword) => a.fields[keyword] === b.fields[keyword]);

export const sopOf = ({ fields }) => fields.SOPInstanceUID;
export const studyOf = ({ fields }) => `${fields.StudyInstanceUID} ${fields.PatientID}`;

export class Model {
  current = [];
  versions = [];
  trash = [];
  /** For each study: the names that it may have. That is one, except where the rules leave it open. */
  names = new Map();

  copy() {
    return Object.assign(new Model(), structuredClone({ ...this }));
  }

  /** Returns the result that ingest must give. */
  store(file) {
    const held = this.current.find((each) => sopOf(each) === sopOf(file));
    if (!held) {
      this.join(file, [file.fields.PatientName]);
      return 'new';
    }
    if ([held, ...this.versions].some(({ id }) => id === file.id)) return 'duplicate';
    if (held.sender !== file.sender || !sameIn(['PatientID', 'StudyInstanceUID', 'SeriesInstanceUID'], held, file)) {
      this.versions.push(file);
      return 'version';
    }
    this.versions.push(held);
    this.current[this.current.indexOf(held)] = file;
    // Without a Patient ID, one study UID may be several people's, and only this instance's study is renamed.
    const others = file.fields.PatientID ? [] : this.names.get(studyOf(file));
    this.names.set(studyOf(file), [...others, file.fields.PatientName]);
    return 'correction';
  }

  /** A study keeps the name that it began with. */
  join(file, names) {
    const study = studyOf(file);
    if (!this.current.some((each) => studyOf(each) === study)) this.names.set(study, names);
    else if (!file.fields.PatientID) this.names.get(study).push(...names);
    this.current.push(file);
  }

  delete(sops) {
    for (const place of ['current', 'versions']) {
      const names = (file) => (place === 'current' ? [...this.names.get(studyOf(file))] : undefined);
      const going = this[place].filter((file) => sops.includes(sopOf(file)));
      this.trash.push(...going.map((file) => ({ ...file, deletedAs: names(file) })));
      this[place] = this[place].filter((file) => !going.includes(file));
    }
  }
}
