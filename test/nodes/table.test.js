import { expect } from 'chai';
import { canonicalHost } from '../../dist/nodes/hosts.js';
import { openParts } from '../support/parts.js';
import { failureOf } from '../support/wait.js';

describe('the node table', () => {
  let parts;
  beforeEach(async () => (parts = await openParts()));
  afterEach(() => parts.close());

  it('lets any title on this machine store, and nothing else, when new', async () => {
    expect((await parts.nodes.list()).map(({ aeTitle, host, rights }) => [aeTitle, host, rights])).to.eql([
      ['*', '127.0.0.1', ['store']],
      ['*', '::1', ['store']],
    ]);
  });

  it('decides by the most specific row: the title first, then the narrowest host', async () => {
    const rows = [
      ['*', '127.1.2.3'],
      ['CT', '*'],
      ['CT', '127.1.0.0/16'],
      ['CT', '127.1.2.0/24'],
      ['CT', '127.1.2.4'],
      ['CT', 'fd00::/8'],
      ['CT', 'LocalHost'],
    ];
    for (const [aeTitle, host] of rows) await parts.nodes.add({ aeTitle, host });
    const decide = async (title, address) => (await parts.nodes.match(title, canonicalHost(address)))?.host;
    expect(await decide('CT', '::ffff:127.1.2.4')).to.equal('127.1.2.4');
    expect(await decide('CT', '127.1.2.3')).to.equal('127.1.2.0/24');
    expect(await decide('CT', '127.1.9.9')).to.equal('127.1.0.0/16');
    expect(await decide('CT', '127.9.9.9')).to.equal('*');
    expect(await decide('CT', 'FD00:0::1')).to.equal('fd00::/8');
    expect(await decide('CT', '127.0.0.1')).to.equal('localhost');
    expect(await decide('ct', '127.1.2.3')).to.equal('127.1.2.3');
    expect(await decide('MR', '127.1.2.4')).to.equal(undefined);
  });

  it('names each field that is wrong', async () => {
    const node = {
      aeTitle: 'X'.repeat(17),
      host: '10.1',
      port: 70000,
      rights: ['print'],
      charset: 'KLINGON',
      colour: 'red',
    };
    expect((await failureOf(parts.nodes.add(node))).fields).to.have.all.keys(Object.keys(node));
    const valid = { aeTitle: 'CT', host: '127.0.0.2' };
    expect((await failureOf(parts.nodes.add({ ...valid, area: 'nowhere' }))).fields).to.have.all.keys('area');
    expect((await failureOf(parts.nodes.add({ ...valid, forceCharset: true }))).fields).to.have.all.keys(
      'forceCharset',
    );
    await parts.nodes.add(valid);
    expect((await failureOf(parts.nodes.add(valid))).message).to.include('already');
  });

  it('says why a node cannot be called', async () => {
    const rows = { MUTE: {}, OFF: { port: 104, enabled: false }, NET: { port: 104, host: '127.1.0.0/16' } };
    for (const [aeTitle, fields] of Object.entries(rows))
      await parts.nodes.add({ aeTitle, host: '127.0.0.2', ...fields });
    const reasons = await Promise.all(
      ['MUTE', 'OFF', 'NET', 'NONE'].map(async (title) => (await failureOf(parts.nodes.destination(title))).message),
    );
    expect(reasons).to.eql([
      'Node MUTE has no port',
      'Node OFF is disabled',
      'Node NET has a range of addresses and not one host',
      'Node NONE is not in the node table',
    ]);
  });

  it('takes one address or name as a call host, with which a range can be called', async () => {
    const add = (callHost) => parts.nodes.add({ aeTitle: 'BOX', host: '127.1.0.0/16', port: 104, callHost });
    for (const wrong of ['*', '127.1.0.0/16', 'box:104', 7])
      expect((await failureOf(add(wrong))).fields).to.have.keys('callHost');
    const node = await add(' LocalHost ');
    expect(await parts.nodes.destination('BOX')).to.include({ id: node.id, callHost: 'localhost' });
    expect(await parts.nodes.update(node.id, { ...node, callHost: '' })).to.include({ callHost: null });
  });

  it('lets a caller name itself as a move destination, and nobody else name it', async () => {
    const rows = [
      ['LAPTOP', '127.1.0.0/16', 1],
      ['LAPTOP', '127.9.9.9', 2],
      ['FIXED', '127.9.9.9', 3],
      ['MUTE', '127.1.0.0/16', null],
      ['*', '127.2.0.0/16', 4],
    ];
    for (const [aeTitle, host, port] of rows) await parts.nodes.add({ aeTitle, host, port });
    const where = (title, name, address) =>
      parts.nodes.moveDestination(title, { name, address }).then(
        ({ aeTitle, host, port }) => `${aeTitle} ${host}:${port}`,
        ({ kind }) => kind,
      );
    expect(await where('LAPTOP', 'LAPTOP', '127.1.2.3')).to.equal('LAPTOP 127.1.2.3:1');
    expect(await where('LAPTOP', 'OTHER', '127.1.2.3')).to.equal('LAPTOP 127.9.9.9:2');
    expect(await where('GUEST', 'GUEST', '127.2.2.3')).to.equal('GUEST 127.2.2.3:4');
    expect(await where('GUEST', 'OTHER', '127.2.2.3')).to.equal('not-found');
    expect(await where('FIXED', 'FIXED', '127.2.2.3')).to.equal('FIXED 127.9.9.9:3');
    expect(await where('MUTE', 'MUTE', '127.1.2.3')).to.equal('not-found');
  });

  it('keeps a bounded list of rejected callers, one row for each', async () => {
    const reject = (callingTitle) =>
      parts.rejections.record({
        callingTitle,
        calledTitle: 'A\0',
        host: '127.0.0.2',
        cause: 'unknown-title',
        reason: 'r',
        remedy: 'r',
        wantedRights: [],
      });
    for (let round = 0; round < 2; round++) {
      for (const title of ['SAME', 'SAME']) reject(title);
      await parts.db.flush();
    }
    expect((await parts.rejections.list()).map(({ count }) => count)).to.eql([4]);
    for (let at = 0; at < 230; at++) reject(`T${at}`);
    await parts.db.flush();
    expect(await parts.rejections.list()).to.have.length(200);
  });
});
