/** The storage contexts that a C-GET proposes. */

import { chunked } from '../base/async.js';
import { STORAGE_CLASSES } from '../dicom/storage-classes.js';
import { DEFLATED, EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE, TRANSFER_SYNTAXES } from '../dicom/syntaxes.js';
import type { Proposal } from '../dimse/negotiation.js';

// A context carries one syntax. With one for each, a node can send every instance as it has it.

/** An association has 128, and one is for the C-GET. */
const MOST_CONTEXTS = 127;
const CLASSES_AT_A_TIME = 6;
/** Orthanc ends a C-GET at the first instance that has no context, so known classes stay together while enough syntaxes fit. */
const MOST_KEPT_TOGETHER = 11;
const VIDEO_CLASS = /\.77\.1\.[124]\.1$/;

const compressed = (...ends: string[]) => ends.map((end) => `1.2.840.10008.1.2.4.${end}`);
const VIDEO = ['100', '101', '102', '103', '104', '107'];
/** The commonest first, since not all fit where there are more than two classes. */
const SYNTAXES = [
  ...new Set([
    ...[EXPLICIT_LITTLE, IMPLICIT_LITTLE, ...compressed('70', '50', '90', '91', '80', '81', '51', '57')],
    ...['1.2.840.10008.1.2.5', EXPLICIT_BIG, DEFLATED, ...compressed(...VIDEO, '201', '203')],
    ...TRANSFER_SYNTAXES.keys(),
  ]),
];
const VIDEO_FIRST = [...new Set([...SYNTAXES.slice(0, 4), ...compressed(...VIDEO), ...SYNTAXES])];
const COMMON_CLASSES = [
  '2',
  '4',
  '1',
  '1.1',
  '6.1',
  '7',
  '3.1',
  '1.2',
  '12.1',
  '12.2',
  '20',
  '128',
  '88.11',
  '88.22',
  '88.33',
  '88.67',
  '11.1',
  '104.1',
].map((end) => `1.2.840.10008.5.1.4.1.1.${end}`);

/** The contexts of each association that it takes to get instances of these classes, or of any class. */
export function storageContexts(classes?: readonly string[]): Proposal[][] {
  const all = classes ?? [...new Set([...COMMON_CLASSES, ...STORAGE_CLASSES.keys()])];
  return chunked(all, all.length <= MOST_KEPT_TOGETHER ? MOST_KEPT_TOGETHER : CLASSES_AT_A_TIME).map((some) => {
    const syntaxesOf = (sopClass: string) =>
      (VIDEO_CLASS.test(sopClass) ? VIDEO_FIRST : SYNTAXES).slice(0, Math.floor(MOST_CONTEXTS / some.length));
    return some.flatMap((sopClass) =>
      syntaxesOf(sopClass).map((syntax) => ({ sopClass, syntaxes: [syntax], roles: { scu: false, scp: true } })),
    );
  });
}
