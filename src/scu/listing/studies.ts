/** Lists all studies of a node that may cap its answers, ignore keys or refuse wide queries. */

import { Failure, isFailure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { Values } from '../../model/keys.js';
import type { FindSession } from '../find-session.js';
import { Answer, SCALES, TEXT_KEYS } from './answer.js';
import { cutAmong, cutInHalf, DATES, rangeOf, type Scale } from './ranges.js';

// A cap cannot be below the size of the largest answer, so a smaller one is whole. Any other query is split until its
// parts give smaller answers. A part finds only studies that have a value for the key that it was split by, so the rest
// are looked for by the next key.

export interface StudySink {
  add(match: Dataset): void | Promise<void>;
  /** How many different studies it has been given. */
  count(): number | Promise<number>;
}

export interface ListingOptions {
  /** What selects the studies, and the keys to return. */
  keys: Values;
  /** Also look for studies after an answer with none, which is how some nodes refuse a wide query. */
  checksEmpty?: boolean;
  /** Runs each query. It may wait first, and try again while the node is away. */
  each?: <T>(query: () => Promise<T>) => Promise<T>;
}

const SPLIT_KEYS = [...SCALES.map(({ keyword }) => keyword), ...TEXT_KEYS];
/** Last comes the one that SQL takes for any character. */
const ALPHABET = [...'0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-./_'];
/** After so many queries, it looks only for what the node has been seen to have: such characters, such empty values. */
const THOROUGH_QUERIES = 5000;
const MOST_REFUSALS_IN_A_ROW = 500;
/** Of the narrowest queries of a kind that has never been answered. */
const MOST_REFUSED_PARTS = 3;
const LONGEST_PREFIX = 16;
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

function describe({ keys }: Answer): string {
  const given = SPLIT_KEYS.filter((keyword) => keys[keyword]).map((keyword) => `${NAMES[keyword]} ${keys[keyword]}`);
  return given.length > 0 ? `the studies with ${given.join(', ')}` : 'all studies';
}

/** A node may match on a key beside one key, and not beside another. */
const kindOf = (keys: Values, keyword: string) =>
  [keyword, ...SPLIT_KEYS.filter((other) => other !== keyword && keys[other])].join();

class Listing {
  private first?: Answer;
  private queries = 0;
  private largest = 0;
  private refusalsInARow = 0;
  private hasAnswered = false;
  private capsSilently = false;
  /** By kind of query: those that do not work, those that have been answered, and the refusals of the others. */
  private readonly useless = new Set<string>();
  private readonly answered = new Set<string>();
  private readonly refusals = new Map<string, number>();
  private readonly seenEmpty = new Set<string>();
  private readonly seenCharacters = new Set<string>();
  /** Answers that may lack studies which no narrower query can find. */
  private doubtful: { answer: Answer; why: string }[] = [];

  constructor(
    private readonly session: FindSession,
    private readonly sink: StudySink,
    private readonly options: ListingOptions,
  ) {}

  async run(): Promise<string[]> {
    const { keys } = this.options;
    const first = await this.ask({ ...Object.fromEntries(SPLIT_KEYS.map((keyword) => [keyword, ''])), ...keys });
    this.first = first;
    const isFree = (keyword: string) => keyword === 'StudyDate' || !keys[keyword] || keys[keyword] === '*';
    if (this.options.checksEmpty && this.isWhole(first)) await this.checkSmall(first);
    await this.explore(first, SPLIT_KEYS.filter(isFree), !/[^*]/.test(keys.StudyDate ?? ''));
    const title = this.session.node.aeTitle;
    if (!this.hasAnswered) throw new Failure('refused', `${title} refused the query with ${first.ending.status}`);
    return this.doubtful
      .filter(({ answer }) => this.isCapped(answer))
      .slice(0, MOST_DOUBTS)
      .map(({ answer, why }) => {
        const how = answer.ending.kind === 'refused' ? `refuses to list` : `lists only ${answer.size} of`;
        return `${title} ${how} ${describe(answer)}, and ${why}`;
      });
  }

  private get isThorough(): boolean {
    return this.queries < THOROUGH_QUERIES;
  }

  private isWhole({ ending, size, isShort }: Answer): boolean {
    return ending.kind === 'success' && !isShort && (size < 2 || size < this.largest);
  }

  private isCapped(answer: Answer): boolean {
    return answer.ending.kind !== 'success' || answer.isShort || (this.capsSilently && !this.isWhole(answer));
  }

  private async ask(keys: Values): Promise<Answer> {
    const { each = (query) => query() } = this.options;
    const answer = await each(() => this.askTwice(keys));
    this.session.signal?.throwIfAborted();
    this.queries++;
    this.refusalsInARow = answer.isRefused ? this.refusalsInARow + 1 : 0;
    this.hasAnswered ||= !answer.isRefused;
    if (this.refusalsInARow > MOST_REFUSALS_IN_A_ROW) {
      const message = `${this.session.node.aeTitle} refused the query with ${answer.ending.status}`;
      throw new Failure(this.hasAnswered ? 'resources' : 'refused', message);
    }
    this.largest = Math.max(this.largest, answer.size);
    return answer;
  }

  /** A node that takes a new association and then breaks off again refuses this query, and is not away. */
  private async askTwice(keys: Values): Promise<Answer> {
    for (let isFirst = true; ; isFirst = false) {
      const answer = new Answer(keys);
      await this.session.open();
      try {
        answer.ending = await this.session.ask('STUDY', keys, (match) => this.take(answer, match));
        return answer;
      } catch (error) {
        if (!isFailure(error, 'aborted')) throw error;
        answer.ending = { kind: 'refused', status: `an abort (${error.message})` };
        if (!isFirst) return answer;
      }
    }
  }

  private take(answer: Answer, match: Dataset) {
    const values = Object.fromEntries(SPLIT_KEYS.map((keyword) => [keyword, match.text(keyword)]));
    answer.add(values);
    for (const scale of SCALES) if (!scale.read(values[scale.keyword] ?? '')) this.seenEmpty.add(scale.keyword);
    for (const keyword of TEXT_KEYS) {
      if (!values[keyword]) this.seenEmpty.add(keyword);
      for (const character of values[keyword] ?? '') this.seenCharacters.add(character);
    }
    return this.sink.add(match);
  }

  private doubt(answer: Answer, why: string): void {
    if (this.doubtful.length > 10 * MOST_DOUBTS) {
      const rank = (each: Answer) => (this.isCapped(each) ? 0 : this.isWhole(each) ? 2 : 1);
      this.doubtful = this.doubtful.sort((a, b) => rank(a.answer) - rank(b.answer)).slice(0, MOST_DOUBTS);
    }
    this.doubtful.unshift({ answer, why });
  }

  /** Finds what an answer may lack, by splitting its query by these keys. */
  private async explore(answer: Answer, keywords: string[], takesUndated = false): Promise<void> {
    if (this.isWhole(answer)) return;
    const used: string[] = [];
    for (const [at, keyword] of keywords.entries()) {
      if (!(await this.watchingForCap(answer, () => this.splitBy(answer, keyword, keywords.slice(at + 1))))) continue;
      used.push(NAMES[keyword] ?? keyword);
      // Empty parts prove nothing where the node has answered a query with nothing that had matches.
      if (answer.size === 0 && answer.isShort) break;
      if (answer.keys[keyword]?.match(/[^*]/) || this.isWhole(answer)) return;
      const mayBeEmpty = this.seenEmpty.has(keyword);
      if (!mayBeEmpty && !this.isCapped(answer)) return;
      // A study with no date may well have nothing else either, so there it never counts as ruled out.
      const isLast = keyword === 'PatientID' || at === keywords.length - 1;
      if (isLast && !mayBeEmpty && !takesUndated) return;
      if (isLast) break;
      if (!mayBeEmpty && !takesUndated && !this.isThorough) return;
    }
    const why =
      used.length > 0 ? `no query finds those that have no ${used.join(' and no ')}` : 'no narrower query helps';
    this.doubt(answer, why);
  }

  private async watchingForCap(answer: Answer, split: () => Promise<boolean>): Promise<boolean> {
    if ((this.capsSilently && answer !== this.first) || answer.ending.kind !== 'success' || answer.isShort)
      return split();
    const before = await this.sink.count();
    const isSplit = await split();
    // Otherwise the study has only just arrived there.
    if ((await this.sink.count()) > before && (await this.ask(answer.keys)).size <= answer.size)
      this.capsSilently = answer.isShort = true;
    return isSplit;
  }

  /** A first answer with one study or none proves nothing about a cap, so it is checked by year, or else by month. */
  private async checkSmall(first: Answer): Promise<void> {
    const [from, to] = rangeOf(DATES, first.keys.StudyDate) ?? DATES.all;
    const [start, end] = [Math.max(from, FIRST_CHECKED_DAY), Math.min(to, DATES.usual()[1])];
    await this.watchingForCap(first, async () => {
      let found = 0;
      for (const days of [365, 28]) {
        for (let day = start; day <= end; day += days) {
          const part = await this.ask({ ...first.keys, StudyDate: DATES.write(day, Math.min(day + days - 1, end)) });
          found += part.size;
          if (part.size > 0) await this.explore(part, SPLIT_KEYS);
        }
        if (found > 0 || first.size > 0) break;
      }
      return true;
    });
  }

  /** True if the parts have found every study that has a value for the key. */
  private async splitBy(answer: Answer, keyword: string, rest: string[]): Promise<boolean> {
    const kind = kindOf(answer.keys, keyword);
    if (this.useless.has(kind)) return false;
    const scale = SCALES.find((each) => each.keyword === keyword);
    const range = scale && rangeOf(scale, answer.keys[keyword]);
    if (scale && !range) return false;
    const { inside } = answer.of(keyword);
    if (inside === 0 && answer.size > 0 && !this.isCapped(answer)) return false;
    const found =
      scale && range ? await this.splitRange(answer, scale, range, rest) : await this.splitText(answer, keyword, rest);
    // A node without range or wildcard matching finds nothing.
    return !this.useless.has(kind) && found !== undefined && (found > 0 || inside === 0);
  }

  /** Undefined if the node ignores the key, or refuses every query with it. */
  private async askPart({ keys }: Answer, keyword: string, value: string): Promise<Answer | undefined> {
    const kind = kindOf(keys, keyword);
    if (this.useless.has(kind)) return undefined;
    const part = await this.ask({ ...keys, [keyword]: value });
    if (!part.isRefused) this.answered.add(kind);
    if (!part.of(keyword).isIgnored) return part;
    if (!value.includes('_')) this.useless.add(kind);
    return undefined;
  }

  /** For a part that cannot be split by its key any further. */
  private async exploreRest(part: Answer, keyword: string, rest: string[]): Promise<void> {
    const kind = kindOf(part.keys, keyword);
    if (!this.answered.has(kind)) {
      this.refusals.set(kind, (this.refusals.get(kind) ?? 0) + 1);
      if (this.refusals.get(kind) === MOST_REFUSED_PARTS) this.useless.add(kind);
    }
    // If it is refused for its open end, so is any part of it.
    const isOpenEnded = keyword === 'StudyDate' && /^-|-$/.test(part.keys[keyword] ?? '');
    await this.explore(part, part.isRefused && (isOpenEnded || !this.answered.has(kind)) ? [] : rest);
  }

  /** Returns how many matches the parts had, or undefined if the range cannot be split. */
  private async splitRange(answer: Answer, scale: Scale, range: [number, number], rest: string[], depth = 0) {
    const { keyword } = scale;
    const spread = answer.of(keyword);
    const among = spread.inside > 0 ? cutAmong(range, spread) : undefined;
    // A capped answer says little about where the rest lies, so then every other cut is in the middle.
    const prefersHalf =
      spread.inside > 0
        ? among !== undefined && depth % 2 === 1 && this.isCapped(answer)
        : answer.size === 0 || depth === 0;
    const cut = (prefersHalf ? cutInHalf(scale, range) : undefined) ?? among;
    if (cut === undefined) return undefined;

    let found = 0;
    for (const half of [
      [cut + 1, range[1]],
      [range[0], cut],
    ] as [number, number][]) {
      const part = await this.askPart(answer, keyword, scale.write(...half));
      if (!part) continue;
      found += part.size;
      if (this.isWhole(part) && !isRound(part.size)) continue;
      const isSplit = await this.watchingForCap(part, async () => {
        const below = await this.splitRange(part, scale, half, rest, depth + 1);
        found += below ?? 0;
        return below !== undefined;
      });
      if (!isSplit) await this.exploreRest(part, keyword, rest);
    }
    return found;
  }

  private async splitText(answer: Answer, keyword: string, rest: string[], prefix = ''): Promise<number> {
    const { next } = answer.of(keyword);
    const characters = new Set([...next, ...this.seenCharacters, ...(this.isThorough ? ALPHABET : [])]);
    const values = [...characters].filter((each) => each && !'*?\\'.includes(each)).map((each) => `${prefix}${each}*`);
    let found = 0;
    for (const value of prefix.trim() ? [prefix, ...values] : values) {
      const part = await this.askPart(answer, keyword, value);
      if (!part) continue;
      found += part.size;
      if (this.isWhole(part)) continue;
      const { inside, next: following } = part.of(keyword);
      // The node ignores case, and the query in the other case has these.
      if (inside > 0 && following.size === 0) continue;
      const canSplit = value.endsWith('*') && (inside > 0 || (part.size === 0 && prefix.length < LONGEST_PREFIX));
      if (canSplit) found += await this.splitText(part, keyword, rest, value.slice(0, -1));
      else await this.exploreRest(part, keyword, rest);
    }
    return found;
  }
}

/**
 * Gives the sink every study that the keys select, some more than once. Returns, in words, each reason why there may be
 * more. Throws as FindSession does, and 'refused' if no query was answered.
 */
export function listStudies(session: FindSession, sink: StudySink, options: ListingOptions): Promise<string[]> {
  return new Listing(session, sink, options).run();
}
