/** A colonoscopy phantom: a texture of the colon's lining, which each frame samples by angle and depth. */

import { clamp, mix, noise, ramp } from './noise.js';

export const COLON = { width: 384, height: 288, frames: 100, rate: 25 };

const LINING = 512;
const FOLDS = 4;
/** How far the view may sway, in pixels. */
const SWAY = 28;
const [WIDE, HIGH] = [COLON.width + 2 * SWAY, COLON.height + 2 * SWAY];

/** An RGB texture: x runs around the tube and y along it. It tiles both ways, as the noise repeats every 32. */
function paintLining(): Float32Array {
  const lining = new Float32Array(LINING * LINING * 3);
  for (let at = 0; at < LINING * LINING; at++) {
    const u = (at % LINING) / LINING;
    const v = Math.floor(at / LINING) / LINING;
    const [cos, sin] = [Math.cos(2 * Math.PI * u), Math.sin(2 * Math.PI * u)];
    const bend = noise(1.3 * cos + Math.cos(2 * Math.PI * v), 1.3 * sin, 5 + Math.sin(2 * Math.PI * v));
    const phase = (v * FOLDS + 0.28 * bend + 1) % 1;
    // A fold brightens up to its crest, and has a shadow behind it.
    const relief = mix(0.5, 1.06, ramp(-0.15, 0.85, phase)) * mix(1, 0.53, ramp(0.93, 1, phase));
    const fine = noise(u * 96, v * 96, 3);
    const blush = noise(u * 32, v * 32, 11);
    const vessel = ramp(0.13, 0, Math.abs(blush + 0.25 * fine)) * ramp(0.9, 0.5, phase) * ramp(-0.5, 0.6, bend);
    const glint = 200 * ramp(0.72, 0.95, 0.55 * fine + 0.6 * blush) * ramp(0.5, 0.8, phase);
    lining[3 * at] = relief ** 0.7 * (240 - 25 * vessel + 3 * fine) + glint;
    lining[3 * at + 1] = relief * (146 - 48 * vessel + 5 * blush + 10 * bend) + glint;
    lining[3 * at + 2] = relief * (120 - 32 * vessel + 5 * blush) + glint;
  }
  return lining;
}

/** For each pixel: where its ray hits the lining, and how much light gets there. */
function castRays(): Float32Array {
  const rays = new Float32Array(WIDE * HIGH * 3);
  for (let at = 0; at < WIDE * HIGH; at++) {
    let x = ((at % WIDE) - WIDE / 2) / 150;
    let y = (Math.floor(at / WIDE) - HIGH / 2) / 150;
    const far = Math.exp(-1.4 * Math.sqrt(x * x + y * y));
    x -= 0.3 * far;
    y += 0.2 * far;
    const angle = Math.atan2(y, x);
    const radius = Math.sqrt(x * x + y * y) * (1 + 0.07 * Math.cos(3 * angle + 1));
    rays[3 * at] = (angle / (2 * Math.PI) + 1) * LINING;
    rays[3 * at + 1] = ((2 - 2.3 * Math.log(radius + 0.04)) * LINING) / FOLDS;
    rays[3 * at + 2] = 0.05 + 1.02 * ramp(-0.04, 0.85, radius) ** 0.8;
  }
  return rays;
}

/** Returns a function that renders any frame as RGB. The video loops seamlessly. */
export function colonoscope(): (frame: number) => Uint8ClampedArray {
  const { width, height, frames } = COLON;
  const [lining, rays] = [paintLining(), castRays()];
  return (frame) => {
    const rgb = new Uint8ClampedArray(width * height * 3);
    const turn = (2 * Math.PI * frame) / frames;
    const left = Math.round(SWAY * (1 + Math.sin(turn)));
    const top = Math.round(SWAY * (1 + 0.5 * Math.sin(2 * turn)));
    const roll = 14 * Math.sin(turn);
    const travel = (LINING * frame) / frames;
    for (let row = 0; row < height; row++) {
      // The octagonal mask of an endoscope.
      const corner = clamp(40 - Math.min(row, height - 1 - row), 0, 40);
      for (let column = corner; column < width - corner; column++) {
        const ray = 3 * ((row + top) * WIDE + column + left);
        const u = (rays[ray]! + roll) & (LINING - 1);
        const v = (rays[ray + 1]! + travel) & (LINING - 1);
        const light = rays[ray + 2]!;
        const from = 3 * (v * LINING + u);
        const to = 3 * (row * width + column);
        rgb[to] = lining[from]! * light;
        rgb[to + 1] = lining[from + 1]! * light * (0.65 + 0.35 * light);
        rgb[to + 2] = lining[from + 2]! * light * (0.6 + 0.4 * light);
      }
    }
    return rgb;
  };
}
