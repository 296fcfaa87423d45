/** Reads a frame's display parameters from its data set: modality LUT, VOI, inversion, padding, palette and aspect. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import type { PixelFormat } from '../format.js';
import { readLut, type Lut } from './lut.js';

export const VOI_FUNCTIONS = ['LINEAR', 'LINEAR_EXACT', 'SIGMOID'] as const;

/** In modality units, such as Hounsfield's (PS3.3 C.11.2.1.2). */
export interface Window {
  center: number;
  width: number;
  /** LINEAR by default. */
  function?: (typeof VOI_FUNCTIONS)[number];
}

export interface DisplayParameters {
  modality: Lut | { slope: number; intercept: number };
  /** Undefined for a window over the frame's own range. */
  voi?: Lut | Window;
  inverse: boolean;
  /** The range of stored values that are padding and not part of the image (PS3.3 C.7.5.1.1.2). */
  padding?: [number, number];
  palette?: Lut[];
}

/** Spacings that differ by less than this differ by rounding, and resampling would only blur the picture. */
const NEARLY_SQUARE = 1.005;

/** Where to read a functional group for a frame: the per-frame group, else the shared one, else the data set. */
function groupOf(dataset: Dataset, index: number, sequence: string): Dataset {
  return (
    dataset.items('PerFrameFunctionalGroupsSequence')[index]?.items(sequence)[0] ??
    dataset.items('SharedFunctionalGroupsSequence')[0]?.items(sequence)[0] ??
    dataset
  );
}

/** The first window that the instance stores for a frame, if it has a usable one. */
export function storedWindow(dataset: Dataset, index = 0): Window | undefined {
  const group = groupOf(dataset, index, 'FrameVOILUTSequence');
  const center = group.number('WindowCenter');
  const width = group.number('WindowWidth');
  if (center === undefined || width === undefined || width <= 0) return undefined;
  return { center, width, function: VOI_FUNCTIONS.find((name) => name === group.text('VOILUTFunction')) ?? 'LINEAR' };
}

/** A pixel's height over its width, by the first usable pair. A spacing overrules the ratio (PS3.3 C.7.6.3.1.7). */
export function aspectOf(dataset: Dataset, index: number): number {
  const pairs = [
    groupOf(dataset, index, 'PixelMeasuresSequence').numbers('PixelSpacing'),
    groupOf(dataset, index, 'FramePixelDataPropertiesSequence').numbers('ImagerPixelSpacing'),
    ...['PixelSpacing', 'NominalScannedPixelSpacing', 'ImagePlanePixelSpacing', 'PixelAspectRatio'].map((keyword) =>
      dataset.numbers(keyword),
    ),
  ];
  for (const [height = 0, width = 0] of pairs) {
    const stretch = Math.max(height / width, width / height);
    if (height > 0 && width > 0 && stretch <= Limits.pixelAspect) return stretch < NEARLY_SQUARE ? 1 : height / width;
  }
  return 1;
}

export async function displayParametersOf(
  file: DicomFile,
  dataset: Dataset,
  index: number,
  format: PixelFormat,
  window?: Window | 'auto',
): Promise<DisplayParameters> {
  const { signed, photometric } = format;
  const tableIn = async (group: Dataset, sequence: string, negative: boolean) => {
    const [item] = group.items(sequence);
    return item && readLut(file, item, '', negative);
  };
  const transform = groupOf(dataset, index, 'PixelValueTransformationSequence');
  const rescale = {
    slope: transform.number('RescaleSlope') || 1,
    intercept: transform.number('RescaleIntercept') ?? 0,
  };
  const table = await tableIn(transform, 'ModalityLUTSequence', signed);
  const display: DisplayParameters = {
    modality: table ?? rescale,
    inverse: photometric === 'MONOCHROME1' || dataset.text('PresentationLUTShape') === 'INVERSE',
    padding: paddingOf(dataset, signed),
  };
  if (window !== 'auto') {
    const negative = !table && (signed || rescale.intercept < 0 || rescale.slope < 0);
    const group = groupOf(dataset, index, 'FrameVOILUTSequence');
    display.voi = window ?? storedWindow(dataset, index) ?? (await tableIn(group, 'VOILUTSequence', negative));
  }
  if (photometric === 'PALETTE COLOR') {
    display.palette = [];
    for (const colour of ['Red', 'Green', 'Blue']) {
      const lut = await readLut(file, dataset, `${colour}PaletteColor`, signed);
      if (!lut) throw new Failure('unreadable', `The image has no ${colour.toLowerCase()} palette`);
      display.palette.push(lut);
    }
  }
  return display;
}

function paddingOf(dataset: Dataset, signed: boolean): DisplayParameters['padding'] {
  const [value, limit = value] = ['PixelPaddingValue', 'PixelPaddingRangeLimit']
    .map((keyword) => dataset.number(keyword))
    .map((number) => (signed && number !== undefined && number > 0x7fff ? number - 0x10000 : number));
  return value === undefined || limit === undefined ? undefined : [Math.min(value, limit), Math.max(value, limit)];
}
