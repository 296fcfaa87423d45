/** Makes the queries of a listing, and keeps what their answers show about the node. */

import { isFailure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { Values } from '../../model/keys.js';
import type { FindSession } from '../find-session.js';
import { Answer, SCALES, SPLIT_KEYS, TEXT_KEYS } from './answer.js';

export interface StudySink {
  add(match: Dataset): void | Promise<void>;
  /** How many different studies it has been given. */
  count(): number | Promise<number>;
}

/** Runs each query. It may wait first, and try again while the node is away. */
export type Runner = <T>(query: () => Promise<T>) => Promise<T>;

/** After so many queries, a listing looks only for what the node has been seen to have: such characters, such empty values. */
const THOROUGH_QUERIES = 5000;
const MOST_REFUSALS_IN_A_ROW = 500;

/** The node refuses one query after another, so the listing ends. */
export class TooManyRefusals extends Error {}

/** A node may match on a key beside one key, and not beside another. */
function kindOf(keys: Values, keyword: string): string {
  return [keyword, ...SPLIT_KEYS.filter((other) => other !== keyword && keys[other])].join();
}

const isOpenEnded = (keyword: string, value: string) => keyword === 'StudyDate' && /^-|-$/.test(value);

export class Queries {
  hasAnswered = false;
  capsSilently = false;
  readonly seenEmpty = new Set<string>();
  readonly seenCharacters = new Set<string>();
  private count = 0;
  private largest = 0;
  private refusalsInARow = 0;
  private needsClosedRanges = false;
  /** The kinds of query that the node ignores or refuses. */
  private readonly useless = new Set<string>();

  constructor(
    private readonly session: FindSession,
    private readonly sink: StudySink,
    private readonly each: Runner = (query) => query(),
  ) {}

  get isThorough(): boolean {
    return this.count < THOROUGH_QUERIES;
  }

  isWhole({ ending, size, isShort }: Answer): boolean {
    return ending.kind === 'success' && !isShort && (size < 2 || size < this.largest);
  }

  /** An answer that is neither whole nor capped is the largest of a node that has shown no cap. */
  isCapped(answer: Answer): boolean {
    return answer.ending.kind !== 'success' || answer.isShort || (this.capsSilently && !this.isWhole(answer));
  }

  canSplit({ keys }: Answer, keyword: string): boolean {
    return !this.useless.has(kindOf(keys, keyword));
  }

  giveUpSplitting({ keys }: Answer, keyword: string): void {
    this.useless.add(kindOf(keys, keyword));
  }

  async ask(keys: Values): Promise<Answer> {
    const answer = await this.each(() => this.askTwice(keys));
    this.session.signal?.throwIfAborted();
    this.count++;
    this.refusalsInARow = answer.isRefused ? this.refusalsInARow + 1 : 0;
    this.hasAnswered ||= !answer.isRefused;
    if (this.refusalsInARow > MOST_REFUSALS_IN_A_ROW) throw new TooManyRefusals(answer.ending.status);
    this.largest = Math.max(this.largest, answer.size);
    return answer;
  }

  /** A narrower query. Undefined if the node ignores the key, or does not take such a value. */
  async askPart(whole: Answer, keyword: string, value: string): Promise<Answer | undefined> {
    if (!this.canSplit(whole, keyword)) return undefined;
    const closed = value.replace(/^-/, '10000101-').replace(/-$/, '-29991231');
    const mayClose = isOpenEnded(keyword, value);
    let part = await this.ask({ ...whole.keys, [keyword]: mayClose && this.needsClosedRanges ? closed : value });
    if (part.isRefused && mayClose && !this.needsClosedRanges) {
      part = await this.ask({ ...whole.keys, [keyword]: closed });
      this.needsClosedRanges = !part.isRefused;
    }
    // It has answered the wider query, so it is the value that it refuses, and not the number of matches.
    const isUnusable = part.isRefused ? !this.isCapped(whole) : part.of(keyword).isIgnored;
    if (!isUnusable) return part;
    // SQL takes this character for any.
    if (!value.includes('_')) this.giveUpSplitting(whole, keyword);
    return undefined;
  }

  /** Runs narrower queries, and notes a silent cap if they find a study that the answer lacked. */
  async watchForCap<T>(answer: Answer, narrower: () => Promise<T>): Promise<T> {
    if (this.isCapped(answer)) return narrower();
    const before = await this.sink.count();
    const result = await narrower();
    // Otherwise the study has only just arrived there.
    if ((await this.sink.count()) > before && (await this.ask(answer.keys)).size <= answer.size)
      this.capsSilently = answer.isShort = true;
    return result;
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
        if (!isFailure(error, 'aborted', 'unreadable')) throw error;
        const what = error.kind === 'aborted' ? 'an abort' : 'a match that cannot be read';
        answer.ending = { kind: 'refused', status: `${what} (${error.message})` };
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
}
