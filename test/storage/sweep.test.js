import { spawnSync } from 'node:child_process';
import { existsSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { OWNER } from '../../dist/base/owner.js';
import { sweep } from '../../dist/storage/sweep.js';
import { makeInstance } from '../support/instances.js';
import { openParts } from '../support/parts.js';

const DEAD = OWNER.replace(/\d+$/, spawnSync(process.execPath, ['--version']).pid);

describe('the sweep', () => {
  let parts;
  before(async () => {
    parts = await openParts();
    await parts.store(makeInstance());
  });
  after(() => parts.close());

  it("removes a dead process's partial file, and another server's only when it is old", async () => {
    const paths = {};
    for (const [name, owner] of Object.entries({
      dead: DEAD,
      live: OWNER,
      foreign: 'ffffffff_1',
      stale: 'ffffffff_2',
    })) {
      paths[name] = await parts.files.pathOf({ areaId: 1, file: `time-${owner}-random.dcm` }, 'incoming');
      writeFileSync(paths[name], 'partial');
    }
    utimesSync(paths.stale, 0, 0);
    await sweep(parts);
    expect(Object.keys(paths).filter((name) => existsSync(paths[name]))).to.eql(['live', 'foreign']);
  });

  it('enters a whole file that a dead process had not indexed, and leaves that of a live one', async () => {
    const images = [makeInstance(), makeInstance()];
    for (const image of images) {
      const path = await parts.files.pathOf((await parts.store(image)).stored, 'current');
      await parts.db.write((trx) => trx('instances').where('sop_instance_uid', image.sop).delete());
      if (image === images[0]) renameSync(path, path.replace(OWNER, DEAD));
    }
    await sweep(parts);
    expect([...(await parts.index.current(images.map(({ sop }) => sop))).keys()]).to.eql([images[0].sop]);
    expect(parts.filesIn('current')).to.have.length(3);
  });
});
