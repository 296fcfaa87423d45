/** The query parameters of rendered resources (PS3.18 8.3.5.1). */

import { Failure } from '../../base/errors.js';
import { VOI_FUNCTIONS, type RenderOptions, type Window } from '../../transcode/index.js';
import { numberOf, warn, wholeNumberOf, type Exchange } from '../exchange.js';

export type Rendering = Omit<RenderOptions, 'mediaType'>;

/** Means "to the edge", since a region is clipped to the frame. */
const WHOLE_SIDE = 0x10000;

function parseWindow(text: string): Window {
  const [first, second, shape = 'linear', ...more] = text.split(',');
  const [center, width] = [numberOf('The window center', first), numberOf('The window width', second)];
  const named = VOI_FUNCTIONS.find((name) => name === shape.toUpperCase().replace('-', '_'));
  if (center !== undefined && width !== undefined && named && more.length === 0)
    return { center, width, function: named };
  throw new Failure('invalid', 'window must be center,width,function, with linear, linear-exact or sigmoid');
}

function parseViewport(text: string): Rendering {
  const [vw, vh, ...source] = text.split(',');
  if (vh === undefined || source.length > 4 || !(vw || vh)) {
    throw new Failure('invalid', 'viewport must be vw,vh or vw,vh,sx,sy,sw,sh');
  }
  const [width, height] = [vw, vh].map((side) => wholeNumberOf('A side of the viewport', side || undefined, 1));
  const [x = 0, y = 0, sw = WHOLE_SIDE, sh = WHOLE_SIDE] = source.map((each) => numberOf('The source region', each));
  const region = { x: Math.abs(x), y: Math.abs(y), width: Math.abs(sw), height: Math.abs(sh) };
  return { viewport: { width, height }, enlarge: true, region, flip: { across: sw < 0, down: sh < 0 } };
}

export function warnOfAnnotation(exchange: Exchange): void {
  const annotation = exchange.query.get('annotation');
  if (annotation) warn(exchange, `The following annotation values are not supported: ${annotation}`);
}

export function renderingOf(exchange: Exchange): Rendering {
  const { query } = exchange;
  const [window, viewport] = [query.get('window'), query.get('viewport')];
  warnOfAnnotation(exchange);
  return {
    quality: wholeNumberOf('quality', query.get('quality'), 1),
    window: window === null ? undefined : parseWindow(window),
    ...(viewport === null ? {} : parseViewport(viewport)),
  };
}
