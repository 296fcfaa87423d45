/** Encodes and decodes DIMSE command sets (PS3.7 E). */

import { isFailure } from '../base/errors.js';
import { LATIN1 } from '../charset/index.js';
import { tagOf, vrOf } from '../dicom/dictionary.js';
import { groupEncoder } from '../dicom/group.js';
import { IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import { decodeValue } from '../dicom/values.js';
import { Walker } from '../dicom/walker.js';
import { ProtocolError } from './framer.js';

/** The Command Field of each request (PS3.7 E.1). */
export const Operation = {
  CStore: 0x0001,
  CGet: 0x0010,
  CFind: 0x0020,
  CMove: 0x0021,
  CEcho: 0x0030,
  NEventReport: 0x0100,
  NSet: 0x0120,
  NAction: 0x0130,
  NCreate: 0x0140,
  CCancel: 0x0fff,
} as const;

/** Set in the Command Field of a response. */
export const RESPONSE = 0x8000;
const NO_DATA_SET = 0x0101;

const NUMBERS = [
  'CommandField',
  'CommandDataSetType',
  'MessageID',
  'MessageIDBeingRespondedTo',
  'Priority',
  'Status',
  'ErrorID',
  'MoveOriginatorMessageID',
  'NumberOfRemainingSuboperations',
  'NumberOfCompletedSuboperations',
  'NumberOfFailedSuboperations',
  'NumberOfWarningSuboperations',
  'EventTypeID',
  'ActionTypeID',
] as const;
const TEXTS = [
  'AffectedSOPClassUID',
  'AffectedSOPInstanceUID',
  'RequestedSOPClassUID',
  'RequestedSOPInstanceUID',
  'ErrorComment',
  'MoveDestination',
  'MoveOriginatorApplicationEntityTitle',
] as const;

/** A command set, by the standard's keywords. */
export type Command = { CommandField: number } & Partial<
  Record<(typeof NUMBERS)[number], number> & Record<(typeof TEXTS)[number], string>
>;

const KEYWORDS = new Map([...NUMBERS, ...TEXTS].map((keyword) => [tagOf(keyword), keyword]));
const encodeGroup = groupEncoder(0, [...KEYWORDS.values()]);

export function encodeCommand(command: Command, hasData: boolean): Buffer {
  return encodeGroup({ CommandDataSetType: hasData ? 1 : NO_DATA_SET, ...command });
}

export function decodeCommand(bytes: Buffer): { command: Command; hasData: boolean } {
  const fields: Record<string, string | number> = {};
  const walker = new Walker(IMPLICIT_LITTLE, {
    element: ({ tag, depth }) => (depth === 0 && KEYWORDS.has(tag) ? Infinity : 0),
    value({ tag }, value) {
      const [keyword = '', vr] = [KEYWORDS.get(tag), vrOf(tag)];
      if (vr !== 'US') fields[keyword] = decodeValue(value, vr, LATIN1);
      else if (value.length >= 2) fields[keyword] = value.readUInt16LE();
    },
  });
  try {
    walker.push(bytes);
    walker.end();
  } catch (error) {
    throw isFailure(error) ? new ProtocolError(`Unreadable command set: ${error.message}`) : error;
  }
  if (fields.CommandField === undefined || fields.CommandDataSetType === undefined) {
    throw new ProtocolError('A command set lacks its Command Field or Command Data Set Type');
  }
  return { command: fields as Command, hasData: fields.CommandDataSetType !== NO_DATA_SET };
}

/** Makes text fit an Error Comment: one LO value in the default repertoire. */
export function asErrorComment(text: string): string {
  return text.replace(/[^ -[\]-~]/g, '?').slice(0, 64);
}
