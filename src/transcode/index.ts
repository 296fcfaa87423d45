/** Conversion between transfer syntaxes, access to frames, and rendering. Codecs load on first use, in threads. */

export { canConvert, convert, padded, type Conversion } from './convert.js';
export type { TextTarget } from './rewrite/plan.js';
export { readBulk, type Bytes } from './bulk.js';
export { PIXEL_TAGS, type PixelFormat } from './format.js';
export { canDecode, decodeFrame, decodeFrames, frameCount, storedFrame, type StoredFrame } from './frames.js';
export { readImageDataset } from './image.js';
export { decodedPixelDigest, storedPixelDigest } from './pixel-digest.js';
export { photographTypeOf, readPhotograph, type Photograph } from './photograph/photograph.js';
export { storedWindow, VOI_FUNCTIONS, type Window } from './render/display.js';
export { pictureCount, renderFrame, type Rendered, type RenderOptions } from './render/render.js';
export { describeStream, segmentAt } from './transport-stream.js';
export { frameTimesOf } from './cine.js';
export { openVideo, type Video } from './video.js';
export { exclusionOf, type Exclusion } from './deidentify/exclusions.js';
export { KEEPABLE, type DeidentifyOptions, type Keepable } from './deidentify/profile.js';
