/** The geometry attributes that the demo's CT and MR series share. */

import type { Fields } from '../../dicom/dataset.js';
import { newUid } from '../../dicom/uids.js';
import { pixelFormat } from '../instance.js';

interface Stack {
  size: number;
  spacing: number;
  thickness: number;
}

/** What the slices of an axial stack share, for a patient lying head first on their back. */
export function axialStack({ size, spacing, thickness }: Stack): Fields {
  return {
    ...pixelFormat(size, size, 16),
    FrameOfReferenceUID: newUid(),
    PositionReferenceIndicator: '',
    PatientPosition: 'HFS',
    ImageOrientationPatient: '1\\0\\0\\0\\1\\0',
    PixelSpacing: `${spacing}\\${spacing}`,
    SliceThickness: thickness,
    AcquisitionNumber: 1,
  };
}

/** `steps` counts slices towards the head. */
export function axialSlice({ size, spacing, thickness }: Stack, steps: number): Fields {
  const [corner, z] = [(-size * spacing) / 2, steps * thickness];
  return { ImagePositionPatient: `${corner}\\${corner}\\${z}`, SliceLocation: z };
}
