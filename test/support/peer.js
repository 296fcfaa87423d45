import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { decode, encode, IMPLICIT } from './instances.js';

// A scripted DICOM peer that shares no code with the product, and can also misbehave.

export const VERIFICATION = '1.2.840.10008.1.1';
const model = (number) =>
  Object.fromEntries(['find', 'move', 'get'].map((name, at) => [name, `1.2.840.10008.5.1.4.1.2.${number}.${at + 1}`]));
export const [PATIENT_ROOT, STUDY_ROOT, PATIENT_STUDY] = [1, 2, 3].map(model);
export const Field = {
  store: 1,
  get: 0x10,
  find: 0x20,
  move: 0x21,
  echo: 0x30,
  report: 0x100,
  set: 0x120,
  action: 0x130,
  create: 0x140,
  cancel: 0xfff,
};

const be = (value, size) => Buffer.from(value.toString(16).padStart(2 * size, '0'), 'hex');
const join = (parts) => Buffer.concat(parts.map((part) => (Buffer.isBuffer(part) ? part : Buffer.from(part))));
const text = (bytes) => bytes.toString('latin1').replace(/[\0 ]+$/, '');

export const pdu = (type, ...parts) => join([[type, 0], be(join(parts).length, 4), ...parts]);
export const pdv = (contextId, flags, bytes) => join([be(bytes.length + 2, 4), [contextId, flags], bytes]);
export const subItem = (type, ...parts) => join([[type, 0], be(join(parts).length, 2), ...parts]);
export const roleItem = (sopClass, scu, scp) => subItem(0x54, be(sopClass.length, 2), sopClass, [scu, scp]);
export const extendedItem = (sopClass, ...flags) => subItem(0x56, be(sopClass.length, 2), sopClass, flags);

export function commandSet(fields, hasData = false) {
  const body = encode({ ...fields, CommandDataSetType: hasData ? 0 : 0x101 }, IMPLICIT);
  return join([encode({ CommandGroupLength: body.length }, IMPLICIT), body]);
}

function* subItems(bytes) {
  for (let at = 0; at < bytes.length; at += 4 + bytes.readUInt16BE(at + 2)) {
    yield [bytes[at], bytes.subarray(at + 4, at + 4 + bytes.readUInt16BE(at + 2))];
  }
}

/** The association ended. `how` is 'released', 'aborted', 'closed', or the [result, source, reason] of a rejection. */
export class Ended extends Error {
  constructor(how) {
    super(`The association ended: ${how}`);
    this.how = how;
  }
}

export class Peer {
  /** By ID: `{ sopClass, syntax }`. */
  contexts = new Map();
  /** What the other side said, by SOP class: arrays of flags. */
  roles = {};
  extended = {};
  largestPdu = 0;
  lastId = 0;
  #unread = Buffer.alloc(0);
  #pdvs = [];

  constructor(socket) {
    this.socket = socket.setNoDelay(true).on('error', () => {});
    this.chunks = socket[Symbol.asyncIterator]();
  }

  async #read(size) {
    const parts = [this.#unread];
    for (let have = this.#unread.length; have < size; have += parts.at(-1).length) {
      const { value } = await this.chunks.next().catch(() => ({}));
      if (!value) throw new Ended('closed');
      parts.push(value);
    }
    const all = parts.length > 1 ? Buffer.concat(parts) : parts[0];
    this.#unread = all.subarray(size);
    return all.subarray(0, size);
  }

  async readPdu() {
    const start = await this.#read(6);
    return { type: start[0], body: await this.#read(start.readUInt32BE(2)) };
  }

  readUserItems(bytes) {
    for (const [type, body] of subItems(bytes)) {
      if (type === 0x51) this.maxPdu = body.readUInt32BE(0);
      if (type === 0x52) this.implementationClass = text(body);
      if (type === 0x55) this.implementationVersion = text(body);
      const end = [0x54, 0x56].includes(type) && 2 + body.readUInt16BE(0);
      if (end) (type === 0x54 ? this.roles : this.extended)[text(body.subarray(2, end))] = [...body.subarray(end)];
    }
  }

  contextId(sopClass, syntax) {
    const found = [...this.contexts].find(
      ([, each]) => each.sopClass === sopClass && (syntax ?? each.syntax) === each.syntax,
    );
    if (!found) throw new Error(`No context was accepted for ${sopClass}`);
    return found[0];
  }

  /** `data` is a Buffer, or fields to encode. */
  send(contextId, command, data) {
    const bytes = data && !Buffer.isBuffer(data) ? encode(data, this.contexts.get(contextId).syntax) : data;
    this.socket.write(pdu(4, pdv(contextId, 3, commandSet(command, Boolean(bytes)))));
    const step = (this.maxPdu || 65536) - 6;
    for (let at = 0; bytes && (at === 0 || at < bytes.length); at += step) {
      this.socket.write(pdu(4, pdv(contextId, at + step >= bytes.length ? 2 : 0, bytes.subarray(at, at + step))));
    }
  }

  request(contextId, command, data) {
    this.send(contextId, { MessageID: ++this.lastId, ...command }, data);
  }

  answer({ contextId, command }, Status = 0, data) {
    const { CommandField, MessageID, AffectedSOPClassUID, AffectedSOPInstanceUID } = command;
    const about = { AffectedSOPClassUID, AffectedSOPInstanceUID, MessageIDBeingRespondedTo: MessageID };
    this.send(contextId, { CommandField: CommandField | 0x8000, ...about, Status }, data);
  }

  async #readValue() {
    for (const parts = []; ;) {
      while (this.#pdvs.length === 0) {
        const { type, body } = await this.readPdu();
        if (type === 5) this.socket.end(pdu(6, Buffer.alloc(4)));
        if (type !== 4) throw new Ended(type === 7 ? 'aborted' : 'released');
        this.largestPdu = Math.max(this.largestPdu, body.length);
        for (let at = 0; at < body.length; at += 4 + body.readUInt32BE(at)) {
          this.#pdvs.push(body.subarray(at + 4, at + 4 + body.readUInt32BE(at)));
        }
      }
      const next = this.#pdvs.shift();
      parts.push(next.subarray(2));
      if (next[1] & 2) return { contextId: next[0], bytes: Buffer.concat(parts) };
    }
  }

  /** The next message: `{ contextId, sopClass, syntax, command, status, sop, data, dataset }`. Throws Ended. */
  async receive() {
    const { contextId, bytes } = await this.#readValue();
    const command = decode(bytes, IMPLICIT);
    const data = command.CommandDataSetType === 0x101 ? undefined : (await this.#readValue()).bytes;
    const context = this.contexts.get(contextId);
    return {
      ...{ contextId, ...context, command, status: command.Status, sop: command.AffectedSOPInstanceUID, data },
      get dataset() {
        return data && decode(data, context.syntax);
      },
    };
  }

  echo() {
    this.request(this.contextId(VERIFICATION), { CommandField: Field.echo, AffectedSOPClassUID: VERIFICATION });
    return this.receive();
  }

  store({ sopClass, sop, syntax, data }) {
    const command = {
      CommandField: Field.store,
      Priority: 0,
      AffectedSOPClassUID: sopClass,
      AffectedSOPInstanceUID: sop,
    };
    this.request(this.contextId(sopClass, syntax), command, data);
    return this.receive();
  }

  /** A C-FIND, C-MOVE or C-GET, to its end. `onMessage` sees each pending response and C-STORE before it is answered. */
  async ask(sopClass, CommandField, keys, { onMessage, ...command } = {}) {
    this.request(
      this.contextId(sopClass),
      { CommandField, AffectedSOPClassUID: sopClass, Priority: 0, ...command },
      keys,
    );
    for (const pending = [], stored = []; ;) {
      const message = await this.receive();
      const isStore = message.command.CommandField === Field.store;
      if (!isStore && message.status >> 8 !== 0xff) return { pending, stored, final: message };
      (isStore ? stored : pending).push(message);
      const status = await onMessage?.(message);
      if (isStore) this.answer(message, status);
    }
  }

  cancel(sopClass) {
    this.send(this.contextId(sopClass), { CommandField: Field.cancel, MessageIDBeingRespondedTo: this.lastId });
  }

  async release() {
    this.socket.write(pdu(5, Buffer.alloc(4)));
    try {
      while ((await this.readPdu()).type === 4);
    } catch (error) {
      if (!(error instanceof Ended)) throw error;
    }
    this.socket.destroy();
  }
}

/** `contexts`: `[sopClass, ...syntaxes]` each. */
export function associateRequest(contexts, options = {}) {
  const { calling = 'CLIENT', called = 'FILMROOM', maxPdu = 16384, userItems = [], version = 1, ids } = options;
  const proposed = contexts.map(([sopClass, ...syntaxes], at) =>
    subItem(
      0x20,
      [ids?.[at] ?? 2 * at + 1, 0, 0, 0],
      subItem(0x30, sopClass),
      ...syntaxes.map((each) => subItem(0x40, each)),
    ),
  );
  const user = subItem(0x50, subItem(0x51, be(maxPdu, 4)), subItem(0x52, '2.25.7'), ...userItems);
  const application = subItem(0x10, options.applicationContext ?? '1.2.840.10008.3.1.1.1');
  return pdu(
    1,
    be(version, 2),
    [0, 0],
    called.padEnd(16),
    calling.padEnd(16),
    Buffer.alloc(32),
    application,
    ...(options.items ?? []),
    ...proposed,
    user,
  );
}

/** Connects from `options.from`, or uses `options.socket`. Throws Ended if rejected. */
export async function associate(port, contexts, options = {}) {
  const peer = new Peer(options.socket ?? connect({ host: '127.0.0.1', port, localAddress: options.from }));
  peer.socket.write(associateRequest(contexts, options));
  const { type, body } = await peer.readPdu();
  if (type !== 2) {
    peer.socket.destroy();
    throw new Ended(type === 3 ? [...body.subarray(1)] : 'aborted');
  }
  peer.results = new Map();
  for (const [kind, part] of subItems(body.subarray(68))) {
    if (kind === 0x50) peer.readUserItems(part);
    if (kind !== 0x21) continue;
    peer.results.set(part[0], part[2]);
    const [sopClass] = contexts[options.ids?.indexOf(part[0]) ?? part[0] >> 1];
    if (part[2] === 0) peer.contexts.set(part[0], { sopClass, syntax: text(part.subarray(8)) });
  }
  return peer;
}

/**
 * Listens as a viewer or a modality does. Change these on it at any time:
 * `accepts(sopClass, syntax)`, `rejectWith` ([result, source, reason]), and `onMessage(message, peer)`, which returns the
 * status to answer with, or null for no answer. `items` go into its acceptance. `createServer` may be one for TLS.
 */
export async function startReceiver({ port = 0, host = '127.0.0.1', create = createServer, ...behaviour } = {}) {
  const receiver = { messages: [], peers: [], accepts: () => true, onMessage: () => 0, maxPdu: 16384, ...behaviour };

  async function serve(peer) {
    const { body } = await peer.readPdu();
    Object.assign(peer, { called: text(body.subarray(4, 20)), calling: text(body.subarray(20, 36)), proposed: [] });
    receiver.peers.push(peer);
    if (receiver.rejectWith) return peer.socket.end(pdu(3, [0, ...receiver.rejectWith]));
    const results = [];
    for (const [kind, part] of subItems(body.subarray(68))) {
      if (kind === 0x50) peer.readUserItems(part);
      if (kind !== 0x20) continue;
      const [sopClass, ...syntaxes] = [...subItems(part.subarray(4))].map(([, value]) => text(value));
      const syntax = syntaxes.find((each) => receiver.accepts(sopClass, each));
      peer.proposed.push([sopClass, ...syntaxes]);
      if (syntax) peer.contexts.set(part[0], { sopClass, syntax });
      results.push(subItem(0x21, [part[0], 0, syntax ? 0 : 4, 0], subItem(0x40, syntax ?? IMPLICIT)));
    }
    const roles = Object.entries(peer.roles).map(([sopClass, flags]) => roleItem(sopClass, ...flags));
    const user = subItem(0x50, subItem(0x51, be(receiver.maxPdu, 4)), subItem(0x52, '2.25.7'), ...roles);
    peer.socket.write(
      pdu(2, body.subarray(0, 68), subItem(0x10, '1.2.840.10008.3.1.1.1'), ...results, ...(receiver.items ?? []), user),
    );
    for (;;) {
      const message = await peer.receive();
      receiver.messages.push(message);
      const status = await receiver.onMessage(message, peer);
      if (status !== null) peer.answer(message, status);
    }
  }

  const sockets = new Set();
  const server = create((socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    const peer = new Peer(socket);
    serve(peer).catch((error) => {
      if (!(error instanceof Ended)) throw error;
      peer.ended = error.how;
      socket.end();
    });
  });
  await once(server.listen(port, host), 'listening');
  return Object.assign(receiver, {
    port: server.address().port,
    async close() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  });
}

/** A loopback port that nothing listens on now. */
export async function freePort() {
  const receiver = await startReceiver();
  await receiver.close();
  return receiver.port;
}
