/** Lists all studies of a node that may cap its answers, ignore keys or refuse wide queries. */

import { Failure } from '../../base/errors.js';
import type { Values } from '../../model/keys.js';
import type { FindSession } from '../find-session.js';
import { SCALES, SPLIT_KEYS, type Answer } from './answer.js';
import { Queries, TooManyRefusals, type Runner, type StudySink } from './queries.js';
import { cutAmong, cutInHalf, DATES, rangeOf, type Scale } from './ranges.js';

// A cap cannot be below the size of the largest answer, so a smaller one is whole. Any other query is split until its
// parts give smaller answers. A part finds only studies that have a value for the key that it was split by, so the rest
// are looked for by the next key.

export interface ListingOptions {
  /** What selects the studies, and the keys to return. */
  keys: Values;
  /** Spend a few hundred more queries on a first answer that looks whole. Some nodes refuse a wide one with no matches. */
  isStrict?: boolean;
  each?: Runner;
}

const ALPHABET = [...'0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-./_'];
const LONGEST_PREFIX = 64;
/** In 1990. */
const FIRST_CHECKED_DAY = 7305;
const MOST_DOUBTS = 20;
const NAMES: Values = {
  StudyDate: 'date',
  StudyTime: 'time',
  PatientID: 'Patient ID',
  AccessionNumber: 'accession number',
};

/** A node may have one cap for wide queries and a lower one for others. */
const isRound = (size: number) => size >= 10 && (size % 10 === 0 || Number.isInteger(Math.log2(size)));
const mayBeCap = (size: number) => size > 0 && (size <= 50 || [size - 1, size, size + 1].some(isRound));

function describe({ keys }: Answer): string {
  const given = SPLIT_KEYS.filter((keyword) => keys[keyword]).map((keyword) => `${NAMES[keyword]} ${keys[keyword]}`);
  return given.length > 0 ? `the studies with ${given.join(', ')}` : 'all studies';
}

class Listing {
  /** Answers that may lack studies which no narrower query can find. */
  private doubtful: { answer: Answer; why: string }[] = [];

  constructor(private readonly queries: Queries) {}

  async run(first: Answer, isStrict?: boolean): Promise<void> {
    const { queries } = this;
    const isGiven = (keyword: string) => /[^*]/.test(first.keys[keyword] ?? '');
    const keywords = SPLIT_KEYS.filter((keyword) => keyword === 'StudyDate' || !isGiven(keyword));
    const explore = () => this.explore(first, keywords, !isGiven('StudyDate'));
    if (isStrict && queries.isWhole(first)) await queries.watchForCap(first, () => this.checkByPeriod(first));
    await explore();
    if (!isStrict || queries.isCapped(first) || !mayBeCap(first.size) || isGiven('PatientID')) return;
    // The cap may have left out just those that have no date.
    await queries.watchForCap(first, () => this.splitBy(first, 'PatientID', []));
    if (first.isShort) await explore();
  }

  doubts(title: string): string[] {
    return this.doubtful
      .filter(({ answer }) => this.queries.isCapped(answer))
      .slice(0, MOST_DOUBTS)
      .map(({ answer, why }) => {
        const { ending, size } = answer;
        const how =
          ending.kind === 'refused' ? `answers with ${ending.status} when asked for` : `lists only ${size} of`;
        return `${title} ${how} ${describe(answer)}, and ${why}`;
      });
  }

  private doubt(answer: Answer, why: string): void {
    if (this.doubtful.length > 10 * MOST_DOUBTS) {
      const rank = (each: Answer) => (this.queries.isCapped(each) ? 0 : this.queries.isWhole(each) ? 2 : 1);
      this.doubtful = this.doubtful.sort((a, b) => rank(a.answer) - rank(b.answer)).slice(0, MOST_DOUBTS);
    }
    this.doubtful.unshift({ answer, why });
  }

  /** Finds what an answer may lack, by splitting its query by these keys. */
  private async explore(answer: Answer, keywords: string[], takesUndated = false): Promise<void> {
    const { queries } = this;
    if (queries.isWhole(answer)) return;
    const used: string[] = [];
    for (const [at, keyword] of keywords.entries()) {
      if (!(await queries.watchForCap(answer, () => this.splitBy(answer, keyword, keywords.slice(at + 1))))) continue;
      used.push(NAMES[keyword] ?? keyword);
      // Empty parts prove nothing where the node has answered a query with nothing that had matches.
      if (answer.size === 0 && answer.isShort) break;
      if (answer.keys[keyword]?.match(/[^*]/) || queries.isWhole(answer)) return;
      const mayBeEmpty = queries.seenEmpty.has(keyword);
      if (!mayBeEmpty && !queries.isCapped(answer)) return;
      // A study with no date may well have nothing else either, so there it never counts as ruled out.
      const isLast = keyword === 'PatientID' || at === keywords.length - 1;
      if (!mayBeEmpty && !takesUndated && (isLast || !queries.isThorough)) return;
      if (isLast) break;
    }
    const why =
      used.length > 0 ? `no query finds those that have no ${used.join(' and no ')}` : 'no narrower query helps';
    this.doubt(answer, why);
  }

  /** A first answer with one study or none proves nothing about a cap, so it is checked by year, or else by month. */
  private async checkByPeriod(first: Answer): Promise<void> {
    const [from, to] = rangeOf(DATES, first.keys.StudyDate) ?? DATES.all;
    const [start, end] = [Math.max(from, FIRST_CHECKED_DAY), Math.min(to, DATES.usual()[1])];
    let found = 0;
    for (const days of [365, 28]) {
      for (let day = start; day <= end; day += days) {
        const part = await this.queries.askPart(first, 'StudyDate', DATES.write(day, Math.min(day + days - 1, end)));
        found += part?.size ?? 0;
        if (part?.size) await this.explore(part, SPLIT_KEYS);
      }
      if (found > 0 || first.size > 0) break;
    }
  }

  /** True if the parts have found every study that has a value for the key. */
  private async splitBy(answer: Answer, keyword: string, rest: string[]): Promise<boolean> {
    const scale = SCALES.find((each) => each.keyword === keyword);
    const range = scale && rangeOf(scale, answer.keys[keyword]);
    if (scale && !range) return false;
    const { inside } = answer.of(keyword);
    if (inside === 0 && answer.size > 0 && !this.queries.isCapped(answer)) return false;
    const found =
      scale && range ? await this.splitRange(answer, scale, range, rest) : await this.splitText(answer, keyword, rest);
    // A node without range or wildcard matching finds nothing.
    return this.queries.canSplit(answer, keyword) && found !== undefined && (found > 0 || inside === 0);
  }

  /** Returns how many matches the parts had, or undefined if the range cannot be split. */
  private async splitRange(answer: Answer, scale: Scale, range: [number, number], rest: string[], depth = 0) {
    const { queries } = this;
    const { keyword } = scale;
    const spread = answer.of(keyword);
    const among = spread.inside > 0 ? cutAmong(range, spread) : undefined;
    // A capped answer says little about where the rest lies, so then every other cut is in the middle.
    const prefersHalf =
      spread.inside > 0
        ? among !== undefined && depth % 2 === 1 && queries.isCapped(answer)
        : answer.size === 0 || depth === 0;
    const cut = (prefersHalf ? cutInHalf(scale, range) : undefined) ?? among;
    if (cut === undefined) return undefined;

    let found = 0;
    const halves: [number, number][] = [
      [cut + 1, range[1]],
      [range[0], cut],
    ];
    for (const half of halves) {
      const part = await queries.askPart(answer, keyword, scale.write(...half));
      if (!part) continue;
      found += part.size;
      if (queries.isWhole(part) && !isRound(part.size)) continue;
      const below = await queries.watchForCap(part, () => this.splitRange(part, scale, half, rest, depth + 1));
      found += below ?? 0;
      if (below !== undefined) continue;
      // The last second of a day can hardly have too many matches, so the node does not take times.
      if (part.isRefused && keyword === 'StudyTime' && half[0] === scale.all[1]) queries.giveUpSplitting(part, keyword);
      // If it is refused for its width, so is any part of it by another key.
      else await this.explore(part, part.isRefused && half[0] < half[1] ? [] : rest);
    }
    return found;
  }

  private async splitText(answer: Answer, keyword: string, rest: string[], prefix = ''): Promise<number> {
    const { queries } = this;
    const { next } = answer.of(keyword);
    const unseen = queries.isThorough || queries.isCapped(answer) ? ALPHABET : [];
    const characters = new Set([...next, ...queries.seenCharacters, ...unseen]);
    const values = [...characters].filter((each) => each && !'*?\\'.includes(each)).map((each) => `${prefix}${each}*`);
    const parts: Answer[] = [];
    for (const value of prefix.trim() ? [prefix, ...values] : values) {
      const part = await queries.askPart(answer, keyword, value);
      if (part) parts.push(part);
    }
    const withWildcard = (part: Answer) => part.keys[keyword]?.endsWith('*');
    if (parts.filter(withWildcard).every(({ isRefused }) => isRefused)) queries.giveUpSplitting(answer, keyword);

    let found = parts.reduce((sum, { size }) => sum + size, 0);
    for (const part of parts) {
      if (queries.isWhole(part) || !queries.canSplit(answer, keyword)) continue;
      const { inside, next: following, shared } = part.of(keyword);
      // The node ignores case, and the query in the other case has these.
      if (inside > 0 && following.size === 0) continue;
      const own = part.keys[keyword]?.slice(0, -1) ?? '';
      // Orthanc takes "_" for any character when it applies its cap, and then drops those matches. That would never end.
      if (part.size === 0 && prefix.includes('_') && withWildcard(part) && !part.isRefused) {
        if (queries.seenCharacters.has('_')) this.doubt(part, 'no narrower query helps');
        continue;
      }
      // Until the node has shown a cap, it is enough to look where its matches begin to differ.
      const longer = !queries.isCapped(part) && shared?.startsWith(own) ? shared : own;
      const canSplit = withWildcard(part) && (inside > 0 || (part.size === 0 && prefix.length < LONGEST_PREFIX));
      if (!canSplit) await this.explore(part, rest);
      else {
        found += await queries.watchForCap(part, () => this.splitText(part, keyword, rest, longer));
        if (longer !== own && queries.isCapped(part)) await this.splitText(part, keyword, rest, own);
      }
    }
    return found;
  }
}

/**
 * Gives the sink every study that the keys select, some more than once. Returns, in words, each reason why there may be
 * more. Throws as FindSession does, and 'refused' if no query was answered.
 */
export async function listStudies(
  session: FindSession,
  sink: StudySink,
  { keys, isStrict, each }: ListingOptions,
): Promise<string[]> {
  const queries = new Queries(session, sink, each);
  const [listing, title] = [new Listing(queries), session.node.aeTitle];
  const first = await queries.ask({ ...Object.fromEntries(SPLIT_KEYS.map((keyword) => [keyword, ''])), ...keys });
  const unfinished = await listing.run(first, isStrict).then(
    () => [],
    (error: unknown) => {
      if (!(error instanceof TooManyRefusals)) throw error;
      return [`${title} refused one query after another with ${error.message}, so the listing was not finished`];
    },
  );
  if (!queries.hasAnswered) throw new Failure('refused', `${title} refused the query with ${first.ending.status}`);
  return [...unfinished, ...listing.doubts(title)];
}
