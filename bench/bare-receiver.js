import { closeSync, fdatasyncSync, fsyncSync, openSync, writevSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import sqlite3 from 'sqlite3';
import { encodeCommand, decodeCommand, RESPONSE } from '../dist/dimse/command.js';
import { Fragmenter } from '../dist/dimse/fragmenter.js';
import { Framer, PduType } from '../dist/dimse/framer.js';
import { FIXED_PART, ItemType, readItems, withItems } from '../dist/dimse/items.js';

// The fastest that this machine can store: a receiver that syncs a file, its folder and one row, and does nothing else.
// It admits anyone, reads no element and computes no checksum. Run as a child process, with a folder as its argument.

const folder = process.argv[2];
const folderFd = openSync(folder, 'r');
const db = new sqlite3.Database(join(folder, 'index'));
await new Promise((done) =>
  db.exec('pragma journal_mode = wal; pragma synchronous = full; create table t (uid)', done),
);
const insert = db.prepare('insert into t values (?)');

function acceptance(request) {
  const items = readItems(request.subarray(FIXED_PART)).map(({ type, body }) => {
    if (type === ItemType.UserInformation) return { type, body: Buffer.from([0x51, 0, 0, 4, 0, 2, 0, 0]) };
    if (type !== ItemType.Proposal) return { type, body };
    const [, { body: syntax }] = readItems(body.subarray(4));
    return { type: 0x21, body: Buffer.from([body[0], 0, 0, 0, 0x40, 0, 0, syntax.length, ...syntax]) };
  });
  return withItems(request, items).fill(PduType.AssociateAccept, 0, 1);
}

function keep(uid, pieces, done) {
  const fd = openSync(join(folder, uid), 'w');
  writevSync(fd, pieces);
  fdatasyncSync(fd);
  closeSync(fd);
  fsyncSync(folderFd);
  insert.run(uid, done);
}

const server = createServer({ noDelay: true }, (socket) => {
  let [request, pieces] = [undefined, []];
  const framer = new Framer({
    expect() {},
    control(pdu) {
      if (pdu[0] === PduType.AssociateRequest) socket.write(acceptance(pdu));
      else socket.end(Buffer.from([PduType.ReleaseResponse, 0, 0, 0, 0, 4, 0, 0, 0, 0]));
    },
    fragment({ contextId, command, last, bytes }) {
      pieces.push(bytes);
      if (!last) return;
      if (command) request = decodeCommand(Buffer.concat(pieces)).command;
      else {
        const { CommandField, MessageID, AffectedSOPInstanceUID } = request;
        const response = { CommandField: CommandField | RESPONSE, MessageIDBeingRespondedTo: MessageID, Status: 0 };
        const pdu = Buffer.concat(new Fragmenter(contextId, true, 0).end(encodeCommand(response, false)));
        keep(AffectedSOPInstanceUID, pieces, () => socket.write(pdu));
      }
      pieces = [];
    },
  });
  socket.on('data', (chunk) => framer.push(chunk));
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
