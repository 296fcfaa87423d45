/** The demo's MR study: an axial series of the brain. */

import { newSeries, newStudy, type DemoInstance } from '../instance.js';
import { PATIENTS } from '../patients.js';
import { HEAD, headSlices } from '../phantoms/head.js';
import { axialSlice, axialStack } from './axial.js';

const MR_IMAGE = '1.2.840.10008.5.1.4.1.1.4';

export function* mrStudy(): Generator<DemoInstance> {
  const next = newSeries('MR1', MR_IMAGE, {
    ...newStudy(2, '103000', { ...PATIENTS.head, AccessionNumber: 'A1002', StudyDescription: 'MR brain' }),
    ...axialStack(HEAD),
    Modality: 'MR',
    SeriesNumber: 1,
    SeriesDescription: 'Axial T2',
    BodyPartExamined: 'BRAIN',
    ImageType: 'ORIGINAL\\PRIMARY\\OTHER',
    ScanningSequence: 'SE',
    SequenceVariant: 'SK',
    ScanOptions: '',
    MRAcquisitionType: '2D',
    RepetitionTime: 4500,
    EchoTime: 100,
    EchoTrainLength: 15,
    MagneticFieldStrength: 1.5,
    SpacingBetweenSlices: HEAD.thickness,
    WindowCenter: 600,
    WindowWidth: 1160,
  });
  let steps = 0;
  for (const slice of headSlices()) yield next(axialSlice(HEAD, steps++), slice);
}
