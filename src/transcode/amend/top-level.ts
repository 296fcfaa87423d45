/** Finds the top-level elements that an amendment concerns, and the places for those that it may add. */

import { Failure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import { ITEM, PIXEL_DATA, tagOf, type Tag } from '../../dicom/dictionary.js';
import { walkInSteps, type DicomFile } from '../../dicom/file.js';
import type { Header } from '../../dicom/header.js';
import { layoutOf, type Layout } from '../../dicom/syntaxes.js';
import type { Container, Visitor } from '../../dicom/walker.js';
import { readAll, spanReader } from '../reader.js';
import { isGroupLength } from './level-splices.js';

export const ORIGINAL_ATTRIBUTES = tagOf('OriginalAttributesSequence');

export interface Found {
  header: Header;
  end: number;
  /** It was read as a sequence or as fragments, and not as a plain value. */
  hasItems: boolean;
  /** With any delimiter. That of Original Attributes Sequence is not read. */
  value: Buffer;
}

export interface Place {
  offset: number;
  /** That of its neighbour, which may not be the transfer syntax's. */
  layout: Layout;
}

const EMPTY = Buffer.alloc(0);
/** The rough memory overhead of one element that is found. */
const FOUND_BYTES = 200;

export class TopLevel implements Visitor {
  /** In the order of the file, in which a tag may come twice. */
  readonly found: Found[] = [];
  readonly groupLengths = new Map<Tag, { header: Header; value: Buffer }>();
  private readonly places = new Map<Tag, Place>();
  private last?: Found;
  private fragments = 0;
  private heldBytes = 0;

  private constructor(
    private readonly syntax: string,
    /** Descending. */
    private readonly unplaced: Tag[],
    private readonly isWanted: (tag: Tag) => boolean,
  ) {}

  /** `mayAdd` are the tags that `placeFor` will be asked for. */
  static async of(file: DicomFile, mayAdd: Tag[], isWanted: (tag: Tag) => boolean): Promise<TopLevel> {
    const top = new TopLevel(
      file.syntax,
      mayAdd.toSorted((a, b) => b - a),
      isWanted,
    );
    // The walk goes past the pixels, since some devices append elements there.
    const steps = walkInSteps(file, top);
    while (top.fragments <= Limits.amendedFragments && !(await steps.next()).done);
    await steps.return(undefined);
    const sequences = top.found.filter(({ hasItems, header }) => hasItems && header.tag !== ORIGINAL_ATTRIBUTES);
    if (sequences.length === 0) return top;
    const reader = spanReader(file);
    try {
      for (const found of sequences) {
        const { offset } = found.header;
        found.value = await readAll(reader.read({ offset, length: top.hold(found.end - offset) }));
      }
    } finally {
      await reader.close();
    }
    return top;
  }

  /** Before the first element with a higher tag, or else after the last one, and so before any trailing zeros. */
  placeFor(tag: Tag): Place {
    return this.places.get(tag) ?? { offset: this.last?.end ?? 0, layout: this.last?.header ?? layoutOf(this.syntax) };
  }

  element(header: Header): number {
    if (header.tag === ITEM && header.depth === 1 && this.last?.header.tag === PIXEL_DATA) this.fragments++;
    if (!this.meet(header, false)) return 0;
    if (isGroupLength(header)) return Infinity;
    return this.found.at(-1) === this.last && header.tag !== ORIGINAL_ATTRIBUTES ? this.hold(header.length) : 0;
  }

  value(header: Header, bytes: Buffer): void {
    if (isGroupLength(header)) this.groupLengths.set(header.tag, { header, value: Buffer.from(bytes) });
    else if (this.last) this.last.value = Buffer.from(bytes);
  }

  open(_kind: Container, header: Header): void {
    this.meet(header, true);
  }

  close(_kind: Container, header: Header, end: number): void {
    if (header === this.last?.header) this.last.end = end;
  }

  /** False for a nested element, a leading one of group 0000 or 0002, and zeros after the last one. */
  private meet(header: Header, hasItems: boolean): boolean {
    const { tag, depth, start, offset, length } = header;
    if (depth > 0 || tag >>> 16 <= 2) return false;
    const { unplaced } = this;
    for (let next; (next = unplaced.at(-1)) !== undefined && next < tag; unplaced.pop())
      this.places.set(next, { offset: start, layout: this.last?.header ?? header });
    this.last = { header, end: offset + length, hasItems, value: EMPTY };
    if (this.isWanted(tag)) {
      this.hold(FOUND_BYTES);
      this.found.push(this.last);
    }
    return true;
  }

  private hold(bytes: number): number {
    if ((this.heldBytes += bytes) <= Limits.amendedBytes) return bytes;
    throw new Failure('limit', `The values to replace are past the limit of ${Limits.amendedBytes / MiB} MiB`);
  }
}
