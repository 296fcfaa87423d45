import { PIXEL_DATA, type Tag } from '../dicom/dictionary.js';
import type { Vr } from '../dicom/vr.js';

/**
 * The VR by whose word size a value changes byte order. Pixel cells wider than an OW word are turned round whole,
 * as GDCM and pydicom have them; DCMTK turns each 16-bit word.
 */
export function orderingVr(tag: Tag, vr: Vr, bitsAllocated: number | undefined): Vr {
  if (tag !== PIXEL_DATA || vr !== 'OW') return vr;
  return bitsAllocated === 32 ? 'OL' : bitsAllocated === 64 ? 'OV' : vr;
}

export function pixelVr(bitsAllocated = 16): Vr {
  return bitsAllocated <= 8 ? 'OB' : 'OW';
}
