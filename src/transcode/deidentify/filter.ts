/** A Walker's visitor that de-identifies elements, and passes on to another visitor only what may leave. */

import { Failure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import { formatTag, ITEM, keywordOf, PIXEL_DATA, vrOf, type Tag } from '../../dicom/dictionary.js';
import type { Header } from '../../dicom/header.js';
import { BYTE_VRS, NUMBER_VRS, WORD_BYTES, type Vr } from '../../dicom/vr.js';
import type { Container, Visitor } from '../../dicom/walker.js';
import { actionFor, type Action } from './actions.js';
import type { Profile } from './profile.js';
import { dummyOf, isText, newText, NOTHING } from './values.js';

interface Scope {
  /** As it was passed on. Undefined for the data set itself, and for a container that is removed. */
  passed?: Header;
  /** Whether its contents are removed. */
  isRemoved: boolean;
  inDummy: boolean;
  /** Readers differ on which of two elements with one tag counts, so only the first goes out, as in the index. */
  seen: Set<Tag>;
}

const isBinary = (vr: Vr) => BYTE_VRS.has(vr) || WORD_BYTES[vr] !== undefined;

/** The VR that decides the action. A device's wrong VR must not change what happens to an attribute. */
const trustedVr = ({ tag, vr }: Header): Vr => (keywordOf(tag) ? vrOf(tag) : vr);

/** A standard sequence with VR UN, which a Walker would otherwise take for a plain value (PS3.5 6.2.2). */
export const isSequenceAsUnknown = ({ tag, vr }: Header) => vr === 'UN' && vrOf(tag) === 'SQ';

export function requireParsed({ tag }: Header, malformed: boolean): void {
  if (malformed) throw new Failure('unreadable', `${formatTag(tag)} does not parse, so it cannot be de-identified`);
}

export class Filter implements Visitor {
  readonly holdsItems = isSequenceAsUnknown;
  private scope: Scope = { isRemoved: false, inDummy: false, seen: new Set() };
  private readonly outer: Scope[] = [];
  /** What to do with the value that was asked for. */
  private take?: (bytes: Buffer) => void;

  /** `next` may get a value that it was not asked about. It gets no fragments: see frames.ts. */
  constructor(
    private readonly profile: Profile,
    private readonly next: Required<Pick<Visitor, 'element' | 'value' | 'open' | 'close'>>,
  ) {}

  element(header: Header): number {
    const action = header.tag === ITEM ? 'remove' : this.actionOf(header);
    const vr = trustedVr(header);
    if (action === 'remove' || vr === 'SQ') return 0;
    const put = (bytes: Buffer, as: Vr = vr) =>
      this.next.value({ ...header, vr: as, explicit: true, bigEndian: false, length: bytes.length }, bytes);
    if (action === 'empty' || action === 'dummy') {
      put(action === 'empty' || header.length === 0 ? NOTHING : dummyOf(vr));
      return 0;
    }

    // A number under another numeric VR is still that number.
    const stated = NUMBER_VRS.has(vr) && NUMBER_VRS.has(header.vr) ? header.vr : vr;
    if (isText(stated)) {
      if (header.length > Limits.datasetBytes)
        throw new Failure('limit', `${formatTag(header.tag)} has over ${Limits.datasetBytes / MiB} MiB of text`);
      this.take = (bytes) => put(newText(action, stated, bytes, this.profile), stated);
      return Infinity;
    }
    if (action !== 'keep' || !isBinary(header.vr)) return 0;
    const passed = header.vr === 'UN' ? { ...header, vr, explicit: false, bigEndian: false } : header;
    this.take = (bytes) => this.next.value(passed, bytes);
    return this.next.element(passed);
  }

  value(_header: Header, bytes: Buffer): void {
    this.take?.(bytes);
  }

  open(kind: Container, header: Header): void {
    const { scope } = this;
    let action: Action = scope.isRemoved ? 'remove' : 'keep';
    if (kind !== 'item') action = this.actionOf(header.vr === 'UN' ? { ...header, vr: 'SQ' } : header);
    if (kind === 'fragments' || (kind === 'sequence' && keywordOf(header.tag) && vrOf(header.tag) !== 'SQ')) {
      if (header.tag === PIXEL_DATA && kind === 'sequence' && action === 'keep') requireParsed(header, true);
      action = 'remove';
    }
    const passed = action === 'remove' ? undefined : kind === 'item' ? header : { ...header, vr: 'SQ' as const };
    if (passed) this.next.open(kind, passed);
    this.outer.push(scope);
    const isRemoved = action !== 'keep' && action !== 'dummy';
    this.scope = { passed, isRemoved, inDummy: scope.inDummy || action === 'dummy', seen: new Set() };
  }

  close(kind: Container, header: Header, end: number, malformed: boolean): void {
    requireParsed(header, malformed);
    if (this.scope.passed) this.next.close(kind, this.scope.passed, end, false);
    this.scope = this.outer.pop() ?? this.scope;
  }

  private actionOf(header: Header): Action {
    const { isRemoved, inDummy, seen } = this.scope;
    const { tag, depth } = header;
    if (isRemoved || seen.has(tag)) return 'remove';
    const action = actionFor(tag, trustedVr(header), this.profile, { depth, inDummy });
    if (action !== 'remove') seen.add(tag);
    return action;
  }
}
