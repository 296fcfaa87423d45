/** Interpolation and repeatable noise for the phantoms. */

export const clamp = (value: number, low = 0, high = 1) => (value < low ? low : value > high ? high : value);
export const mix = (from: number, to: number, share: number) => from + (to - from) * share;

/** Smoothstep: 0 at `from` and 1 at `to`. Either may be the greater. */
export function ramp(from: number, to: number, value: number): number {
  const t = clamp((value - from) / (to - from));
  return t * t * (3 - 2 * t);
}

/** Numbers in [-1, 1), the same on every run, so that the pictures are too (xorshift). */
export function randomFrom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state / 2 ** 31;
  };
}

const LATTICE = Float32Array.from({ length: 32 ** 3 }, randomFrom(1));

function along(x: number, y: number, z: number, share: number): number {
  const row = ((z & 31) << 10) | ((y & 31) << 5);
  return mix(LATTICE[row | (x & 31)]!, LATTICE[row | ((x + 1) & 31)]!, share);
}

/** A smooth field between -1 and 1, with features about 1 across. It repeats every 32. */
export function noise(x: number, y: number, z: number): number {
  const i = Math.floor(x);
  const j = Math.floor(y);
  const k = Math.floor(z);
  const u = ramp(0, 1, x - i);
  const v = ramp(0, 1, y - j);
  const near = mix(along(i, j, k, u), along(i, j + 1, k, u), v);
  return mix(near, mix(along(i, j, k + 1, u), along(i, j + 1, k + 1, u), v), ramp(0, 1, z - k));
}

const GRAIN = 2 ** 19;

/** Detector noise with a standard deviation of about 1. Each picture, of up to 512 × 512, gets its own part of it. */
export function grainFor(width: number): (picture: number) => Float32Array {
  const random = randomFrom(2);
  const grain = new Float32Array(GRAIN + width + 1).map(random);
  for (let at = 0; at < GRAIN; at++) grain[at] = 1.2 * grain[at]! + 0.85 * (grain[at + 1]! + grain[at + width]!);
  return (picture) => grain.subarray((picture * 40_503) % (GRAIN / 2));
}
