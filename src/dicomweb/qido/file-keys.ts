/** Matching on attributes that only the files hold. Keys inside one sequence must match within one of its items. */

import type { Dataset } from '../../dicom/dataset.js';
import { findTag, formatTag, keywordOf, vrOf, type Tag } from '../../dicom/dictionary.js';
import { matcherFor, parseCriterion } from '../../model/matching.js';
import { isInPeriod, parsePeriod, timeKeywordOf } from '../../model/periods.js';

export type Test = (dataset: Dataset) => boolean;

export class FileKeys {
  private readonly values = new Map<Tag, string[]>();
  private readonly sequences = new Map<Tag, FileKeys>();

  /** `path`: the sequences around the attribute, and then the attribute. */
  add([tag, ...inner]: Tag[], value: string): void {
    if (tag === undefined) return;
    if (inner.length === 0) return void this.values.set(tag, [...(this.values.get(tag) ?? []), value]);
    if (!this.sequences.has(tag)) this.sequences.set(tag, new FileKeys());
    this.sequences.get(tag)?.add(inner, value);
  }

  has(tag: Tag): boolean {
    return this.values.has(tag);
  }

  /** None if every key is universal. Throws 'invalid' for a value that cannot be matched. */
  tests(fuzzy: boolean): Test[] {
    const tests: Test[] = [];
    const values = new Map(this.values);
    for (const [date, [dates = '']] of this.values) {
      const time = vrOf(date) === 'DA' ? timeTagOf(date) : undefined;
      const period = time && parsePeriod(dates, values.get(time)?.[0] ?? '');
      if (!period) continue;
      tests.push((dataset) => isInPeriod(period, dataset.text(date), dataset.text(time)));
      values.delete(time);
    }
    for (const [tag, given] of values) {
      const vr = vrOf(tag);
      // A UID that is given twice is a list (PS3.18 8.3.4.1).
      for (const value of vr === 'UI' ? [given.join('\\')] : given) {
        const criterion = parseCriterion(keywordOf(tag) ?? formatTag(tag), vr, value, { fuzzy });
        const matches = criterion && matcherFor(criterion, vr);
        if (matches) tests.push((dataset) => matches(dataset.text(tag)));
      }
    }
    for (const [tag, keys] of this.sequences) {
      const ofItem = keys.tests(fuzzy);
      if (ofItem.length > 0)
        tests.push((dataset) => dataset.items(tag).some((item) => ofItem.every((test) => test(item))));
    }
    return tests;
  }
}

export function timeTagOf(date: Tag): Tag | undefined {
  const time = findTag(timeKeywordOf(keywordOf(date) ?? ''));
  return time && vrOf(time) === 'TM' ? time : undefined;
}
