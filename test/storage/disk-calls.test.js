import { expect } from 'chai';
import { callsAt, POOLED, whileQuick } from '../../dist/storage/files/disk.js';

describe('disk calls', () => {
  it('go to the thread pool for a while after a slow one', () => {
    let clock = 0;
    const direct = (takes) => ((clock += takes), 'direct');
    const call = whileQuick(
      direct,
      () => 'pooled',
      () => clock,
    );
    expect([call(1), call(100), call(1)]).to.deep.equal(['direct', 'direct', 'pooled']);
    clock += 4000;
    expect(call(1)).to.equal('pooled');
    clock += 1000;
    expect(call(1)).to.equal('direct');
  });

  it('stay in the pool for a file system that is not known to be local', async () => {
    expect(await callsAt('/proc')).to.equal(POOLED);
    expect(await callsAt('/no such folder')).to.equal(POOLED);
  });
});
