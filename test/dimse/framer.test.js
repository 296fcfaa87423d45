import { expect } from 'chai';
import fc from 'fast-check';
import { Fragmenter } from '../../dist/dimse/fragmenter.js';
import { Framer, ProtocolError } from '../../dist/dimse/framer.js';
import { pdu, pdv } from '../support/peer.js';

const RUNS = { seed: 104, numRuns: 300 };
const bytes = (maxLength, minLength = 0) => fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
const aPdv = fc.record({ id: fc.nat(255), flags: fc.nat(3), value: bytes(60) });
const aPdu = fc.oneof(
  fc.record({ pdvs: fc.array(aPdv, { maxLength: 4 }) }),
  fc.record({ type: fc.constantFrom(1, 2, 3, 5, 6, 7), body: bytes(80, 4) }),
);
const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const wireOf = ({ pdvs, type, body }) =>
  pdvs ? pdu(4, ...pdvs.map(({ id, flags, value }) => pdv(id, flags, value))) : pdu(type, body);

/** One word for each control PDU, each byte of a value, and each end of a value: the same however they were cut. */
const spell = (id, command, last, value) => [
  ...[...value].map((byte) => `${id}/${command}/${byte}`),
  ...(last ? [`${id}/${command}/end`] : []),
];

function frame(stream, sizes = [stream.length]) {
  const heard = [];
  const framer = new Framer({
    expect() {},
    control: (whole) => heard.push(whole.toString('hex')),
    fragment: ({ contextId, command, last, bytes }) => heard.push(...spell(contextId, command, last, bytes)),
  });
  try {
    for (let at = 0, turn = 0; at < stream.length; turn++)
      framer.push(stream.subarray(at, (at += sizes[turn % sizes.length])));
  } catch (error) {
    expect(error).to.be.instanceOf(ProtocolError);
    heard.push(error.message);
  }
  return heard;
}

describe('Framer', () => {
  it('finds what was sent, however the stream is split', () => {
    fc.assert(
      fc.property(fc.array(aPdu), cuts, (pdus, sizes) => {
        const sent = pdus.flatMap((each) =>
          each.pdvs
            ? each.pdvs.flatMap(({ id, flags, value }) => spell(id, (flags & 1) === 1, flags & 2, value))
            : wireOf(each).toString('hex'),
        );
        expect(frame(Buffer.concat(pdus.map(wireOf)), sizes)).to.eql(sent);
      }),
      RUNS,
    );
  });

  it('throws only protocol errors for a damaged stream, however it is split', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
    fc.assert(
      fc.property(fc.array(aPdu, { minLength: 1 }), damage, cuts, (pdus, changes, sizes) => {
        const stream = Buffer.concat(pdus.map(wireOf));
        for (const [at, byte] of changes) stream[at % stream.length] = byte;
        expect(frame(stream, sizes)).to.eql(frame(stream));
      }),
      RUNS,
    );
  });

  it('refuses a length past the limit from the header alone', () => {
    expect(frame(Buffer.from('040001000001', 'hex'))).to.eql(['A PDU of 16777217 bytes is past the limit of 16777216']);
    expect(frame(Buffer.from('010000100001', 'hex'))).to.eql(['A PDU of 1048577 bytes is past the limit of 1048576']);
  });

  it('names the likely protocol of a peer that does not speak DICOM', () => {
    expect(frame(Buffer.from('G'))[0]).to.include('HTTP');
    expect(frame(Buffer.from([0x16]))[0]).to.include('TLS');
  });
});

describe('Fragmenter', () => {
  it("keeps within the peer's maximum, with even fragments, and loses nothing", () => {
    fc.assert(
      fc.property(fc.array(bytes(100)), fc.integer({ min: 8, max: 90 }), (chunks, maxPdu) => {
        const fragmenter = new Fragmenter(5, false, maxPdu);
        const stream = Buffer.concat([...chunks.flatMap((chunk) => fragmenter.push(chunk)), ...fragmenter.end()]);
        expect(frame(stream)).to.eql(spell(5, false, true, Buffer.concat(chunks)));
        for (let at = 0; at < stream.length; at += 6 + stream.readUInt32BE(at + 2)) {
          expect(stream.readUInt32BE(at + 2)).to.be.at.most(maxPdu);
          if (stream[at + 11] !== 2) expect(stream.readUInt32BE(at + 2) % 2).to.equal(0);
        }
      }),
      RUNS,
    );
  });
});
