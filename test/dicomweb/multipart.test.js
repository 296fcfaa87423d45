import { expect } from 'chai';
import fc from 'fast-check';
import { collect } from '../../dist/base/async.js';
import { readParts } from '../../dist/dicomweb/stow/multipart.js';
import { failureOf } from '../support/wait.js';

async function read(text, size = Infinity, wanted = () => true) {
  async function* pieces() {
    for (let at = 0; at < text.length; at += size) yield Buffer.from(text.slice(at, at + size), 'latin1');
  }
  const bodies = [];
  for await (const { headers, body } of readParts(pieces(), 'b')) {
    if (wanted(headers)) bodies.push(Buffer.concat(await collect(body)).toString('latin1'));
  }
  return bodies;
}

describe('the multipart reader', () => {
  it('finds the same parts wherever the chunks are cut, among near misses of the boundary', async () => {
    const scraps = fc.constantFrom(
      '\r',
      '\n',
      '\r\n',
      '--',
      '\r\n--bx',
      '\r\n--b-x',
      '\r\n--b x',
      '\r\n-',
      'x',
      '\xff',
    );
    const bodies = fc.array(
      fc.array(scraps).map((all) => all.join('')),
      { minLength: 1 },
    );
    await fc.assert(
      fc.asyncProperty(bodies, fc.integer({ min: 1, max: 30 }), async (sent, size) => {
        const text = `${sent.map((body) => `--b\r\nA: 1\r\n\r\n${body}\r\n`).join('')}--b--`;
        expect(await read(text, size)).to.eql(sent);
      }),
    );
  });

  it('skips a preamble, padding, an epilogue and parts that nobody reads', async () => {
    const text = 'hello\r\n--b \t\r\n\r\none\r\n--b\r\nSkip:\r\n yes\r\n\r\ntwo\r\n--b\r\n\r\nthree\r\n--b--\r\nbye';
    expect(await read(text, 1, (headers) => headers.get('skip') !== 'yes')).to.eql(['one', 'three']);
  });

  it('fails wherever the body is cut short', async () => {
    const text = '--b\r\nA: 1\r\n\r\none\r\n--b\r\n\r\ntwo\r\n--b--';
    for (let length = 0; length < text.length; length++) {
      expect((await failureOf(read(text.slice(0, length), 3))).message).to.include('cut short');
    }
  });

  it('refuses endless headers, and a part shorter than it says', async () => {
    expect((await failureOf(read(`--b\r\nA: ${'x'.repeat(20_000)}`, 999))).message).to.include('16 KiB');
    expect((await failureOf(read('--b\r\nContent-Length: 9\r\n\r\none\r\n--b--'))).message).to.include('3 of 9');
  });
});
