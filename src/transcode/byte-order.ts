/** Chooses the VR of pixel data, and the word size for swapping its bytes. */

import { PIXEL_DATA, type Tag } from '../dicom/dictionary.js';
import type { Vr } from '../dicom/vr.js';

/**
 * The VR whose word size applies when a value's bytes are swapped. A pixel cell wider than 16 bits is swapped as a
 * whole, as in GDCM and pydicom; DCMTK swaps each 16-bit word.
 */
export function byteSwapVr(tag: Tag, vr: Vr, bitsAllocated: number | undefined): Vr {
  if (tag !== PIXEL_DATA || vr !== 'OW') return vr;
  return bitsAllocated === 32 ? 'OL' : bitsAllocated === 64 ? 'OV' : vr;
}

export function pixelVr(bitsAllocated = 16): Vr {
  return bitsAllocated <= 8 ? 'OB' : 'OW';
}
