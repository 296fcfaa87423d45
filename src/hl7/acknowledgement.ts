/** Builds the acknowledgement of a message, in original mode (HL7 v2.5.1, 2.9.2). */

import { randomBytes } from 'node:crypto';
import { UTF8 } from '../charset/index.js';
import { CONDITIONS } from './errors.js';
import { Syntax, type Message } from './message.js';
import type { Outcome, Problem } from './outcome.js';
import { localTimestamp } from './times.js';

const STANDARD = new Syntax('|', '^~\\&', UTF8);
/** The length of MSA-3. The ERR segment has the whole text. */
const MOST_TEXT_CHARACTERS = 80;

function errorFields({ condition, location, text }: Problem, syntax: Syntax, version: string): string[] {
  const [component = '', , , subcomponent] = syntax.encodingCharacters;
  const code = [...CONDITIONS[condition], 'HL70357'];
  const where = location ? [location.segment, location.sequence, location.field ?? ''] : ['', '', ''];
  // Up to version 2.4 the segment has only its first field, which later versions replace with the others.
  if (/^2\.[1-4]/.test(version))
    return ['ERR', [...where, subcomponent ? code.join(subcomponent) : code[0]].join(component)];
  const place = where.filter(Boolean).join(component);
  return ['ERR', '', place, code.join(component), 'E', '', '', '', syntax.escape(text)];
}

/** In the message's own delimiters and character set. `message` is undefined if it had no header to read. */
export function acknowledgement(message: Message | undefined, { code, problem }: Outcome): Buffer {
  const syntax = message?.syntax ?? STANDARD;
  const fields = message?.header.rawFields ?? [];
  // The bytes that frame a message must not come back inside one.
  const sent = (number: number) => fields[number]?.replace(/\p{Cc}/gu, '') ?? '';
  const version = sent(12) || '2.5.1';
  const type = ['ACK', syntax.escape(message?.event ?? ''), ...(/^2\.([12]|3$)/.test(version) ? [] : ['ACK'])];
  const now = localTimestamp(new Date());
  const header = [
    ...['MSH', syntax.encodingCharacters, sent(5) || 'FILMROOM', sent(6), sent(3), sent(4), now, ''],
    ...[type.join(syntax.encodingCharacters[0]), randomBytes(8).toString('hex'), sent(11) || 'P', version],
    ...(sent(18) ? ['', '', '', '', '', sent(18)] : []),
  ];
  const text = problem ? [syntax.escape(problem.text.slice(0, MOST_TEXT_CHARACTERS))] : [];
  const segments = [
    header,
    ['MSA', code, sent(10), ...text],
    ...(problem ? [errorFields(problem, syntax, version)] : []),
  ];
  return syntax.charset.encode(segments.map((each) => `${each.join(syntax.separator)}\r`).join(''), 'LO');
}
