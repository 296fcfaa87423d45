/** A parsed HL7 v2 message. node-hl7-client splits its fields and resolves the escapes of delimiters. */

import { isUtf8 } from 'node:buffer';
import { Message as LibraryMessage, Segment as LibrarySegment } from 'node-hl7-client';
import { Limits } from '../base/limits.js';
import { LATIN1, UTF8, type CharacterSet, type CharsetPolicy } from '../charset/index.js';
import { decodeMessage } from './decode.js';
import { inHeader, MessageError, type Location } from './errors.js';

/** The value that tells the receiver to clear what it has. */
export const NULL = '""';

/** One repetition of a field: its components, each with its subcomponents, without escapes. */
export type Repetition = string[][];

/** A component's text, or that of one of its subcomponents. Both count from 1. */
export function partOf(repetition: Repetition | undefined, component = 1, subcomponent = 1): string {
  return repetition?.[component - 1]?.[subcomponent - 1]?.trim() ?? '';
}

/** They stand in for the delimiters that a header leaves out, and occur in no text. */
const UNUSED = '\ufdd0\ufdd1\ufdd2\ufdd3';

/** The delimiters and the character set of one message. */
export class Syntax {
  /** It holds the header's delimiters alone: given a whole message, it takes any field that ends in MSH for a second one. */
  private readonly library: LibraryMessage;
  private readonly sequences: RegExp;

  constructor(
    readonly separator: string,
    /** MSH-2. */
    readonly encodingCharacters: string,
    readonly charset: CharacterSet,
  ) {
    const four = encodingCharacters.slice(0, 4) + UNUSED.slice(encodingCharacters.length);
    this.library = new LibraryMessage({ text: `MSH${separator}${four}` });
    const escape = `\\u${four.charCodeAt(2).toString(16).padStart(4, '0')}`;
    const hex = 'X(?:[0-9A-Fa-f]{2}){1,1000}';
    // The bytes of one character may each have a sequence of their own.
    const data = `${hex}(?:${escape}${escape}${hex}){0,1000}`;
    const known = `[FSTREHNP]|${data}|[CM][0-9A-Fa-f]{4,6}|\\.[a-z]{2} ?[+-]?\\d*`;
    this.sequences = new RegExp(`${escape}(${known})${escape}`, 'g');
  }

  /** The repetitions of a field that hold anything. */
  split(field: string): Repetition[] {
    // Most fields are empty or plain, and the library's objects cost more than the rest of the parsing.
    if (![...this.encodingCharacters].some((mark) => field.includes(mark))) return field.trim() ? [[[field]]] : [];
    const [, parsed] = new LibrarySegment(this.library, `ZZZ${this.separator}${field}`).toArray();
    return (parsed?.toArray() ?? [])
      .map((repetition) =>
        repetition.toArray().map((component) => component.toArray().map((part) => this.unescape(part.toRaw()))),
      )
      .filter((repetition) => repetition.flat().some((part) => part.trim()));
  }

  /** The library knows neither the formatting commands, nor that hexadecimal data is in the message's character set. */
  private unescape(text: string): string {
    return text.replace(this.sequences, (whole, name: string) => {
      if (name.startsWith('X')) return this.decodeData(Buffer.from(name.replace(/[^0-9a-f]/gi, ''), 'hex'));
      if (name.startsWith('.')) return /^\.(br|sp|ce)/.test(name) ? '\n' : '';
      return name === 'P' ? (this.encodingCharacters[4] ?? '#') : this.library.unescape(whole);
    });
  }

  /** A message that escapes all but ASCII is valid UTF-8, whatever the escaped bytes are in. */
  private decodeData(bytes: Buffer): string {
    return (this.charset === UTF8 && !isUtf8(bytes) ? LATIN1 : this.charset).decode(bytes, 'UT');
  }

  escape(text: string): string {
    const escaped = this.library.escape(text.replace(/\p{Cc}/gu, ' '));
    return escaped.replace(/\ufdd2.\ufdd2/g, ' ');
  }
}

export class Segment {
  readonly name: string;
  private raw?: string[];
  /** Each order of a message reads the segments that they share. */
  private readonly fields: Repetition[][] = [];

  constructor(
    readonly text: string,
    /** Among the segments of that name, from 1. */
    readonly sequence: number,
    private readonly syntax: Syntax,
  ) {
    this.name = text.slice(0, 3);
  }

  /** Its fields as they were sent, by number. The first entry is the name. */
  get rawFields(): string[] {
    const { separator } = this.syntax;
    return (this.raw ??= this.text.split(separator).toSpliced(1, 0, ...(this.name === 'MSH' ? [separator] : [])));
  }

  /** The repetitions that hold anything. */
  field(number: number): Repetition[] {
    return (this.fields[number] ??= this.syntax.split(this.rawFields[number] ?? ''));
  }

  /** The text of a component of the first repetition. A null counts as empty. */
  value(number: number, component = 1): string {
    const text = partOf(this.field(number)[0], component);
    return text === NULL ? '' : text;
  }

  at(field?: number): Location {
    return { segment: this.name, sequence: this.sequence, field };
  }
}

export interface Message {
  syntax: Syntax;
  header: Segment;
  /** The header is the first. */
  segments: Segment[];
  /** Such as ADT and A08. */
  type: string;
  event: string;
  /** Why it cannot be used, although its header was read. */
  problem?: MessageError;
}

function syntaxOf(text: string, charset: CharacterSet): Syntax {
  if (!text.startsWith('MSH')) throw new MessageError('segment', undefined, 'The message does not begin with MSH');
  const separator = text.charAt(3);
  const [characters = ''] = text.slice(4, 10).split(separator);
  const all = separator + characters;
  if (!/^[!-/:-@[-`{-~]{3,6}$/.test(all) || new Set(all).size < all.length)
    throw new MessageError('value', inHeader(2), 'the delimiters must be different punctuation marks, such as |^~\\&');
  return new Syntax(separator, characters, charset);
}

/** The text of each segment, as far as the message is well-formed. */
function splitSegments(text: string, separator: string): { lines: string[]; problem?: MessageError } {
  const [first = '', ...rest] = text.split(/(\r\n?|\n)/);
  const segments = [[first]];
  let problem: MessageError | undefined;
  for (let at = 1; at < rest.length && !problem; at += 2) {
    const [line, last] = [rest[at]?.trim() ?? '', segments.at(-1) ?? []];
    const isOddEnd = rest[at - 1] === '\n' && rest[0] !== '\n' && segments.length > 1;
    if (line === '') continue;
    if (/^[A-Z][A-Z0-9]{2}/.test(line) && (line[3] ?? separator) === separator) segments.push([line]);
    // Free text comes with line breaks that nobody escaped.
    else if (isOddEnd || /^(NTE|OBX)/.test(last[0] ?? '')) last.push(line);
    else {
      const rule = `it must begin with three capitals or digits and ${separator}`;
      problem = new MessageError('segment', undefined, `Line ${(at + 3) / 2} is not a segment: ${rule}`);
    }
  }
  return { lines: segments.map((parts) => parts.join(' ')), problem };
}

/** The library makes an object for every subcomponent, and so takes some hundred bytes for each delimiter. */
function hasTooManyParts(text: string, { separator, encodingCharacters }: Syntax): boolean {
  let count = 0;
  for (const delimiter of `\r\n${separator}${encodingCharacters}`) {
    for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + 1))
      if (++count > Limits.hl7Delimiters) return true;
  }
  return false;
}

/** Throws a MessageError only if there is no header to answer. */
export function parseMessage(bytes: Buffer, node?: CharsetPolicy): Message {
  const decoded = decodeMessage(bytes, node);
  // Some senders end a message with NUL, and some files end with Ctrl-Z.
  let end = decoded.text.length;
  while (end > 0 && decoded.text.charCodeAt(end - 1) <= 0x20) end--;
  const text = decoded.text.slice(0, end).trimStart();
  const syntax = syntaxOf(text, decoded.charset);
  const { lines, problem } = hasTooManyParts(text, syntax)
    ? {
        lines: text.slice(0, 1000).split(/[\r\n]/, 1),
        problem: new MessageError('segment', undefined, `It has more than ${Limits.hl7Delimiters} delimiters`),
      }
    : splitSegments(text, syntax.separator);

  const counts = new Map<string, number>();
  const segments = lines.map((line) => {
    const sequence = (counts.get(line.slice(0, 3)) ?? 0) + 1;
    counts.set(line.slice(0, 3), sequence);
    return new Segment(line, sequence, syntax);
  });
  const header = segments[0] as Segment;
  const second = segments.find(({ name, sequence }) => name === 'MSH' && sequence > 1);
  const joined = second && new MessageError('segment', second.at(), 'each message must come in a frame of its own');
  const event = header.value(9, 2) || (segments.find(({ name }) => name === 'EVN')?.value(1) ?? '');
  return {
    syntax,
    header,
    segments,
    type: header.value(9).toUpperCase(),
    event: event.toUpperCase(),
    problem: decoded.problem ?? problem ?? joined,
  };
}

/** The sending application and facility, MSH-3 and MSH-4, each with its components. */
export function senderOf({ header }: Message): [application: string, facility: string] {
  const whole = (number: number) => [1, 2, 3].map((component) => header.value(number, component)).filter(Boolean);
  return [whole(3).join('^'), whole(4).join('^')];
}

export const typeOf = ({ type, event }: Message) => [type, event].filter(Boolean).join('^');
