/** Builds and encodes a DICOMDIR. */

import { Dataset } from '../dicom/dataset.js';
import { ITEM, tagOf } from '../dicom/dictionary.js';
import { encodeDataset, encodeMessage } from '../dicom/encode.js';
import { encodeHeader } from '../dicom/header.js';
import { encodeFileHeader, type Identity } from '../dicom/part10.js';
import { EXPLICIT_LITTLE, layoutOf } from '../dicom/syntaxes.js';
import { newUid, SopClass } from '../dicom/uids.js';
import { namesAgree } from '../model/names.js';
import type { TextTarget } from '../transcode/index.js';
import { PATIENT, recordTypeOf, SERIES, STUDY, type RecordType } from './record-types.js';
import { fitText, recordKeys } from './records.js';

interface Entry {
  /** The whole item. Its two offsets are filled in last. */
  bytes: Buffer;
  below: Map<string, Entry>;
  offset: number;
}

// The elements of a record and of the directory (PS3.3 F.3.2.2).
const [FIRST_ROOT, LAST_ROOT, CONSISTENCY] = [0x00041200, 0x00041202, 0x00041212];
const [NEXT, IN_USE, LOWER] = [0x00041400, 0x00041410, 0x00041420];
/** Where the values of NEXT and LOWER lie in an item, which always starts with those three elements. */
const [NEXT_AT, LOWER_AT] = [16, 38];
const LAYOUT = layoutOf(EXPLICIT_LITTLE);

function isAscii(dataset: Dataset): boolean {
  return dataset
    .elements()
    .every(({ value }) =>
      Array.isArray(value) ? value.every(isAscii) : typeof value !== 'string' || !/[\u0080-\uffff]/.test(value),
    );
}

function encodeEntry(type: RecordType, instance: Dataset, more?: Dataset, text?: TextTarget): Entry {
  const record = recordKeys(type, instance).set(NEXT, 0, 'UL').set(IN_USE, 0xffff, 'US').set(LOWER, 0, 'UL');
  record.set('DirectoryRecordType', type.name);
  for (const element of more?.elements() ?? []) record.add(element);
  // Each record declares its own set: the instance's where that holds the text, since its reader is likely to know it.
  const usual = isAscii(record) ? undefined : instance.text('SpecificCharacterSet');
  if (text) fitText(record, text);
  const body = encodeMessage(record, EXPLICIT_LITTLE, text ? text.charset.term || undefined : usual);
  return { bytes: Buffer.concat([encodeHeader(ITEM, 'SQ', body.length, LAYOUT), body]), below: new Map(), offset: 0 };
}

function inOrder(entries: Map<string, Entry>): Entry[] {
  return [...entries.values()].flatMap((entry) => [entry, ...inOrder(entry.below)]);
}

function link(entries: Map<string, Entry>): void {
  [...entries.values()].forEach(({ bytes, below }, at, siblings) => {
    const [first] = below.values();
    bytes.writeUInt32LE(siblings[at + 1]?.offset ?? 0, NEXT_AT);
    bytes.writeUInt32LE(first?.offset ?? 0, LOWER_AT);
    link(below);
  });
}

/** Collects the Basic Directory of a file set (PS3.3 F.3, PS3.10 8.6). */
export class Dicomdir {
  private readonly patients = new Map<string, Entry>();
  private readonly people = new Map<string, { name: string; traits: string[] }[]>();

  /** With `text`, every record is in that set. People are told apart by their text as it was. */
  add(path: string, { sopClassUid, sopInstanceUid, syntax }: Identity, instance: Dataset, text?: TextTarget): void {
    const entryOf = (type: RecordType, more?: Dataset) => encodeEntry(type, instance, more, text);
    const under = (entries: Map<string, Entry>, key: string, make: () => Entry) => {
      const entry = entries.get(key) ?? make();
      entries.set(key, entry);
      return entry.below;
    };
    // A reader that groups by ID must not see two people without one as the same, in this file set or in another.
    const placeholderId = `UNKNOWN_${path.split('/')[1]}_${this.patients.size + 1}`;
    const studies = under(this.patients, this.personOf(instance), () =>
      entryOf(PATIENT, instance.text('PatientID') ? undefined : Dataset.of({ PatientID: placeholderId })),
    );
    const series = under(studies, instance.text('StudyInstanceUID'), () => entryOf(STUDY));
    const leaves = under(series, instance.text('SeriesInstanceUID'), () => entryOf(SERIES));
    const reference = Dataset.of({
      ReferencedFileID: path.replaceAll('/', '\\'),
      ReferencedSOPClassUIDInFile: sopClassUid,
      ReferencedSOPInstanceUIDInFile: sopInstanceUid,
      ReferencedTransferSyntaxUIDInFile: syntax,
    });
    leaves.set(path, entryOf(recordTypeOf(sopClassUid), reference));
  }

  /** Studies share a record as they share a patient in the archive. An empty ID groups nothing. */
  private personOf(instance: Dataset): string {
    const id = instance.text('PatientID') || `\0${instance.text('StudyInstanceUID')}`;
    const name = instance.text('PatientName');
    const traits = [instance.text('IssuerOfPatientID'), instance.text('PatientBirthDate')];
    const people = this.people.get(id) ?? [];
    this.people.set(id, people);
    const agrees = (held: string, at: number) => !held || !traits[at] || held === traits[at];
    const same = people.find((person) => namesAgree(person.name, name) && person.traits.every(agrees));
    if (same) same.traits = same.traits.map((held, at) => held || (traits[at] ?? ''));
    else people.push({ name, traits });
    return `${id}\0${same ? people.indexOf(same) : people.length - 1}`;
  }

  /** The whole file. Offsets count from its first byte. */
  encode(): Buffer {
    const entries = inOrder(this.patients);
    const identity = { sopClassUid: SopClass.MediaStorageDirectory, sopInstanceUid: newUid(), syntax: EXPLICIT_LITTLE };
    const length = entries.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const head = () => {
      const roots = [...this.patients.values()];
      const directory = Dataset.of({ FileSetID: 'FILMROOM' })
        .set(FIRST_ROOT, roots[0]?.offset ?? 0, 'UL')
        .set(LAST_ROOT, roots.at(-1)?.offset ?? 0, 'UL')
        .set(CONSISTENCY, 0, 'US');
      const sequence = encodeHeader(tagOf('DirectoryRecordSequence'), 'SQ', length, LAYOUT);
      return Buffer.concat([encodeFileHeader(identity), encodeDataset(directory, EXPLICIT_LITTLE), sequence]);
    };
    let offset = head().length;
    for (const entry of entries) {
      entry.offset = offset;
      offset += entry.bytes.length;
    }
    link(this.patients);
    return Buffer.concat([head(), ...entries.map(({ bytes }) => bytes)]);
  }
}
