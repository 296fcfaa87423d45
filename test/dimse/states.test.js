import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { awaitAssociation, requestAssociation } from '../../dist/dimse/handshake.js';
import { IMPLICIT } from '../support/instances.js';
import { associateRequest, commandSet, Field, pdu, pdv, Peer, subItem, VERIFICATION } from '../support/peer.js';
import { failureOf } from '../support/wait.js';

const REQUEST = associateRequest([[VERIFICATION, IMPLICIT]]);
const PDUS = {
  'A-ASSOCIATE-RQ': REQUEST,
  'A-ASSOCIATE-AC': pdu(
    2,
    REQUEST.subarray(6, 74),
    subItem(0x10, '1.2.840.10008.3.1.1.1'),
    subItem(0x21, [1, 0, 0, 0], subItem(0x40, IMPLICIT)),
    subItem(0x50, subItem(0x51, [0, 0, 64, 0]), subItem(0x52, '2.25.7')),
  ),
  'A-ASSOCIATE-RJ': pdu(3, [0, 1, 1, 1]),
  'P-DATA-TF': pdu(4, pdv(1, 3, commandSet({ CommandField: Field.echo, MessageID: 1 }))),
  'A-RELEASE-RQ': pdu(5, Buffer.alloc(4)),
  'A-RELEASE-RP': pdu(6, Buffer.alloc(4)),
};
const ABORT = pdu(7, Buffer.alloc(4));
const UNKNOWN = pdu(9, Buffer.alloc(4));

describe('the upper layer states (PS3.8 table 9-10)', () => {
  let server, ours, peer;
  before(() => once((server = createServer().listen(0, '127.0.0.1')), 'listening'));
  after(() => server.close());
  beforeEach(async () => {
    peer = new Peer(connect(server.address().port, '127.0.0.1'));
    [ours] = await once(server, 'connection');
  });
  afterEach(() => [ours, peer.socket].forEach((socket) => socket.destroy()));

  const send = (...names) => peer.socket.write(Buffer.concat(names.map((name) => PDUS[name])));
  const nextType = async () => (await peer.readPdu()).type;

  async function asked() {
    send('A-ASSOCIATE-RQ');
    return awaitAssociation(ours);
  }

  async function accepted() {
    const contexts = [{ id: 1, sopClass: VERIFICATION, syntax: IMPLICIT }];
    const association = (await asked()).accept(
      { contexts, refused: new Map(), extended: new Map(), maxPdu: 0 },
      20_000,
    );
    expect(await nextType()).to.equal(2);
    return association;
  }

  async function asking() {
    const proposals = [{ id: 1, sopClass: VERIFICATION, syntaxes: [IMPLICIT] }];
    const request = { callingTitle: 'US', calledTitle: 'THEM', proposals, extended: new Map(), maxPdu: 0 };
    const answered = requestAssociation(ours, request, 20_000);
    answered.catch(() => {});
    expect(await nextType()).to.equal(1);
    return { answered };
  }

  async function requested(...behindAcceptance) {
    const { answered } = await asking();
    send('A-ASSOCIATE-AC', ...behindAcceptance);
    return answered;
  }

  async function releasing(open) {
    const association = await open();
    void association.release();
    expect(await nextType()).to.equal(5);
    return association;
  }

  /** How to get into each state, and the PDUs that are in turn there. */
  const STATES = {
    Sta2: [() => void awaitAssociation(ours).catch(() => {}), 'A-ASSOCIATE-RQ'],
    Sta3: [asked],
    Sta5: [asking, 'A-ASSOCIATE-AC', 'A-ASSOCIATE-RJ'],
    'Sta6 as acceptor': [accepted, 'P-DATA-TF', 'A-RELEASE-RQ'],
    'Sta6 as requestor': [requested, 'P-DATA-TF', 'A-RELEASE-RQ'],
    Sta7: [() => releasing(requested), 'P-DATA-TF', 'A-RELEASE-RQ', 'A-RELEASE-RP'],
    Sta8: [() => accepted().then(() => send('A-RELEASE-RQ'))],
    'Sta8 straight after the acceptance': [() => requested('A-RELEASE-RQ')],
    Sta10: [() => releasing(accepted).then(() => send('A-RELEASE-RQ')), 'A-RELEASE-RP'],
    Sta11: [
      async () => {
        await releasing(requested);
        send('A-RELEASE-RQ');
        expect(await nextType()).to.equal(6);
      },
      'A-RELEASE-RP',
    ],
  };

  for (const [state, [enter, ...inTurn]] of Object.entries(STATES)) {
    const outOfTurn = Object.entries(PDUS).filter(([name]) => !inTurn.includes(name));
    for (const [name, bytes] of [...outOfTurn, ['an unknown PDU', UNKNOWN]]) {
      it(`answers ${name} in ${state} with an A-ABORT`, async () => {
        await enter();
        peer.socket.write(bytes);
        const { type, body } = await peer.readPdu();
        const sourceAndReason = state === 'Sta2' ? [0, 0] : [2, bytes === UNKNOWN ? 1 : 2];
        expect([type, ...body.subarray(2)]).to.eql([7, ...sourceAndReason]);
      });
    }

    it(`closes without a PDU on an A-ABORT in ${state}`, async () => {
      await enter();
      peer.socket.write(ABORT);
      expect((await failureOf(peer.readPdu())).how).to.equal('closed');
    });
  }

  it('takes data while it waits for the release response', async () => {
    const association = await releasing(requested);
    send('P-DATA-TF', 'A-RELEASE-RP');
    expect((await association.closed).message).to.equal('The association was released');
  });

  it('answers first in a release collision as the requestor, also if the response is there already', async () => {
    const association = await releasing(requested);
    send('A-RELEASE-RQ', 'A-RELEASE-RP');
    expect(await nextType()).to.equal(6);
    expect((await association.closed).message).to.equal('The association was released');
  });

  it('answers last in a release collision as the acceptor', async () => {
    const association = await releasing(accepted);
    send('A-RELEASE-RQ');
    expect(await association.nextRequest()).to.equal(undefined);
    const written = ours.bytesWritten;
    send('A-RELEASE-RP');
    expect([await nextType(), ours.bytesWritten - written]).to.eql([6, 10]);
  });

  it('aborts when its release request is never answered @slow', async () => {
    await releasing(requested);
    expect(await nextType()).to.equal(7);
  });
});
