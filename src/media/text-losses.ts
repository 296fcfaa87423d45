/** Keeps account of the text that an export could not write in its character set. */

import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { DeclarableSet } from '../charset/index.js';
import type { Dataset } from '../dicom/dataset.js';
import { formatTag, keywordOf, type Tag } from '../dicom/dictionary.js';

const SHOWN_VALUES = 20;
const SHOWN_CHARACTERS = 64;

export const nameOfSet = ({ term }: DeclarableSet) => term || 'ISO_IR 6';

/** An ID that lost a character could be another patient's, and the receiver would file the images there. */
export function requireIdFits(dataset: Dataset, charset: DeclarableSet): void {
  for (const keyword of ['PatientID', 'IssuerOfPatientID']) {
    if (charset.canEncode(dataset.text(keyword))) continue;
    const cause = `Its ${keyword} cannot be written in ${nameOfSet(charset)}, and changed it could mean another patient`;
    throw new Failure('unsupported', cause);
  }
}

/** One line for a value. A long one is shown from shortly before its first change. */
export function describeLoss(tag: Tag, ...texts: [text: string, written: string]): string {
  const [text = [], written = []] = texts.map((each) => [...each.replace(/[ \0]+$/, '').replace(/\s+/g, ' ')]);
  const changeAt = text.findIndex((char, at) => char !== written[at]);
  const from = text.length > SHOWN_CHARACTERS ? Math.max(0, changeAt - SHOWN_CHARACTERS / 4) : 0;
  const quoted = (chars: string[]) =>
    `"${from > 0 ? '…' : ''}${chars.slice(from, from + SHOWN_CHARACTERS).join('')}${chars.length > from + SHOWN_CHARACTERS ? '…' : ''}"`;
  return `${keywordOf(tag) ?? formatTag(tag)} ${quoted(text)} became ${quoted(written)}`;
}

export class TextLosses {
  /** The instances whose file lost something. */
  instances = 0;
  private readonly values = new Map<string, { files: number; inDicomdir: boolean }>();

  /** `losses` are from describeLoss. */
  add(losses: ReadonlySet<string>, inDicomdir: boolean): void {
    if (!inDicomdir && losses.size > 0) this.instances++;
    for (const loss of losses) {
      const places = this.values.get(loss) ?? { files: 0, inDicomdir };
      if (inDicomdir) places.inDicomdir = true;
      else places.files++;
      this.values.set(loss, places);
    }
  }

  /** Those in the DICOMDIR come first, since people pick a study by them. */
  lines(): string[] {
    const all = [...this.values].sort(([, a], [, b]) => Number(b.inDicomdir) - Number(a.inDicomdir));
    const lines = all.slice(0, SHOWN_VALUES).map(([loss, { files, inDicomdir }]) => {
      const places = [files > 0 && plural(files, 'file'), inDicomdir && 'the DICOMDIR'];
      return `${loss} in ${places.filter(Boolean).join(' and ')}`;
    });
    return all.length > lines.length ? [...lines, `and ${plural(all.length - lines.length, 'more value')}`] : lines;
  }
}
