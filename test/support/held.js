import { readFileSync, writeFileSync } from 'node:fs';
import { openParts } from './parts.js';
import { imagesBelow } from './scratch.js';

export const DAY_MS = 86_400_000;

/** A function that opens parts, all of which are closed after each test. */
export function partsOpener() {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((parts) => parts.close())));
  return async (given) => {
    opened.push(await openParts(given));
    return opened.at(-1);
  };
}

/** The file below a folder that holds this instance's data set. */
export const fileOf = (folder, { data }) =>
  imagesBelow(folder).find((path) => readFileSync(path).subarray(-data.length).equals(data));

export function rot(path) {
  const bytes = readFileSync(path);
  bytes[bytes.length - 1] ^= 0xff;
  writeFileSync(path, bytes);
}

export async function storeAll(parts, instances, source) {
  for (const instance of instances) await parts.store(instance, source);
  return instances;
}

export async function trash(parts, ...instances) {
  const held = await parts.index.current(instances.map(({ sop }) => sop));
  return parts.trash.add([...held.values()].map(({ id }) => id));
}

export const heldUids = async (parts) =>
  (await parts.search('IMAGE', { SOPInstanceUID: '' })).map((values) => values.SOPInstanceUID);

export const uidsOf = (instances) => instances.map(({ sop }) => sop);

export const ACTOR = { name: 'tester', address: 'test' };
