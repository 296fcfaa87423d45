import { spawnSync } from 'node:child_process';
import { existsSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { OWNER } from '../../dist/base/owner.js';
import { Ingest } from '../../dist/storage/archive/ingest.js';
import { changed, makeInstance } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { until } from '../support/wait.js';

const DEAD = OWNER.replace(/\d+$/, spawnSync(process.execPath, ['--version']).pid);

describe('the sweep', () => {
  let parts;
  before(async () => {
    parts = await openParts();
    await parts.store(makeInstance());
  });
  after(() => parts.close());

  it("removes a dead process's partial file, another server's only when it is old, and never a person's", async () => {
    const paths = {};
    for (const [name, owner] of Object.entries({
      dead: DEAD,
      live: OWNER,
      foreign: 'ffffffff_1',
      stale: 'ffffffff_2',
      byHand: '',
    })) {
      paths[name] = await parts.pathOf(
        { areaId: 1, file: owner ? `mjf0mjf0-${owner}-0123abcd.dcm` : 'scan.dcm' },
        'incoming',
      );
      writeFileSync(paths[name], 'partial');
    }
    for (const path of [paths.stale, paths.byHand]) utimesSync(path, 0, 0);
    await parts.sweeper.run();
    expect(Object.keys(paths).filter((name) => existsSync(paths[name]))).to.eql(['live', 'foreign', 'byHand']);
  });

  it('enters a whole file that a dead process had not indexed, and leaves that of a live one', async () => {
    const images = [makeInstance(), makeInstance()];
    for (const image of images) {
      const path = await parts.pathOf((await parts.store(image)).stored, 'current');
      await parts.db.write((trx) => trx('instances').where('sop_instance_uid', image.sop).delete());
      if (image === images[0]) renameSync(path, path.replace(OWNER, DEAD));
    }
    await parts.sweeper.run();
    expect([...(await parts.index.current(images.map(({ sop }) => sop))).keys()]).to.eql([images[0].sop]);
    expect(parts.filesIn('current')).to.have.length(3);
  });

  it('lets a correction that a crash cut off become current, unless a later one has come', async () => {
    await parts.nodes.add({ aeTitle: 'CLIENT', host: '127.0.0.1' });
    async function add({ stored }) {
      const path = await parts.pathOf(stored, 'current');
      renameSync(path, path.replace(OWNER, DEAD));
      await until(() => Date.now() > stored.receivedAt);
    }
    const dying = new Ingest({ ...parts, writer: { enterOrRemove: add } }, parts.settings);
    const images = [makeInstance(), makeInstance()];
    for (const image of images) {
      await parts.store(image);
      const sender = { via: 'dimse', title: 'CLIENT', host: '127.0.0.1' };
      await dying.store([changed(image, { InstanceNumber: 2 }).data], { syntax: image.syntax, sender });
    }
    await parts.store(changed(images[1], { InstanceNumber: 3 }));
    await parts.sweeper.run();
    const held = await parts.search('IMAGE', {
      SOPInstanceUID: images.map(({ sop }) => sop).join('\\'),
      InstanceNumber: '',
    });
    expect(held.map((values) => values.InstanceNumber)).to.eql(['2', '3']);
  });
});
