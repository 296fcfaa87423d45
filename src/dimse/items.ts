/** Reads and writes the items of A-ASSOCIATE PDUs (PS3.8 9.3.2) where dcmjs-dimse does not. */

import { PDU_HEADER, ProtocolError } from './framer.js';

/** The types of the variable items. */
export const ItemType = {
  ApplicationContext: 0x10,
  Proposal: 0x20,
  Answer: 0x21,
  UserInformation: 0x50,
  Extended: 0x56,
} as const;

/** The PDU header and the fixed fields. */
export const FIXED_PART = PDU_HEADER + 68;

export interface Item {
  type: number;
  body: Buffer;
}

export function readItems(bytes: Buffer): Item[] {
  const items: Item[] = [];
  for (let at = 0; at < bytes.length;) {
    const end = at + 4 <= bytes.length ? at + 4 + bytes.readUInt16BE(at + 2) : Infinity;
    if (end > bytes.length) throw new ProtocolError('An item does not fit its association PDU');
    items.push({ type: bytes.readUInt8(at), body: bytes.subarray(at + 4, end) });
    at = end;
  }
  return items;
}

function withLength(body: Buffer): Buffer {
  const length = Buffer.allocUnsafe(2);
  length.writeUInt16BE(body.length);
  return Buffer.concat([length, body]);
}

function writeItems(items: Item[]): Buffer {
  return Buffer.concat(items.flatMap(({ type, body }) => [Buffer.from([type, 0]), withLength(body)]));
}

/** The same PDU with other items. */
export function withItems(pdu: Buffer, items: Item[]): Buffer {
  if (pdu.length < FIXED_PART) throw new ProtocolError('An association PDU is too short');
  const rebuilt = Buffer.concat([pdu.subarray(0, FIXED_PART), writeItems(items)]);
  rebuilt.writeUInt32BE(rebuilt.length - PDU_HEADER, 2);
  return rebuilt;
}

export function uidIn(bytes: Buffer): string {
  return bytes.toString('latin1').replaceAll('\0', ' ').trim();
}

/** The SOP Class Extended Negotiation items, by SOP class (PS3.7 D.3.3.5). */
export function readExtended(items: Item[]): Map<string, Buffer> {
  const user = items.find(({ type }) => type === ItemType.UserInformation);
  const extended = readItems(user?.body ?? Buffer.alloc(0)).filter(
    ({ type, body }) => type === ItemType.Extended && body.length >= 2,
  );
  return new Map(
    extended.map(({ body }) => {
      const end = 2 + body.readUInt16BE(0);
      return [uidIn(body.subarray(2, end)), Buffer.from(body.subarray(end))];
    }),
  );
}

export function addExtended(pdu: Buffer, extended: ReadonlyMap<string, Buffer>): Buffer {
  if (extended.size === 0) return pdu;
  const added = writeItems(
    [...extended].map(([sopClass, flags]) => ({
      type: ItemType.Extended,
      body: Buffer.concat([withLength(Buffer.from(sopClass, 'latin1')), flags]),
    })),
  );
  const extend = (item: Item) =>
    item.type === ItemType.UserInformation ? { ...item, body: Buffer.concat([item.body, added]) } : item;
  return withItems(pdu, readItems(pdu.subarray(FIXED_PART)).map(extend));
}
