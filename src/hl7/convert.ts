/** Converts an HL7 field to the value of a DICOM attribute, by the attribute's type. */

import { Limits } from '../base/limits.js';
import { Dataset } from '../dicom/dataset.js';
import { tagOf, vrOf } from '../dicom/dictionary.js';
import { FREE_TEXT_VRS } from '../dicom/vr.js';
import { modalityCode } from '../model/modalities.js';
import { normaliseTyped, problemWith } from '../model/typed-values.js';
import { MessageError, quoted, type Location } from './errors.js';
import type { Path } from './mapping.js';
import { NULL, partOf, type Repetition } from './message.js';
import { personName } from './names.js';
import { lacksDay, parseTimestamp } from './times.js';

/** Text, or the items of a code sequence. An empty one clears the attribute. */
export type Converted = string | Dataset[];

/** HL7 tables 0001 and 0485, as IHE maps them (RAD TF-2, appendix B). */
const SEXES = new Map(Object.entries({ A: 'O', N: 'O', X: 'O', U: '' }));
const PRIORITIES = new Map(Object.entries({ S: 'STAT', A: 'HIGH', P: 'HIGH', C: 'HIGH', T: 'MEDIUM', R: 'ROUTINE' }));
/** Their names are of type XPN. In other segments a name is of type XCN, which starts with an ID. */
const PERSON_SEGMENTS = ['PID', 'MRG', 'NK1', 'GT1', 'IN1'];

const cut = (text: string, most = 64) => [...text.slice(0, 2 * most)].slice(0, most).join('').trim();
const oneLine = (text: string) => text.replace(/[\s\p{Cc}]+/gu, ' ').replaceAll('\\', '/');

/** Many senders do not escape an ampersand in text, so the subcomponents are joined again. */
function textOf(repetition: Repetition | undefined, component = 1, subcomponent?: number): string {
  const text = subcomponent ? partOf(repetition, component, subcomponent) : repetition?.[component - 1]?.join('&');
  const trimmed = text?.trim() ?? '';
  return trimmed === NULL ? '' : trimmed;
}

function codeOf(repetition: Repetition | undefined, first: number): Dataset[] | undefined {
  const [value = '', meaning = '', scheme = ''] = [0, 1, 2].map((at) => oneLine(textOf(repetition, first + at)));
  if (!value) return undefined;
  const code = Dataset.of({ [value.length > 16 ? 'LongCodeValue' : 'CodeValue']: cut(value, 256) });
  if (meaning) code.set('CodeMeaning', cut(meaning));
  return [scheme ? code.set('CodingSchemeDesignator', cut(scheme, 16)) : code];
}

/** An alert must not lose its end, so it is split into values of 64 characters, between words where possible. */
function alertsOf(repetitions: Repetition[], { component, subcomponent }: Path): string {
  const texts = repetitions.map((each) =>
    component ? textOf(each, component, subcomponent) : each.map((_, at) => textOf(each, at + 1)).join(' '),
  );
  const values = texts.flatMap((text) => oneLine(text).match(/\S.{0,63}(?= |$)|\S{64}/gu) ?? []);
  return values.map((value) => value.trim()).join('\\');
}

function dateOrTime(keyword: string, vr: 'DA' | 'TM', text: string, location: Location): string | undefined {
  const isBirth = keyword.includes('Birth');
  if (vr === 'DA' && isBirth && lacksDay(text)) return undefined;
  if (vr === 'TM' && /^(\d{2,6}|\d\d?:\d\d(:\d\d)?)$/.test(text)) return normaliseTyped(text, vr);
  const parsed = parseTimestamp(text, !isBirth);
  if (parsed) return vr === 'DA' ? parsed.date : parsed.time;
  throw new MessageError('value', location, `${quoted(text)} is not a date or a time such as 20260131 or 202601310930`);
}

function textFor(keyword: string, repetitions: Repetition[], path: Path, location: Location): string | undefined {
  const vr = vrOf(tagOf(keyword));
  if (keyword === 'MedicalAlerts' || keyword === 'Allergies') return alertsOf(repetitions, path) || undefined;
  if (vr === 'PN' && !path.component) {
    const name = personName(repetitions, PERSON_SEGMENTS.includes(path.segment) ? 'XPN' : 'XCN');
    // A patient's name is never shortened, since it says who is meant.
    return (keyword === 'PatientName' || name.includes('=') ? name : cut(name)) || undefined;
  }
  const isProse = FREE_TEXT_VRS.has(vr) || /Description|Reason|Address/.test(keyword);
  const text = textOf(
    repetitions[0],
    path.component,
    path.subcomponent ?? (isProse || vr === 'LO' || vr === 'SH' ? undefined : 1),
  );
  if (!text) return undefined;
  if (vr === 'DA' || vr === 'TM') return dateOrTime(keyword, vr, text, location);
  if (isProse) return FREE_TEXT_VRS.has(vr) ? text : cut(oneLine(text));
  const value = normaliseTyped(text, vr);
  if (keyword === 'Modality') return modalityCode(value);
  if (keyword === 'PatientSex') return SEXES.get(value) ?? value;
  if (keyword !== 'RequestedProcedurePriority') return value;
  const code = value.toUpperCase();
  return PRIORITIES.get(code) ?? [...PRIORITIES.values(), 'LOW'].find((each) => each === code);
}

/** Throws a MessageError if DICOM cannot hold the text. */
export function checked(keyword: string, text: string, location: Location): string {
  const problem = problemWith(keyword, vrOf(tagOf(keyword)), text);
  if (problem) throw new MessageError('value', location, `${keyword} ${problem}, and is ${quoted(text)}`);
  return intact(text, location);
}

function intact(text: string, location: Location): string {
  if (!text.includes('\ufffd')) return text;
  const remedy = "Correct MSH-18, or name the character set in the sender's node and force it";
  throw new MessageError('value', location, `${quoted(text)} has bytes that its character set lacks. ${remedy}`);
}

/** Undefined if the field gives no value. Throws a MessageError if it gives a bad one. */
export function convert(keyword: string, repetitions: Repetition[], path: Path, location: Location) {
  const [first] = repetitions;
  const isCodes = keyword.endsWith('CodeSequence');
  const isNull = (text: string) => text === NULL;
  const given = repetitions.flat(2).filter((part) => part.trim());
  // A null in one component of a name clears only that component.
  const isWholeName = vrOf(tagOf(keyword)) === 'PN' && !path.component;
  if (given.length === 0) return undefined;
  if (given.reduce((sum, part) => sum + part.length + 1, -1) > Limits.hl7FieldCharacters)
    throw new MessageError('value', location, `it is longer than ${Limits.hl7FieldCharacters} characters`);
  if (given.every(isNull) || (!isWholeName && isNull(partOf(first, path.component, path.subcomponent))))
    return isCodes ? [] : '';
  if (isCodes) {
    const codes = codeOf(first, path.component ?? 1);
    for (const { value } of codes?.[0]?.elements() ?? []) intact(value as string, location);
    return codes;
  }
  const text = textFor(keyword, repetitions, path, location);
  return text && checked(keyword, text, location);
}
