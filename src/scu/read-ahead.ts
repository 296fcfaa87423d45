/** Has the next files read and checked while one is on the wire. */

import { setImmediate } from 'node:timers/promises';
import { started } from '../base/async.js';
import { MiB } from '../base/limits.js';

/** The very next file is always prepared, and further ones while they stay within these. */
const MOST_FILES = 3;
const MOST_BYTES = 4 * MiB;

export class ReadAhead<T extends { dataLength: number }, Prepared> {
  private readonly begun: { bytes: number; prepared: Promise<Prepared> }[] = [];
  private count = 0;

  constructor(
    private readonly items: readonly T[],
    private readonly prepare: (item: T) => Promise<Prepared>,
  ) {}

  /** The items in their order, one for each call. */
  next(): Promise<Prepared> {
    this.fill();
    const first = this.begun.shift();
    if (!first) throw new Error('There is no next item');
    this.fill();
    return first.prepared;
  }

  /** Closes what was prepared and not taken. */
  dispose(close: (prepared: Prepared) => Promise<void>): void {
    for (const { prepared } of this.begun.splice(0)) prepared.then(close).catch(() => {});
  }

  private fill(): void {
    for (let item; this.begun.length < MOST_FILES && (item = this.items[this.count]); this.count++) {
      const bytes = this.begun.reduce((sum, each) => sum + each.bytes, item.dataLength);
      if (this.begun.length > 0 && bytes > MOST_BYTES) return;
      // On the next turn of the event loop, so that the instance before it goes to the socket first.
      this.begun.push({ bytes: item.dataLength, prepared: started(setImmediate(item).then(this.prepare)) });
    }
  }
}
