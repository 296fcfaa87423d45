/** Reads and caches the headers of instances: everything but their bulk data. */

import { LRUCache } from 'lru-cache';
import { MiB } from '../base/limits.js';
import { isBulk, type Dataset } from '../dicom/dataset.js';
import { hexTag } from '../dicom/dictionary.js';
import { readDataset } from '../dicom/file.js';
import { toDicomJson } from '../dicom/json.js';
import { isNative } from '../dicom/syntaxes.js';
import type { InstanceReader } from '../storage/archive/index.js';
import type { StoredInstance } from '../storage/index/index.js';
import { readImageDataset } from '../transcode/index.js';
import { linkTo } from './exchange.js';

/** The metadata of some 10,000 CT images, and the parsed headers of 2,000. */
const CACHE_BYTES = 64 * MiB;
/** The rough memory overhead of one parsed element, or of one frame's recorded position. */
const ELEMENT_BYTES = 150;

/** The key changes with a correction (new file and checksum), a sender's character set (new policy) and an edit. */
export function keyOf({ areaId, file, sha256, syntax, policy, edits = '' }: StoredInstance): string {
  return `${areaId} ${file} ${sha256} ${syntax} ${edits} ${policy ? JSON.stringify(policy) : ''}`;
}

function sizeOf(dataset: Dataset): number {
  let size = ELEMENT_BYTES;
  for (const { value } of dataset.elements()) {
    if (Array.isArray(value)) for (const item of value) size += sizeOf(item);
    else if (!isBulk(value)) size += value.length;
    else if (value.encapsulated)
      size += Math.floor(Math.abs(dataset.number('NumberOfFrames') ?? 1) % 1e7) * ELEMENT_BYTES;
    size += ELEMENT_BYTES;
  }
  return size;
}

/** `path`: tags, with the item's index after each sequence. In the link, items count from 1 as in PS3.19. */
export function bulkLink(instanceLink: string, path: readonly number[]): string {
  return `${instanceLink}/bulkdata/${path.map((step, at) => (at % 2 === 0 ? hexTag(step) : step + 1)).join('/')}`;
}

export class HeaderCache {
  private readonly texts = new LRUCache<string, Buffer>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (json, key) => json.length + key.length + ELEMENT_BYTES,
  });
  private readonly datasets = new LRUCache<string, Dataset, StoredInstance>({
    maxSize: CACHE_BYTES,
    sizeCalculation: sizeOf,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => this.reader.use(context, 'header', (file) => readImageDataset(file)),
  });

  constructor(private readonly reader: InstanceReader) {}

  /** The elements up to Pixel Data. Concurrent requests for frames share one read, so never modify the result. */
  image(stored: StoredInstance): Promise<Dataset> {
    return this.datasets.forceFetch(keyOf(stored), { context: stored });
  }

  /** The instance in the JSON model, as UTF-8, with its bulk data linked below `root`. */
  async metadata(stored: StoredInstance, root: string): Promise<Buffer> {
    const key = `${keyOf(stored)} ${root}`;
    const known = this.texts.get(key);
    if (known) return known;
    const dataset = await this.reader.use(stored, 'header', (file) => readDataset(file));
    // A viewer would take a Transfer Syntax UID that a device left in the data set for the instance's.
    for (const { tag } of dataset.elements()) if (tag >>> 16 <= 2) dataset.delete(tag);
    // This is how OHIF tells a video from an image.
    if (!isNative(stored.syntax)) dataset.set('AvailableTransferSyntaxUID', stored.syntax);
    const link = linkTo(root, stored);
    const text = JSON.stringify(toDicomJson(dataset, { bulkDataUri: (path) => bulkLink(link, path) }));
    // Avoid Node's shared buffer pool, where one small cached buffer would keep a whole slab in memory.
    const json = Buffer.allocUnsafeSlow(Buffer.byteLength(text));
    json.write(text);
    this.texts.set(key, json);
    return json;
  }
}
