import { expect } from 'chai';
import { probeDisk } from '../../dist/admin/disks.js';

describe('probing a disk', () => {
  it('gives up on one that hangs, and does not probe again until it has answered', async () => {
    const answers = [];
    const ask = () => probeDisk('share', () => new Promise((resolve) => answers.push(resolve)), 1);
    expect([await ask(), await ask(), answers.length]).to.eql([undefined, undefined, 1]);
    const waiting = ask();
    answers[0]('late');
    expect(await waiting).to.equal('late');
    expect(await probeDisk('share', async () => 'fresh')).to.equal('fresh');
  });
});
