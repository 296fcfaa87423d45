import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { ReferenceLookup } from '../../dist/commitment/reference-lookup.js';
import { Inspection } from '../../dist/commitment/inspection.js';
import { InstanceReader } from '../../dist/storage/archive/instance-reader.js';
import { changed, makeInstance, STORAGE } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { failureOf } from '../support/wait.js';

describe('what may be committed', () => {
  const [COMMITTED, PROCESSING_FAILURE, NO_SUCH_INSTANCE, OTHER_CLASS] = [undefined, 0x110, 0x112, 0x119];
  let parts, lookup;
  before(async () => {
    parts = await openParts();
    lookup = new ReferenceLookup(parts.index);
  });
  after(() => parts.close());

  /** Makes a request now. What it returns is one attempt to report, which gives the failure reason. */
  async function request({ sopClass, sop }, name = 'CLIENT', address = '127.0.0.1') {
    const requester = { name, address };
    const { findings } = await lookup.find([{ sopClass, uid: sop }], requester);
    return async (signal = new AbortController().signal, files = parts.files) =>
      (
        await new Inspection({ ...parts, lookup, reader: new InstanceReader(files) }, signal).check({
          findings,
          requester,
        })
      )[0].reason;
  }
  const verdict = async (...what) => (await request(...what))();
  const current = async ({ sop }) => (await parts.index.current([sop])).get(sop);
  const pathOf = async (image) => parts.pathOf(await current(image), 'current');
  const trash = async (image) => parts.trash.add([(await current(image)).id]);
  async function stored(options) {
    const image = makeInstance();
    await parts.store(image, options);
    return image;
  }

  it('is a whole instance of the class asked for, whoever sent it', async () => {
    const image = await stored();
    expect([await verdict(image), await verdict(image, 'ROUTER')]).to.eql([COMMITTED, COMMITTED]);
    expect(await verdict({ ...image, sopClass: `${STORAGE}4` })).to.equal(OTHER_CLASS);
    for (const sop of ['*', `${image.sop}\\1.2`, `${image.sop}\0.1`])
      expect(await verdict({ ...image, sop })).to.equal(NO_SUCH_INSTANCE);
  });

  it('is not what arrived after the request', async () => {
    const image = makeInstance();
    const attempt = await request(image);
    await parts.store(image);
    expect(await attempt()).to.equal(NO_SUCH_INSTANCE);
  });

  it('is checked afresh at each attempt', async () => {
    const image = await stored();
    const attempt = await request(image);
    expect(await attempt()).to.equal(COMMITTED);
    const path = await pathOf(image);
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.fill(0xee, bytes.length - 1));
    expect(await attempt()).to.equal(PROCESSING_FAILURE);
    await parts.store(image);
    expect(await attempt()).to.equal(COMMITTED);
    rmSync(await pathOf(image));
    expect(await attempt()).to.equal(PROCESSING_FAILURE);
  });

  it('is not what was deleted while its file was being read', async () => {
    const image = await stored();
    const files = { open: (address) => parts.files.open(address).finally(() => trash(image)) };
    expect(await (await request(image))(undefined, files)).to.equal(NO_SUCH_INSTANCE);
  });

  it('is not a version that has been corrected since the request', async () => {
    const image = await stored();
    const attempt = await request(image);
    await parts.store(changed(image, { InstanceNumber: 2 }));
    expect([await attempt(), await verdict(image)]).to.eql([PROCESSING_FAILURE, COMMITTED]);
  });

  it("is not another sender's instance of the same UID, until an administrator makes ours current", async () => {
    const image = await stored({ title: 'FIRST' });
    await parts.store(changed(image, { PatientID: 'OTHER' }));
    expect([await verdict(image), await verdict(image, 'FIRST')]).to.eql([PROCESSING_FAILURE, COMMITTED]);
    expect(await verdict(image, 'CLIENT', '127.0.0.9'), 'from a new address').to.equal(PROCESSING_FAILURE);
    await parts.versions.promote((await parts.versions.of(image.sop))[1].versionId);
    expect([await verdict(image), await verdict(image, 'FIRST')]).to.eql([COMMITTED, PROCESSING_FAILURE]);
  });

  it('is not the current version where the requester went back to an earlier one', async () => {
    const image = await stored();
    await parts.store(changed(image, { InstanceNumber: 2 }));
    await parts.store(image);
    expect(await verdict(image)).to.equal(PROCESSING_FAILURE);
  });

  it('tells two devices of one title apart by address', async () => {
    const image = await stored();
    await parts.store(changed(image, { InstanceNumber: 2 }), { host: '127.0.0.2' });
    expect([await verdict(image), await verdict(image, 'CLIENT', '127.0.0.2')]).to.eql([COMMITTED, PROCESSING_FAILURE]);
  });

  it("is not what took the UID of the requester's deleted instance", async () => {
    const image = await stored();
    await trash(image);
    await parts.store(changed(image, { PatientID: 'OTHER' }), { title: 'SECOND' });
    expect(await verdict(image)).to.equal(PROCESSING_FAILURE);
  });

  it('gives no verdict on a file whose reading was aborted', async () => {
    const attempt = await request(await stored());
    expect((await failureOf(attempt(AbortSignal.abort()))).name).to.equal('AbortError');
  });
});
