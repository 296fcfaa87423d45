import { isFailure } from '../base/errors.js';
import { Dataset } from '../dicom/dataset.js';
import { decodeDataset } from '../dicom/decode.js';
import { keywordOf } from '../dicom/dictionary.js';
import { encodeGroup } from '../dicom/encode.js';
import { IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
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

/** A command set, by the standard's keywords. */
export interface Command {
  CommandField: number;
  MessageID?: number;
  MessageIDBeingRespondedTo?: number;
  AffectedSOPClassUID?: string;
  AffectedSOPInstanceUID?: string;
  RequestedSOPClassUID?: string;
  RequestedSOPInstanceUID?: string;
  Priority?: number;
  Status?: number;
  ErrorComment?: string;
  ErrorID?: number;
  MoveDestination?: string;
  MoveOriginatorApplicationEntityTitle?: string;
  MoveOriginatorMessageID?: number;
  NumberOfRemainingSuboperations?: number;
  NumberOfCompletedSuboperations?: number;
  NumberOfFailedSuboperations?: number;
  NumberOfWarningSuboperations?: number;
  EventTypeID?: number;
  ActionTypeID?: number;
}

export function encodeCommand(command: Command, hasData: boolean): Buffer {
  return encodeGroup(0, Dataset.of({ ...command, CommandDataSetType: hasData ? 1 : NO_DATA_SET }));
}

export function decodeCommand(bytes: Buffer): { command: Command; hasData: boolean } {
  let dataset: Dataset;
  try {
    dataset = decodeDataset(bytes, IMPLICIT_LITTLE);
  } catch (error) {
    throw isFailure(error) ? new ProtocolError(`Unreadable command set: ${error.message}`) : error;
  }
  const fields: Record<string, string | number | undefined> = {};
  for (const { tag, vr, value } of dataset.elements()) {
    const keyword = keywordOf(tag);
    if (keyword && typeof value === 'string') fields[keyword] = vr === 'US' ? dataset.number(tag) : value;
  }
  const { CommandField, CommandDataSetType } = fields;
  if (typeof CommandField !== 'number' || CommandDataSetType === undefined) {
    throw new ProtocolError('A command set lacks its Command Field or Command Data Set Type');
  }
  return { command: { ...fields, CommandField }, hasData: CommandDataSetType !== NO_DATA_SET };
}

/** Makes text fit an Error Comment: one LO value in the default repertoire. */
export function asErrorComment(text: string): string {
  return text.replace(/[^ -[\]-~]/g, '?').slice(0, 64);
}
