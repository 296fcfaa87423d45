import { once } from 'node:events';
import { connect } from 'node:net';
import { Processor } from '../../dist/hl7/processor.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { startArchive } from './archive.js';
import { openParts } from './parts.js';

let count = 0;

/** `segment('PID', { 3: 'H1' })` fills PID-3. */
export function segment(name, fields) {
  const length = Math.max(...Object.keys(fields).map(Number));
  return [name, ...Array.from({ length }, (_, at) => fields[at + 1] ?? '')].join('|');
}

/** Each has a control ID of its own. */
export function message(type, segments, { from = 'RIS|CLINIC', version = '2.5.1', charset = '' } = {}) {
  const header = `MSH|^~\\&|${from}|FILMROOM|CLINIC|20260131080000||${type}|C${++count}|P|${version}||||||${charset}`;
  return `${[header, ...segments].join('\r')}\r`;
}

export const pid = (id, name = '', born = '', sex = '') => segment('PID', { 3: id, 5: name, 7: born, 8: sex });

/** The ORC and OBR of order `number`. `orc` and `obr` replace fields. */
export const orderGroup = (control, number, { orc, obr } = {}) => [
  segment('ORC', { 1: control, 2: `P${number}`, 3: `F${number}`, 7: '^^^202601310900', ...orc }),
  segment('OBR', { 1: 1, 4: 'US1^Knee^LOCAL', 18: `A${number}`, 24: 'US', ...obr }),
];

export function order(control, number, { patient = pid('H1', 'TEST^ONE', '19700203'), more = [], ...options } = {}) {
  return message('ORM^O01', [patient, ...orderGroup(control, number, options), ...more], options);
}

export const adt = (event, ...segments) => message(`ADT^${event}`, [`EVN|${event}`, ...segments]);

export const frame = (text) => Buffer.concat([Buffer.of(0x0b), Buffer.from(text), Buffer.of(0x1c, 0x0d)]);

/** The archive's parts in this process, with `send(text)` for the outcome of a message and `items()` for the worklist. */
export async function openProcessor(settings) {
  const parts = await openParts(settings);
  const processor = new Processor(parts);
  const worklist = new Worklist(parts.db);
  return {
    ...parts,
    processor,
    worklist,
    send: (text, node) => processor.process(Buffer.from(text), { address: '127.0.0.1', node }),
    items: async () =>
      (await worklist.list()).items
        .sort((a, b) => a.id - b.id)
        .map(({ id, state, values }) => ({ id, state, ...values })),
  };
}

/** A server whose HL7 port admits 127.0.0.1. */
export function startHl7Archive(settings) {
  return startArchive({ hl7Port: 0, nodes: [{ aeTitle: 'RIS', rights: ['hl7'] }], ...settings });
}

export const hl7PortOf = ({ log }, wanted = 'hl7') =>
  log.find(({ msg }) => msg === 'Started').listeners.find(({ kind }) => kind === wanted).port;

/** An MLLP client that shares no code with the listener. */
export class Sender {
  #received = '';
  #wake = () => {};

  constructor(socket) {
    this.socket = socket.setNoDelay(true).on('error', () => {});
    this.closed = new Promise((resolve) => socket.once('close', resolve)).then(() => this.#wake());
    socket.on('data', (piece) => {
      this.#received += piece.toString('latin1');
      this.#wake();
    });
  }

  static async to(archive, localAddress) {
    const socket = connect({ host: '127.0.0.1', port: hl7PortOf(archive), localAddress });
    const sender = new Sender(socket);
    await once(socket, 'connect');
    return sender;
  }

  /** The next answer, as each segment's fields by its name. Undefined if the connection is closed first. */
  async answer() {
    while (!this.#received.includes('\x1c\r')) {
      if (this.socket.closed) return undefined;
      await new Promise((resolve) => (this.#wake = resolve));
    }
    const end = this.#received.indexOf('\x1c\r');
    const lines = this.#received.slice(1, end).split('\r').filter(Boolean);
    this.#received = this.#received.slice(end + 2);
    return Object.fromEntries(lines.map((line) => [line.slice(0, 3), line.split(line[3])]));
  }

  /** The acknowledgement code. */
  async send(text) {
    this.socket.write(frame(text));
    return (await this.answer())?.MSA[1];
  }
}
