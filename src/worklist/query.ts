/** Matches worklist items against a C-FIND identifier, and builds the responses (PS3.4 K.2.2, K.6.1.2.2). */

import { contentOf, Dataset, type Element } from '../dicom/dataset.js';
import { isPrivate, keywordOf, tagOf, type Tag } from '../dicom/dictionary.js';
import { NUMBER_VRS } from '../dicom/vr.js';
import { instant } from '../model/dates.js';
import { matcherFor, parseCriterion } from '../model/matching.js';
import { isInPeriod, parsePeriod } from '../model/periods.js';
import { AVAILABILITY, setTimeZone, TIME_ZONE } from '../model/qualifiers.js';
import { STATION, isOfStep, START_DATE, START_TIME, stepOf, STEPS } from './item.js';
import { CONDITIONAL } from './required-keys.js';

const MIDNIGHT = '000000';

type Range = { from: string; to: string };

export interface WorklistQuery {
  /** The range of start dates that can match, for narrowing the database query. */
  dates?: Range;
  /** The response's identifier, or undefined if the item does not match. It may change the item. */
  answer(item: Dataset): Dataset | undefined;
}

/** These attributes describe the query itself, and are not matching keys. */
const NOT_MATCHED = new Set(['QueryRetrieveLevel', TIME_ZONE, AVAILABILITY, 'SOPClassUID'].map(tagOf));
/** The groups of the worklist information model: patient, request, visit and procedure. */
const MODEL_GROUPS = new Set([0x0010, 0x0032, 0x0038, 0x0040]);
const MODEL_KEYS = new Set(
  [
    ...['AccessionNumber', 'IssuerOfAccessionNumberSequence', 'ReferringPhysicianName', 'StudyInstanceUID', 'Modality'],
    ...['InstitutionName', 'ReferencedStudySequence', 'ReferencedPatientSequence', 'AdmittingDiagnosesDescription'],
  ].map(tagOf),
);

function criterionOf({ tag, vr, value }: Element, fuzzy = false) {
  if (typeof value !== 'string' || isPrivate(tag) || NOT_MATCHED.has(tag)) return undefined;
  // A device that cannot send an empty number sends 0 instead, so 0 matches everything.
  if (NUMBER_VRS.has(vr) && Number(value) === 0) return undefined;
  return parseCriterion(keywordOf(tag) ?? 'A key', vr, value, { list: vr === 'CS' || vr === 'AE', fuzzy });
}

function rangeOf(keys: Dataset, keyword: string): Range | undefined {
  const key = keys.get(keyword);
  const criterion = key && criterionOf(key);
  return criterion?.kind === 'range' ? criterion : undefined;
}

/** The stored element for a key. A private one needs the same private creator, since vendors share tags. */
function storedElement(stored: Dataset, keys: Dataset, tag: Tag): Element | undefined {
  if (!isPrivate(tag)) return stored.get(tag);
  if ((tag & 0xffff) <= 0xff) return keys.get(tag);
  const creator = (tag >>> 16) * 0x10000 + ((tag >>> 8) & 0xff);
  return stored.text(creator) === keys.text(creator) ? stored.get(tag) : undefined;
}

/** Returns a function that gives the response element for a key, or undefined if the stored element does not match. */
function compileKey(key: Element, isOfModel: boolean, fuzzy: boolean): (stored?: Element) => Element | undefined {
  const empty = { ...key, value: key.vr === 'SQ' ? [] : '' };
  if (!Array.isArray(key.value)) {
    const criterion = criterionOf(key, fuzzy);
    const matches = criterion && matcherFor(criterion, key.vr);
    return (stored) => {
      const text = typeof stored?.value === 'string' ? stored.value : '';
      // A key from outside the model, such as Study ID, must not hide the items that lack it.
      return !matches || (text === '' && !isOfModel) || matches(text) ? (stored ?? empty) : undefined;
    };
  }
  // With no item, or an empty one, it asks for the whole sequence (C.2.2.2.6).
  const keys = contentOf(key.value[0] ?? new Dataset());
  if (keys.size === 0) return (stored) => stored ?? empty;
  const answer = compile(keys, true, fuzzy);
  const universal = !isOfModel || answer(new Dataset()) !== undefined;
  return (stored) => {
    const items = Array.isArray(stored?.value) ? stored.value : [];
    const value = items.map(answer).filter((item) => item !== undefined);
    return value.length > 0 || (items.length === 0 && universal) ? { ...key, value } : undefined;
  };
}

function compile(keys: Dataset, nested: boolean, fuzzy: boolean): (stored: Dataset) => Dataset | undefined {
  const compiled = keys.elements().map((key) => ({
    tag: key.tag,
    answer: compileKey(key, nested || MODEL_GROUPS.has(key.tag >>> 16) || MODEL_KEYS.has(key.tag), fuzzy),
    // Some devices ask for the step's modality at the top level.
    fromStep: !nested && isOfStep(keywordOf(key.tag)),
  }));
  return (stored) => {
    const response = new Dataset();
    for (const { tag, answer, fromStep } of compiled) {
      const element = answer(storedElement(fromStep ? stepOf(stored) : stored, keys, tag));
      if (!element) return undefined;
      if (element.value.length > 0 || !CONDITIONAL.has(tag)) response.add(element);
    }
    return response;
  };
}

/** For a step with no time, which matches any time on its day: the first one that the query asks for. */
function firstTimeAsked(times: Range | undefined, isFirstDay: boolean): string {
  return times && isFirstDay ? times.from.slice(0, 6).padEnd(6, '0') : MIDNIGHT;
}

/** Throws 'invalid' for a value that cannot be matched, such as an invalid date. */
export function parseWorklistQuery(
  identifier: Dataset,
  { caller, fuzzy }: { caller: string; fuzzy: boolean },
): WorklistQuery {
  const keys = contentOf(identifier);
  keys.delete(AVAILABILITY);
  if (/^0+$/.test(keys.text('StudyDate'))) keys.set('StudyDate', '');
  const step = stepOf(keys);
  const [dates, times, studyDates] = [rangeOf(step, START_DATE), rangeOf(step, START_TIME), rangeOf(keys, 'StudyDate')];
  // A range of dates with a range of times is always one period here (table K.6-1).
  const period = parsePeriod(step.text(START_DATE), step.text(START_TIME));

  // A step that has no station, or no time, matches whichever is asked for.
  const answers = new Map<string, (stored: Dataset) => Dataset | undefined>();
  function answerIgnoring(ignored: string[]) {
    const known = answers.get(ignored.join());
    if (known) return known;
    const [top, inStep] = [contentOf(keys), contentOf(step)];
    for (const holder of [top, inStep]) for (const keyword of ignored) if (holder.has(keyword)) holder.set(keyword, '');
    const answer = compile(top.items(STEPS).length > 0 ? top.set(STEPS, [inStep]) : top, false, fuzzy);
    answers.set(ignored.join(), answer);
    return answer;
  }
  answerIgnoring([]);

  function answer(item: Dataset): Dataset | undefined {
    const own = stepOf(item);
    const date = own.text(START_DATE);
    const ignored = [STATION, START_TIME].filter((keyword) => !own.text(keyword) || (period && keyword === START_TIME));
    if (!own.text(STATION)) own.set(STATION, caller);
    if (!own.text(START_TIME))
      own.set(START_TIME, firstTimeAsked(times, !period || instant(date, 'DA', 'first') === dates?.from));
    if (period && !isInPeriod(period, date, own.text(START_TIME))) return undefined;
    // Some devices search by Study Date, and mean the day of the step.
    if (studyDates) item.set('StudyDate', date);
    const response = answerIgnoring(ignored)(item);
    if (response) setTimeZone(response, item.text(TIME_ZONE), keys.has(TIME_ZONE));
    return response;
  }
  return { dates: dates ?? studyDates, answer };
}
