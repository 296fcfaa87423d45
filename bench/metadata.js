// WADO-RS metadata for a series of 500 CT images, from Filmroom and from Orthanc's DICOMweb plug-in.
// Run it on a quiet machine, after a build: test/support/isolated node bench/metadata.js
import { once } from 'node:events';
import { get } from 'node:http';
import { cpus } from 'node:os';
import { ADMIN, seriesPath } from '../test/dicomweb/client.js';
import { startArchive } from '../test/support/archive.js';
import { changed, makeSeries, part10, uid } from '../test/support/instances.js';
import { startOrthanc } from '../test/support/orthanc.js';

const IMAGES = 500;
const LATER_REQUESTS = 11;

/** 512 by 512 slices, with about as many attributes as a scanner writes, half of them private. */
function ctSeries() {
  const privates = Array.from({ length: 60 }, (_, at) => [
    `${(0x00191000 + at).toString(16).padStart(8, '0')}:DS`,
    `${at}.25`,
  ]);
  const shared = {
    ...Object.fromEntries(privates),
    '00190010:LO': 'SCANNER',
    SpecificCharacterSet: 'ISO_IR 100',
    ImageType: 'ORIGINAL\\PRIMARY\\AXIAL',
    ...{ SeriesDate: '20250314', SeriesTime: '093100', ContentDate: '20250314', ContentTime: '093105' },
    ...{ AccessionNumber: 'A1', StudyDescription: 'CT chest', SeriesDescription: 'Axial 1 mm', ProtocolName: 'Chest' },
    ...{ Manufacturer: 'Maker', ManufacturerModelName: 'Model', StationName: 'CT1', InstitutionName: 'Clinic' },
    ...{ PatientBirthDate: '19700101', PatientSex: 'O', PatientAge: '055Y', PatientPosition: 'HFS' },
    ...{ KVP: '120', XRayTubeCurrent: '200', ExposureTime: '500', ConvolutionKernel: 'SOFT', TableHeight: '150' },
    ...{ SliceThickness: '1', PixelSpacing: '0.7\\0.7', ImageOrientationPatient: '1\\0\\0\\0\\1\\0' },
    ...{ WindowCenter: '40', WindowWidth: '400', RescaleIntercept: '-1024', RescaleSlope: '1' },
    ProcedureCodeSequence: [{ CodeValue: 'CT1', CodingSchemeDesignator: '99LOCAL', CodeMeaning: 'CT chest' }],
    RequestAttributesSequence: [{ RequestedProcedureID: 'R1', ScheduledProcedureStepID: 'S1' }],
    FrameOfReferenceUID: uid(),
    Rows: 512,
    Columns: 512,
  };
  const PixelData = Buffer.alloc(512 * 512 * 2, 1);
  return makeSeries(IMAGES, shared).map((image, at) =>
    changed(image, { ImagePositionPatient: `-180\\-180\\${at}`, SliceLocation: String(at), PixelData }),
  );
}

/** Milliseconds to the last byte, uncompressed, and how many data sets came. */
async function timed(url) {
  const start = performance.now();
  const [response] = await once(get(url, { headers: { ...ADMIN, Accept: 'application/dicom+json' } }), 'response');
  const chunks = await response.toArray();
  const ms = performance.now() - start;
  const body = Buffer.concat(chunks);
  const datasets = JSON.parse(body);
  if (!Array.isArray(datasets)) throw new Error(`${url} answered ${response.statusCode}: ${body}`);
  return { ms, datasets, bytes: body.length };
}

async function measure(root, path) {
  // The login is checked, and the connection made, before timing starts.
  await timed(`${root}/studies`);
  const runs = [];
  for (let run = 0; run <= LATER_REQUESTS; run++) {
    const { ms, datasets, bytes } = await timed(root + path);
    if (datasets.length !== IMAGES) throw new Error(`${root} gave ${datasets.length} data sets`);
    runs.push({ ms, bytes, attributes: Object.keys(datasets[0]).length });
  }
  const [{ ms, bytes, attributes }, ...later] = runs;
  const median = later.map((run) => run.ms).sort((a, b) => a - b)[later.length >> 1];
  const tenths = (value) => Math.round(value * 10) / 10;
  return { 'first (ms)': tenths(ms), [`median of ${later.length} later (ms)`]: tenths(median), attributes, bytes };
}

const orthanc = await startOrthanc({ Plugins: ['/usr/share/orthanc/plugins/libOrthancDicomWeb.so'] });
let archive;
try {
  archive = await startArchive();
  const series = ctSeries();
  await archive.store(series);
  for (const image of series) await orthanc.api('/instances', part10(image));
  const path = `${seriesPath(series[0])}/metadata`;
  const versions = [await orthanc.api('/system'), await orthanc.api('/plugins/dicom-web')].map((each) => each.Version);
  console.log(`Metadata of ${IMAGES} CT images; ${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
  console.table({
    Filmroom: await measure(`${archive.url}/dicom-web`, path),
    [`Orthanc ${versions[0]}, plug-in ${versions[1]}`]: await measure(`${orthanc.url}/dicom-web`, path),
  });
} finally {
  await archive?.close();
  await orthanc.close();
}
