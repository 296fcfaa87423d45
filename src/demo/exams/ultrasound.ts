/** The demo's ultrasound study: one multi-frame echocardiogram. */

import { cine, newSeries, newStudy, pixelFormat, type DemoInstance } from '../instance.js';
import { PATIENTS } from '../patients.js';
import { HEART, heartbeat } from '../phantoms/heart.js';

const ULTRASOUND_MULTIFRAME_IMAGE = '1.2.840.10008.5.1.4.1.1.3.1';
const [TWO_DIMENSIONAL, TISSUE, CENTIMETRES] = [1, 1, 3];

export function* ultrasoundStudy(): Generator<DemoInstance> {
  const { size, spacing, frames, frameMs } = HEART;
  const next = newSeries('US1', ULTRASOUND_MULTIFRAME_IMAGE, {
    ...newStudy(4, '091000', { ...PATIENTS.heart, AccessionNumber: 'A1003', StudyDescription: 'Echocardiogram' }),
    Modality: 'US',
    SeriesNumber: 1,
    SeriesDescription: 'Apical four-chamber view',
    BodyPartExamined: 'HEART',
  });
  const region = {
    RegionSpatialFormat: TWO_DIMENSIONAL,
    RegionDataType: TISSUE,
    RegionFlags: 0,
    RegionLocationMinX0: 0,
    RegionLocationMinY0: 0,
    RegionLocationMaxX1: size - 1,
    RegionLocationMaxY1: size - 1,
    PhysicalUnitsXDirection: CENTIMETRES,
    PhysicalUnitsYDirection: CENTIMETRES,
    PhysicalDeltaX: spacing / 10,
    PhysicalDeltaY: spacing / 10,
  };
  const image = {
    ...pixelFormat(size, size, 8),
    ...cine(frames, frameMs),
    ImageType: 'ORIGINAL\\PRIMARY',
    PatientOrientation: '',
    SequenceOfUltrasoundRegions: [region],
    WindowCenter: 128,
    WindowWidth: 256,
  };
  yield next(image, heartbeat());
}
