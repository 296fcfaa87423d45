/** The demo's endoscopy study: a still image and an H.264 video. */

import { encodeOneFragment } from '../../dicom/encode.js';
import { encodePicture } from '../formats/h264.js';
import { encodeMp4 } from '../formats/mp4.js';
import { cine, code, newSeries, newStudy, pixelFormat, type DemoInstance } from '../instance.js';
import { PATIENTS } from '../patients.js';
import { COLON, colonoscope } from '../phantoms/colon.js';

const ENDOSCOPIC_IMAGE = '1.2.840.10008.5.1.4.1.1.77.1.1';
const VIDEO_ENDOSCOPIC_IMAGE = '1.2.840.10008.5.1.4.1.1.77.1.1.1';
const H264 = '1.2.840.10008.1.2.4.102';

function withVideo(instance: DemoInstance, video: Buffer): DemoInstance {
  return { ...instance, data: Buffer.concat([instance.data, encodeOneFragment(video)]) };
}

export function* endoscopyStudy(): Generator<DemoInstance> {
  const { width, height, frames, rate } = COLON;
  const shared = {
    ...newStudy(0, '081500', { ...PATIENTS.colon, AccessionNumber: 'A1004', StudyDescription: 'Colonoscopy' }),
    Modality: 'ES',
    BodyPartExamined: 'COLON',
    AnatomicRegionSequence: code('71854001', 'SCT', 'Colon'),
    ImageType: 'ORIGINAL\\PRIMARY',
    PatientOrientation: '',
    AcquisitionContextSequence: [],
  };
  const camera = colonoscope();

  const still = newSeries('ENDO1', ENDOSCOPIC_IMAGE, { ...shared, SeriesNumber: 1, SeriesDescription: 'Still' });
  yield still({ ...pixelFormat(width, height, 8, 'RGB'), LossyImageCompression: '00' }, Buffer.from(camera(0)));

  const series = { ...shared, SeriesNumber: 2, SeriesDescription: 'Video' };
  const video = newSeries('ENDO1', VIDEO_ENDOSCOPIC_IMAGE, series, H264);
  const pictures = Array.from({ length: frames }, (_, at) => encodePicture(camera(at), at, COLON));
  const image = {
    ...pixelFormat(width, height, 8, 'YBR_PARTIAL_420'),
    ...cine(frames, 1000 / rate),
    LossyImageCompression: '01',
    LossyImageCompressionMethod: 'ISO_14496_10',
  };
  yield withVideo(video(image), encodeMp4(pictures, COLON));
}
