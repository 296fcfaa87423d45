/** The only module that calls the WebAssembly codecs of dcmjs-codecs. */

import { createRequire } from 'node:module';
import type * as Codecs from 'dcmjs-codecs';
import { sampleBytesOf, type Bitstream } from './bitstream.js';

type Attributes = NonNullable<ConstructorParameters<typeof Codecs.Context>[0]>;
type Listener = (message: string) => void;
type Decoder = 'decodeJpeg' | 'decodeJpegLs' | 'decodeJpeg2000' | 'decodeJpegXl';

async function call(
  attributes: Attributes,
  use: (api: typeof Codecs.NativeCodecs, context: Codecs.Context) => unknown,
  listen?: Listener,
) {
  const { Context, NativeCodecs, log } = createRequire(import.meta.url)('dcmjs-codecs') as typeof Codecs;
  if (!NativeCodecs.isInitialized()) {
    (log as unknown as { disableAll(): void }).disableAll();
    await NativeCodecs.initializeAsync();
  }
  Object.assign(NativeCodecs, { logCodecsInfo: listen !== undefined });
  if (listen) Object.assign(log, { info: listen });
  const colour = attributes.samplesPerPixel === 3 ? 'RGB' : 'MONOCHROME2';
  const defaults = { pixelRepresentation: 0, planarConfiguration: 0, photometricInterpretation: colour };
  try {
    return use(NativeCodecs, new Context({ ...defaults, ...attributes })) as Codecs.Context;
  } catch (error) {
    // The error passed through C++ code that freed no memory, so release the whole module.
    NativeCodecs.release();
    throw error;
  }
}

/** Returns the samples as they were encoded: JPEG's colour space is not converted. `listen` gets the codec's messages. */
export async function decodeWith(
  decoder: Decoder,
  stream: Bitstream,
  encodedBuffer: Uint8Array,
  listen?: Listener,
): Promise<Uint8Array> {
  const attributes = {
    width: stream.columns,
    height: stream.rows,
    samplesPerPixel: stream.components,
    bitsAllocated: sampleBytesOf(stream) * 8,
    bitsStored: stream.precision,
    pixelRepresentation: stream.signed ? 1 : 0,
    encodedBuffer,
  };
  const decoded = await call(attributes, (api, context) => api[decoder](context), listen);
  return decoded.getDecodedBuffer() ?? new Uint8Array();
}

/** Below this quality the library writes 16-bit quantisation tables, which baseline JPEG does not have. */
const LOWEST_BASELINE_QUALITY = 25;

export async function encodeBaselineJpeg(attributes: Attributes, wanted: number): Promise<Uint8Array> {
  const quality = Math.max(wanted, LOWEST_BASELINE_QUALITY);
  const encoded = await call(attributes, (api, context) => api.encodeJpeg(context, { lossy: true, quality }));
  return encoded.getEncodedBuffer() ?? new Uint8Array();
}
