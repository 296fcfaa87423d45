/** Reads worklist requests from DICOM and JSON files. */

import { open, type FileHandle } from 'node:fs/promises';
import { parseTree, printParseErrorCode, type ParseError } from 'jsonc-parser';
import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';
import { Limits, MiB } from '../base/limits.js';
import { decodeTextFile } from '../base/text.js';
import type { CharsetPolicy } from '../charset/index.js';
import type { Dataset } from '../dicom/dataset.js';
import { examineFile, readAt, readDataset } from '../dicom/file.js';
import { fromDicomJson } from '../dicom/json.js';
import { applyValues } from './fields.js';
import { splitSteps } from './item.js';

const UNREADABLE: Record<string, string> = { ENOENT: 'there is no such file', EACCES: 'it may not be read' };
const JSON_PROBLEMS: Record<string, string> = {
  InvalidSymbol: 'text must be in straight double quotes',
  InvalidCommentToken: 'comments are not allowed',
  PropertyNameExpected: 'a name in double quotes is expected; is there an extra comma?',
  ValueExpected: 'a value is expected; is there an extra comma?',
  EndOfFileExpected: 'more follows the end; put several items in an array',
};

/** Reads and validates a request, and adds its file and line to any error. */
async function withLocation(place: string, read: () => Dataset | Promise<Dataset>): Promise<Dataset> {
  try {
    const request = await read();
    splitSteps(request);
    return request;
  } catch (cause) {
    throw isFailure(cause) ? new Failure('invalid', `${place}: ${cause.message}`, { cause }) : cause;
  }
}

/** JSON.parse does not say where most errors are, so a second parser finds the lines. */
async function readJson(text: string, name: string): Promise<Dataset[]> {
  const placeOf = (offset = 0) => `${name}, line ${text.slice(0, offset).split('\n').length}`;
  const errors: ParseError[] = [];
  let tree;
  try {
    tree = parseTree(text, errors, { disallowComments: true });
  } catch (cause) {
    throw new Failure('invalid', `${name}: the JSON nests too deeply`, { cause });
  }
  if (errors[0]) {
    const code = printParseErrorCode(errors[0].error);
    const problem = JSON_PROBLEMS[code] ?? code.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();
    throw new Failure('invalid', `${placeOf(errors[0].offset)}: not valid JSON: ${problem}`);
  }
  const nodes = (tree?.type === 'array' ? tree.children : tree && [tree]) ?? [];
  if (nodes.length === 0) throw new Failure('invalid', `${name}: it holds no worklist item`);
  const requests: Dataset[] = [];
  let [line, counted] = [1, 0];
  for (const { offset, length } of nodes) {
    line += text.slice(counted, offset).split('\n').length - 1;
    counted = offset;
    const read = () => {
      const json: unknown = JSON.parse(text.slice(offset, offset + length));
      const byKeyword = typeof json === 'object' && json !== null && ('PatientID' in json || 'PatientName' in json);
      return byKeyword ? applyValues(json) : fromDicomJson(json);
    };
    requests.push(await withLocation(`${name}, the item at line ${line}`, read));
  }
  return requests;
}

async function readOpen(handle: FileHandle, name: string, policy?: CharsetPolicy): Promise<Dataset[]> {
  const refuse = (why: string) => new Failure('invalid', `${name}: ${why}`);
  const stats = await handle.stat();
  if (stats.isDirectory()) throw refuse('it is a folder. Name the files in it.');
  if (stats.size > Limits.datasetBytes) throw refuse(`it is larger than ${Limits.datasetBytes / MiB} MiB`);
  const bytes = stats.isFile() ? await readAt(handle, 0, stats.size) : await handle.readFile();
  if (bytes.length === 0) throw refuse('it is empty');
  if (bytes.toString('latin1', 128, 132) !== 'DICM') {
    // Without byte-order marks and the zero halves of UTF-16.
    const start = bytes.toString('latin1', 0, 4096).replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)+|\0/g, '');
    if (/^(#.*\s+|\s)*\(\w{4},\w{4}\)/.test(start)) throw refuse('it is a text dump. Convert it with dump2dcm.');
    if (/^\s*[[{]/.test(start) || /\.json$/i.test(name)) return readJson(decodeTextFile(bytes, name), name);
  }
  if (!stats.isFile()) throw refuse('only JSON can come through a pipe');
  return [
    await withLocation(name, async () => readDataset(await examineFile(handle), { policy, bulkBytes: undefined })),
  ];
}

/**
 * The requests in a DICOM file, with or without a meta group, or in a JSON object or array.
 * `policy` says how to read a DICOM file's text. Throws 'invalid', with the file, the line and the cause.
 */
export async function readWorklistFile(name: string, policy?: CharsetPolicy): Promise<Dataset[]> {
  const handle = await open(name).catch((cause: unknown) => {
    throw new Failure('invalid', `${name}: ${UNREADABLE[codeOf(cause) ?? ''] ?? messageOf(cause)}`, { cause });
  });
  try {
    return await readOpen(handle, name, policy);
  } finally {
    await handle.close();
  }
}
