/** Makes the value that a de-identified element gets: a dummy, a new UID, a shifted date, or its own text. */

import { BYTE_VRS, WORD_BYTES, type Vr } from '../../dicom/vr.js';
import type { Action } from './actions.js';
import type { Profile } from './profile.js';

export const NOTHING = Buffer.alloc(0);

const DUMMIES: Partial<Record<Vr, string>> = {
  AS: '000Y',
  DA: '19000101',
  DS: '0',
  DT: '19000101000000',
  IS: '0',
  PN: 'REMOVED^',
  TM: '000000',
};

/** The standard's own frames of reference, colour palettes and time base (PS3.6 A), which are the same everywhere. */
const WELL_KNOWN_UID = /^1\.2\.840\.10008\.(1\.4\.\d\.\d\d?|1\.5\.\d\d?|15\.1\.1)$/;
/** The characters that a kept value of these VRs may have. */
const REPERTOIRES: Partial<Record<Vr, RegExp>> = {
  AS: /^[\dDWMY\\ ]*$/,
  DA: /^[\d./\\ -]*$/,
  DS: /^[\d+.,eE\\ -]*$/,
  DT: /^[\d+.\\ -]*$/,
  IS: /^[\d+.eE\\ -]*$/,
  TM: /^[\d:.\\ ]*$/,
  UI: /^[\d.\\ ]*$/,
};
/** Tab, line breaks, and the shifts and escape of ISO 2022. */
const TEXT_CONTROLS = [0x09, 0x0a, 0x0c, 0x0d, 0x0e, 0x0f, 0x1b];

export const isText = (vr: Vr) => vr !== 'SQ' && !BYTE_VRS.has(vr) && !WORD_BYTES[vr];

export function dummyOf(vr: Vr): Buffer {
  return isText(vr) ? Buffer.from(DUMMIES[vr] ?? 'REMOVED') : Buffer.alloc(8);
}

/** What follows a control character is the rest of a device's buffer, or elements that a wrong length took in. */
function upToControl(bytes: Buffer): Buffer {
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0;
    if (byte < 0x20 && !TEXT_CONTROLS.includes(byte)) return bytes.subarray(0, at);
  }
  return bytes;
}

/** A DA or DT, moved by whole days and as precise as it was. Undefined if it is not a date. */
export function shifted(value: string, vr: Vr, days: number): string | undefined {
  const form =
    vr === 'DA' ? /^(\d{4})[./-]?(\d\d)[./-]?(\d\d)()$/ : /^(\d{4})(\d\d)?(\d\d)?(\d{0,6}(?:\.\d+)?(?:[+-]\d{4})?)$/;
  const [, year, month = '', day = '', rest = ''] = form.exec(value) ?? [];
  if (!year) return undefined;
  const date = new Date(Date.UTC(Number(year), Number(month || 1) - 1, Number(day || 1)));
  const digits = () => date.toISOString().slice(0, 10).replaceAll('-', '');
  const given = year + month + day;
  if (!digits().startsWith(given)) return undefined;
  date.setUTCDate(date.getUTCDate() + days);
  return digits().slice(0, given.length) + rest;
}

/** For an element of a text VR whose action depends on its value. An empty value stays empty. */
export function newText(action: Action, vr: Vr, original: Buffer, profile: Profile): Buffer {
  const bytes = upToControl(original);
  if (action === 'keep') return REPERTOIRES[vr]?.test(bytes.toString('latin1')) === false ? NOTHING : bytes;
  const replace = (value: string) => {
    if (action === 'uid') return WELL_KNOWN_UID.test(value) ? value : profile.newUid(value);
    return shifted(value, vr, profile.shiftDays) ?? dummyOf(vr).toString();
  };
  const values = bytes.toString('latin1').split('\\');
  return Buffer.from(values.map((value) => value.trim() && replace(value.trim())).join('\\'));
}
