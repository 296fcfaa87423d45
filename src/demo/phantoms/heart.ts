/** An ultrasound phantom: one heartbeat in the apical four-chamber view. */

import { Canvas } from './canvas.js';
import { clamp, mix, noise, ramp } from './noise.js';

export const HEART = { size: 400, spacing: 0.45, frames: 24, frameMs: 40 };

const APEX = 16;
const DEPTH = 350;
const HALF_ANGLE = 0.6;

/** How strongly each place echoes, from 0 to 1. */
function echoes(phase: number): Float32Array {
  const canvas = new Canvas(HEART.size / 2, HEART.spacing * 2, 0.26);
  const squeeze = ramp(0, 0.35, phase) - ramp(0.4, 0.8, phase);
  const open = ramp(0.42, 0.55, phase) - ramp(0.85, 1, phase);
  const valves = 16 - 7 * squeeze;
  const [soft, blood] = [4, 0.045];
  canvas.ellipse(0, -78, 40, 12, 0.6, { soft: 10 });
  canvas.ellipse(0, 2, 49 - 2 * squeeze, 66, 0.85, { soft });
  canvas.ellipse(0, 0, 45 - 2 * squeeze, 63, 0.45, { soft });
  canvas.ellipse(-6, -8, 5, 40, 0.68, { soft });
  canvas.ellipse(15, valves / 2 - 25, 18 - 5 * squeeze, 34 - 5 * squeeze, blood, { soft, turn: -0.12 });
  canvas.ellipse(-22, valves / 2 - 16, 12 - 3 * squeeze, 26 - 4 * squeeze, blood, { soft, turn: 0.22 });
  canvas.ellipse(16, valves + 18, 15 + 2 * squeeze, 20 + 3 * squeeze, blood, { soft });
  canvas.ellipse(-20, valves + 17, 13 + 2 * squeeze, 19 + 3 * squeeze, blood, { soft });
  for (const [centre, half] of [
    [16, 13],
    [-21, 10],
  ] as const) {
    canvas.ellipse(centre, valves, half - 1, 12, blood, { soft });
    const swing = mix(0.15, 1.2, open);
    for (const side of [-1, 1]) {
      const [x, y] = [centre + side * half * (1 - Math.cos(swing) / 2), valves - (half * Math.sin(swing)) / 2];
      canvas.ellipse(x, y, half * 0.58, 1.3, 0.9, { turn: side * swing });
    }
  }
  return canvas.values;
}

/** Speckle lies across the beam, so it is laid out by angle and range, and smears with depth. */
function speckle(seed: number): Float32Array {
  const { size } = HEART;
  return new Float32Array(size * size).map((_, at) => {
    const x = (at % size) - size / 2;
    const y = Math.floor(at / size) - APEX;
    const range = Math.sqrt(x * x + y * y);
    const angle = Math.atan2(x, y);
    const inside = ramp(0, 1.5, Math.min((HALF_ANGLE - Math.abs(angle)) * range, DEPTH - range, range - 8));
    if (inside === 0) return 0;
    const real = noise(angle * 46, range / 1.9, seed + range / 41);
    const imaginary = noise(angle * 37, range / 2.3, seed + 9 + range / 37);
    return inside * (0.25 + 1.25 * Math.sqrt(real * real + imaginary * imaginary)) * mix(1.1, 0.8, range / DEPTH);
  });
}

function scan(frame: Uint8Array, echo: Float32Array, first: Float32Array, second: Float32Array, share: number): void {
  const { size } = HEART;
  for (let row = 0, at = 0; row < size; row++) {
    for (let column = 0; column < size; column++, at++) {
      const strength = echo[(row >> 1) * (size >> 1) + (column >> 1)]!;
      frame[at] = 255 * clamp(strength * mix(first[at]!, second[at]!, share));
    }
  }
}

/** A mark at each centimetre of depth, and the grey scale. */
function annotate(frame: Uint8Array): void {
  const { size, spacing } = HEART;
  for (let centimetre = 0; centimetre <= 15; centimetre++) {
    const end = (Math.round(APEX + (centimetre * 10) / spacing) + 1) * size - 4;
    frame.fill(200, end - (centimetre % 5 ? 3 : 8), end);
  }
  for (let row = 0; row < 96; row++) frame.fill(255 - row * 2.6, (APEX + row) * size + 8, (APEX + row) * size + 18);
}

/** All frames, one after another. */
export function heartbeat(): Buffer {
  const { size, frames } = HEART;
  const pixels = Buffer.alloc(size * size * frames);
  const [first, second] = [speckle(0), speckle(4)];
  for (let at = 0; at < frames; at++) {
    const frame = pixels.subarray(at * size * size, (at + 1) * size * size);
    scan(frame, echoes(at / frames), first, second, 0.5 + 0.5 * Math.cos((4 * Math.PI * at) / frames));
    annotate(frame);
  }
  return pixels;
}
