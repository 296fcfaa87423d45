import { createRequire } from 'node:module';
import { expect } from 'chai';
import { ADMIN, valueOf } from '../dicomweb/client.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { bodyOf, makeSeries, part10 } from '../support/instances.js';
import { startOrthanc } from '../support/orthanc.js';

const require = createRequire(import.meta.url);

describe('DICOMweb with other clients', () => {
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  describe('dicomweb-client', () => {
    const series = makeSeries(2, { PatientName: 'CLIENT^LIBRARY' });
    const [image] = series;
    const uids = { studyInstanceUID: image.study, seriesInstanceUID: image.series, sopInstanceUID: image.sop };
    const bytes = (parts) => parts.map((part) => Buffer.from(part));
    let client;

    before(async () => {
      globalThis.XMLHttpRequest = require('xhr2');
      const { DICOMwebClient } = require('dicomweb-client').api;
      client = new DICOMwebClient({ url: `${archive.url}/dicom-web`, headers: ADMIN, verbose: false });
      await client.storeInstances({ datasets: series.map((each) => Uint8Array.from(part10(each)).buffer) });
    });
    after(() => delete globalThis.XMLHttpRequest);

    it('finds what it stored', async () => {
      const studies = await client.searchForStudies({ queryParams: { PatientName: 'client*', limit: 5 } });
      expect(studies.map((study) => valueOf(study, '0020000D'))).to.eql([image.study]);
      expect(await client.searchForSeries(uids)).to.have.length(1);
      expect(await client.searchForInstances(uids)).to.have.length(2);
    });

    it('retrieves studies, series and instances', async () => {
      const all = series.map(({ data }) => data);
      expect(bytes(await client.retrieveStudy(uids)).map(bodyOf)).to.eql(all);
      expect(bytes(await client.retrieveSeries(uids)).map(bodyOf)).to.eql(all);
      expect(bodyOf(Buffer.from(await client.retrieveInstance(uids)))).to.eql(image.data);
    });

    it('retrieves metadata, bulk data and frames', async () => {
      const { PixelData } = image.fields;
      const [{ '7FE00010': link }] = await client.retrieveSeriesMetadata(uids);
      expect(bytes(await client.retrieveBulkData(link))).to.eql([PixelData]);
      expect(bytes(await client.retrieveBulkData({ ...link, byteRange: [2, 5] }))).to.eql([PixelData.subarray(2, 6)]);
      expect(bytes(await client.retrieveInstanceFrames({ ...uids, frameNumbers: [1] }))).to.eql([PixelData]);
    });

    it('retrieves pictures', async () => {
      const options = { ...uids, frameNumbers: [1], mediaTypes: [{ mediaType: 'image/png' }] };
      for (const method of [
        'InstanceRendered',
        'InstanceThumbnail',
        'InstanceFramesRendered',
        'InstanceFramesThumbnail',
      ]) {
        const [picture] = bytes([await client[`retrieve${method}`](options)].flat());
        expect(picture.toString('latin1', 1, 4), method).to.equal('PNG');
      }
    });
  });

  describe("Orthanc's plug-in", () => {
    const REMOTE = '/dicom-web/servers/filmroom';
    let orthanc;
    before(async () => {
      orthanc = await startOrthanc({
        Plugins: ['/usr/share/orthanc/plugins/libOrthancDicomWeb.so'],
        DicomWeb: {
          Servers: {
            filmroom: { Url: `${archive.url}/dicom-web/`, Username: 'admin', Password: PASSWORD, HasDelete: true },
          },
        },
      });
    });
    after(() => orthanc.close());

    it('stores', async () => {
      const series = makeSeries(3);
      let study;
      for (const each of series) study = (await orthanc.api('/instances', part10(each))).ParentStudy;
      await orthanc.api(`${REMOTE}/stow`, { Resources: [study], Synchronous: true });
      for (const each of series) expect(await archive.fetch(each)).to.eql(each.data);
    });

    it('searches and retrieves', async () => {
      const series = makeSeries(3, { PatientID: 'PULLED' });
      await archive.store(series);
      const found = await orthanc.api(`${REMOTE}/get`, { Uri: '/studies', Arguments: { PatientID: 'PULLED' } });
      expect(found.map((study) => valueOf(study, '0020000D'))).to.eql([series[0].study]);
      await orthanc.api(`${REMOTE}/retrieve`, { Resources: [{ Study: series[0].study }], Synchronous: true });
      const ids = await orthanc.api('/tools/find', { Level: 'Instance', Query: { PatientID: 'PULLED' } });
      const files = await Promise.all(ids.map((id) => orthanc.api(`/instances/${id}/file`)));
      expect(files.map(bodyOf)).to.have.deep.members(series.map(({ data }) => data));
    });

    it('deletes', async () => {
      const [image] = makeSeries(1);
      await archive.store(image);
      await orthanc.api(`${REMOTE}/delete`, { Level: 'Study', StudyInstanceUID: image.study });
      expect((await archive.parts.trash.studies()).map(({ studyUid }) => studyUid)).to.eql([image.study]);
    });
  });
});
