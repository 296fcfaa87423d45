/** A T2-weighted MR head phantom. In millimetres: x to the patient's left, y to the back, z up. */

import { Canvas, crossSection } from './canvas.js';
import { grainFor, mix, noise, ramp } from './noise.js';

export const HEAD = { size: 256, spacing: 0.875, slices: 20, thickness: 3 };

const Signal = { bone: 40, marrow: 330, white: 330, nucleus: 430, grey: 540, scalp: 700, fluid: 1150 };

function brainAt(x: number, y: number, z: number, depth: number): number {
  // The zero crossings of smooth noise form a maze that resembles the sulci.
  const folds = Math.abs(noise(x / 13 + 9, y / 11, z / 18) + 0.45 * noise((x + y) / 10, (y - x) / 10, z / 14 + 7));
  const midline = Math.abs(x + 0.9 * noise(3, y / 12, z / 12)) + 14 * ramp(38, 24, Math.abs(y)) * ramp(34, 24, z);
  const inward = Math.min(depth, midline * 2 + 14);
  const fromFluid = Math.min(depth - 1.2, midline - 0.5, 9 * folds - 0.7 + 0.035 * inward + 6 * ramp(20, 42, inward));
  return mix(Signal.fluid, mix(Signal.grey, Signal.white, ramp(2, 3.8, fromFluid)), ramp(-0.7, 0.8, fromFluid));
}

function paintTissues({ size, spacing, values }: Canvas, z: number): void {
  const scale = crossSection(z, 0, 78);
  for (let at = 0; at < values.length; at++) {
    const x = ((at % size) - size / 2) * spacing;
    const y = (Math.floor(at / size) - size / 2) * spacing;
    const reach = Math.sqrt((x / (67 + 0.07 * y)) ** 2 + (y / 86) ** 2);
    const depth = (scale - reach) * 75;
    if (depth < -14) continue;
    if (depth > -1) {
      values[at] = mix(Signal.bone, brainAt(x, y, z, depth), ramp(-0.8, 0.6, depth));
      continue;
    }
    const uneven = noise(x / 5, y / 5, z / 5);
    const skull = mix(Signal.bone, Signal.marrow * (1 + 0.5 * uneven), ramp(2, 0.5, Math.abs(depth + 3.8)));
    values[at] = mix(skull, Signal.scalp * (1 + 0.15 * uneven), ramp(-7, -8.8, depth)) * ramp(-13.2, -11, depth);
  }
}

function paintDeepStructures(canvas: Canvas, z: number): void {
  for (const side of [-1, 1]) {
    const ball = (x: number, y: number, rx: number, ry: number, share: number, value: number, turn: number) =>
      canvas.ellipse(side * x, y, rx * share, ry * share, value, {
        turn: side * turn,
        soft: value === Signal.fluid ? 1.5 : 4,
      });
    ball(11, 11, 9, 14, crossSection(z, 0, 17), Signal.nucleus, -0.25);
    ball(26, -6, 6, 17, crossSection(z, -2, 16), Signal.nucleus, -0.2);
    ball(14, -19, 5, 9, crossSection(z, 6, 17), Signal.grey - 40, 0.2);
    ball(7, -22, 4, 14, crossSection(z, 8, 19), Signal.fluid, 0.45);
    ball(19, 33, 4.5, 15, crossSection(z, 6, 19), Signal.fluid, -0.5);
    ball(6, -8, 5, 20, crossSection(z, 19, 11), Signal.fluid, 0.15);
    ball(9, 12, 5.5, 23, crossSection(z, 19, 11), Signal.fluid, -0.35);
    ball(0, 5, 2, 13, crossSection(z, -4, 14), Signal.fluid, 0);
  }
}

/** From the bottom up. */
export function* headSlices(): Generator<Uint16Array> {
  const { size, spacing, slices, thickness } = HEAD;
  const grainOf = grainFor(size);
  for (let slice = 0; slice < slices; slice++) {
    const z = slice * thickness - 12;
    const canvas = new Canvas(size, spacing);
    paintTissues(canvas, z);
    paintDeepStructures(canvas, z);
    const grain = grainOf(slice);
    yield new Uint16Array(canvas.values.map((value, at) => Math.abs(value + 13 * grain[at]!)));
  }
}
