/** Finds the splices that turn a data set's text into UTF-8. A value that is the same in UTF-8 needs none. */

import { Failure, isFailure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import { characterSetFor, isPlainText, UTF8, type CharacterSet, type CharsetPolicy } from '../../charset/index.js';
import { formatTag, SPECIFIC_CHARACTER_SET, tagOf, vrOf } from '../../dicom/dictionary.js';
import { walkFile, type DicomFile } from '../../dicom/file.js';
import { encodeHeader, SHORT_HEADER, type Header } from '../../dicom/header.js';
import { IMPLICIT_LITTLE, layoutOf } from '../../dicom/syntaxes.js';
import { decodeValue } from '../../dicom/values.js';
import { CHARSET_VRS, paddingOf } from '../../dicom/vr.js';
import { Walker, type Container, type Visitor } from '../../dicom/walker.js';
import { convertText } from '../rewrite/values.js';
import { encodeElement, inOrder, isGroupLength, LevelSplices } from './level-splices.js';
import { splicer, type Splice } from './splice.js';

const ITEM_TAG = Buffer.from('feff00e0', 'hex');
/** Under its own tag, a private sequence would be taken for a plain value again. */
const ANY_SEQUENCE = tagOf('ContentSequence');
/** The rough memory overhead of one splice. */
const SPLICE_BYTES = 200;

const effectiveVrOf = ({ tag, vr }: Header) => (vr === 'UN' ? vrOf(tag) : vr);

interface Scope {
  level: LevelSplices;
  charset: CharacterSet;
  /** How many splices there were at its start. */
  mark: number;
}

class Recoder implements Visitor {
  private readonly splices: Splice[] = [];
  private readonly outer: Scope[] = [];
  private scope: Scope;
  private heldBytes = 0;

  constructor(
    charset: CharacterSet,
    private readonly policy: CharsetPolicy | undefined,
    /** Above zero inside a UN sequence. */
    private readonly depth = 0,
  ) {
    this.scope = { level: new LevelSplices(this.splices), charset, mark: 0 };
  }

  element(header: Header): number {
    if (header.tag >>> 16 <= 2) return 0;
    const isText = CHARSET_VRS.has(effectiveVrOf(header));
    if (header.length <= Limits.datasetBytes)
      return isText || header.vr === 'UN' || isGroupLength(header) ? Infinity : 0;
    if (isText) throw new Failure('unsupported', `${formatTag(header.tag)} is too long to convert to UTF-8`);
    return 0;
  }

  value(header: Header, bytes: Buffer): void {
    if (isGroupLength(header)) return this.scope.level.noteGroupLength(header, bytes);
    const converted = this.convert(header, bytes);
    if (converted === bytes || converted.equals(bytes)) return;
    if ((this.heldBytes += converted.length + SPLICE_BYTES) > Limits.amendedBytes)
      throw new Failure('limit', `More text to convert to UTF-8 than the limit of ${Limits.amendedBytes / MiB} MiB`);
    const { tag, vr, start, offset, length } = header;
    const element = encodeElement(tag, vr, converted, header, paddingOf(effectiveVrOf(header)));
    this.scope.level.put(tag, start, offset + length, element);
  }

  open(): void {
    this.outer.push(this.scope);
    this.scope = { level: new LevelSplices(this.splices), charset: this.scope.charset, mark: this.splices.length };
  }

  close(_kind: Container, header: Header, _end: number, malformed: boolean): void {
    const { level, mark } = this.scope;
    this.scope = this.outer.pop() ?? this.scope;
    if (malformed) this.splices.length = mark;
    else this.scope.level.resize(header, level.end());
  }

  end(): Splice[] {
    this.scope.level.end();
    return inOrder(this.splices);
  }

  private convert(header: Header, bytes: Buffer): Buffer {
    const { scope } = this;
    if (header.tag === SPECIFIC_CHARACTER_SET) {
      scope.charset = characterSetFor(decodeValue(bytes, 'CS', scope.charset), this.policy);
      return Buffer.from(UTF8.term);
    }
    const vr = effectiveVrOf(header);
    if (!CHARSET_VRS.has(vr)) {
      const holdsItems = (vr === 'SQ' || vr === 'UN') && bytes.subarray(0, 4).equals(ITEM_TAG);
      return holdsItems ? this.convertItems(header, bytes) : bytes;
    }
    const text = scope.charset.decode(bytes, vr);
    const isAscii = text.length === bytes.length && isPlainText(text);
    return isAscii || text === bytes.toString('utf8') ? bytes : convertText(text, header.tag, vr, { charset: UTF8 });
  }

  /** The character set covers the text inside a UN value that is a sequence too (PS3.5 6.2.2). */
  private convertItems({ depth }: Header, bytes: Buffer): Buffer {
    const nested = this.depth + depth + 1;
    // Bound the work, since each nesting level copies everything inside it.
    if (nested * bytes.length > 4 * Limits.datasetBytes || nested > Limits.sequenceNesting) return bytes;
    const header = encodeHeader(ANY_SEQUENCE, 'SQ', bytes.length, layoutOf(IMPLICIT_LITTLE));
    const whole = Buffer.concat([header, bytes]);
    const recoder = new Recoder(this.scope.charset, this.policy, nested);
    try {
      const walker = new Walker(IMPLICIT_LITTLE, recoder);
      walker.push(whole);
      walker.end();
    } catch (error) {
      if (isFailure(error)) return bytes;
      throw error;
    }
    return Buffer.concat(splicer(recoder.end())(whole)).subarray(SHORT_HEADER);
  }
}

/** `charset` is how the top level is read. Specific Character Set is replaced wherever it is, but not added. */
export async function recodeToUtf8(file: DicomFile, charset: CharacterSet): Promise<Splice[]> {
  const recoder = new Recoder(charset, file.policy);
  await walkFile(file, recoder);
  return recoder.end();
}
