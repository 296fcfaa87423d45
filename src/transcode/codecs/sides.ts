/** Decides between a stream and a data set that agree on the number of pixels, but not on the sides. */

import type { PixelFormat } from '../format.js';
import { sampleBytesOf, type Raster } from './bitstream.js';
import { samplesOf } from './samples.js';

/** Fewer pixels than this can look smooth by chance. */
const ENOUGH_PIXELS = 1024;
const CLEARLY_SMOOTHER = 0.8;

/** How much each row's slope differs from that of the row above, on average, if rows are `columns` long. */
function roughness(raster: Raster, columns: number): number {
  const samples = samplesOf(raster.bytes, sampleBytesOf(raster), raster.signed);
  const [pixel, row] = [raster.components, raster.components * columns];
  let [sum, count] = [0, 0];
  for (let at = row; at < samples.length; at++) {
    if (at % row < pixel) continue;
    sum += Math.abs(samples[at]! - samples[at - pixel]! - samples[at - row]! + samples[at - row - pixel]!);
    count++;
  }
  return sum / count;
}

/**
 * Some devices swap the sides in the data set, and others when they call the encoder. DCMTK believes the one and GDCM
 * the other, and a wrong guess shears the image. So the stream holds (PS3.5 8.2.1) unless the pixels show otherwise.
 */
export function withTrueSides(raster: Raster, { rows, columns }: PixelFormat): Raster {
  const count = rows * columns;
  if (raster.columns === columns || raster.rows * raster.columns !== count || count < ENOUGH_PIXELS) return raster;
  const smoother = roughness(raster, columns) < CLEARLY_SMOOTHER * roughness(raster, raster.columns);
  return smoother ? { ...raster, rows, columns } : raster;
}
