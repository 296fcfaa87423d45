import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { requestAssociation } from '../../dist/dimse/handshake.js';
import { echo } from '../../dist/scu/echo.js';
import { BIG_ENDIAN, CT, EXPLICIT, makeInstance } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { Field, startReceiver, subItem } from '../support/peer.js';
import { until } from '../support/wait.js';

describe('the Send AE', () => {
  const images = [1, 2, 3].map((fill) => makeInstance({ PixelData: Buffer.alloc(6000, fill) }));
  let parts, instances, receiver;
  before(async () => {
    parts = await openParts();
    for (const image of images) await parts.store(image);
    instances = await collect(parts.index.instances({}));
  });
  after(() => parts.close());
  beforeEach(async () => (receiver = await startReceiver()));
  afterEach(() => receiver.close());

  async function call(timeoutMs = 20_000) {
    const socket = connect(receiver.port, '127.0.0.1');
    await once(socket, 'connect');
    const proposals = [{ id: 1, sopClass: CT, syntaxes: [EXPLICIT] }];
    const request = { callingTitle: 'US', calledTitle: 'THEM', proposals, extended: new Map(), maxPdu: 0 };
    return { socket, association: await requestAssociation(socket, request, timeoutMs) };
  }

  async function expectAllToArrive(association) {
    const results = await collect(parts.sendAe.sendOver(association, association.contexts, instances, {}));
    expect(results.map(({ outcome }) => outcome)).to.eql(['completed', 'completed', 'completed']);
    await association.release();
    expect(receiver.messages.map(({ data }) => data)).to.eql(images.map(({ data }) => data));
  }

  it('gives the right bytes to a receiver that answers before it has read them', async () => {
    const { socket, association } = await call();
    // Corked, the socket keeps hold of our buffers, as it does when the receiver's window is full.
    socket.cork();
    async function answerUnread() {
      for (const MessageID of [1, 2, 3]) {
        await until(() => socket.writableLength > MessageID * 6000);
        receiver.peers[0].answer({ contextId: 1, command: { CommandField: Field.store, MessageID } });
      }
      socket.uncork();
    }
    await Promise.all([expectAllToArrive(association), answerUnread()]);
  });

  it("does not count the time that it takes to prepare an instance as the receiver's silence", async () => {
    const waiting = await call(500);
    // A later association that does time out shows that the time has passed.
    const { association } = await call(600);
    receiver.onMessage = () => null;
    const [{ failure }] = await collect(parts.sendAe.sendOver(association, association.contexts, instances, {}));
    expect([failure.message, waiting.association.isOpen]).to.eql(['The peer did not respond for 0.6 s', true]);
  });

  it('echoes a device that takes only big endian', async () => {
    receiver.accepts = (_, syntax) => syntax === BIG_ENDIAN;
    await echo(parts.dialer, { aeTitle: 'THEM', host: '127.0.0.1', port: receiver.port });
    expect(receiver.messages.map(({ syntax }) => syntax)).to.eql([BIG_ENDIAN]);
  });

  it('skips an unknown item in the acceptance, and an answer to a context that it never proposed', async () => {
    receiver.items = [subItem(0x15, 'more'), subItem(0x21, [9, 0, 0, 0], subItem(0x40, EXPLICIT))];
    await expectAllToArrive((await call()).association);
  });
});
