import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { changed, makeInstance, makeSeries, uid } from '../support/instances.js';
import { until } from '../support/wait.js';
import { clientOf, pathOf, seriesPath } from './client.js';

describe('DELETE in DICOMweb', () => {
  let archive, client;
  before(async () => (client = clientOf((archive = await startArchive()))));
  after(() => archive.close());

  const remove = async (path) => (await client.ask(path, {}, { method: 'DELETE' })).status;
  const countHeld = async (images) => (await archive.parts.index.current(images.map(({ sop }) => sop))).size;

  it('moves an instance, a series or a study to the trash, from which they come back, and audits each', async () => {
    const series = makeSeries(3);
    const [image] = series;
    const all = [...series, changed(image, { SeriesInstanceUID: uid(), SOPInstanceUID: uid() })];
    await archive.store(all);
    for (const [path, left] of [
      [pathOf(image), 3],
      [seriesPath(image), 1],
      [`/studies/${image.study}`, 0],
    ])
      expect([await remove(path), await countHeld(all), await remove(path)]).to.eql([204, left, 404]);

    const trail = () => archive.parts.audit.list({ action: 'delete', text: image.study });
    await until(async () => (await trail()).length === 3);
    const { PatientID } = image.fields;
    expect((await trail())[1]).to.deep.include({
      actor: 'admin',
      patientIds: [PatientID],
      detail: `2 instances to the trash by DICOMweb: series ${image.series} in study ${image.study}`,
    });
    expect(await archive.parts.trash.restore(image.study, PatientID)).to.eql({ restored: 4, unreadable: 0 });
    for (const each of all) expect(await archive.fetch(each)).to.eql(each.data);
  });

  it('deletes nothing for a path that is not exactly one resource', async () => {
    const [image, other] = [makeInstance(), makeInstance()];
    await archive.store([image, other]);
    const statuses = {
      '/studies': 405,
      '/studies/': 405,
      '/studies/*': 400,
      '/studies/2.25.*': 404,
      [`/studies/${image.study}%5C${other.study}`]: 400,
      [`/studies/${image.study},${other.study}`]: 404,
      [`/studies/${image.study}/series/`]: 405,
      [`/studies/${image.study}/series/%20`]: 404,
      [`/studies/${image.study}?SeriesInstanceUID=1.2`]: 400,
      [pathOf({ ...image, study: other.study })]: 404,
    };
    for (const [path, status] of Object.entries(statuses)) expect(await remove(path), path).to.equal(status);
    expect(await countHeld([image, other])).to.equal(2);
  });

  it('refuses a UID that two patients have, with or without an ID', async () => {
    for (const [one, two] of [
      ['ONE', 'TWO'],
      ['', ''],
    ]) {
      const first = makeInstance({ PatientID: one });
      const both = [first, changed(first, { SOPInstanceUID: uid(), PatientID: two, PatientName: 'SAMPLE^TWO' })];
      await archive.store(both);
      expect([await remove(`/studies/${first.study}`), await remove(seriesPath(first))]).to.eql([409, 409]);
      expect([await remove(pathOf(first)), await countHeld(both)]).to.eql([204, 1]);
    }
  });
});
