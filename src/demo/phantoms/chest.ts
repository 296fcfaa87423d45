/** A CT chest phantom in Hounsfield units. In mm: x to the patient's left, y to the back, z down from slice 1. */

import { Canvas, crossSection } from './canvas.js';
import { clamp, grainFor, mix, ramp, randomFrom } from './noise.js';

export const CHEST = { size: 512, spacing: 0.75, slices: 40, thickness: 5, intercept: -1024 };

const Hu = { air: -1000, lung: -860, fat: -100, muscle: 50, liver: 95, blood: 260, marrow: 210, cortex: 950 };
const SIDES = [-1, 1];

type Point = [x: number, y: number, z: number];
type Sphere = { x: number; y: number; level: number; radius: number };

/** Vessels that branch outwards from each hilum, as chains of small spheres. */
function growVessels(): Sphere[] {
  const random = randomFrom(7);
  const spheres: Sphere[] = [];
  function grow([x, y, z]: Point, heading: Point, radius: number): void {
    const length = Math.hypot(...heading);
    let [dx, dy, dz] = heading.map((part) => part / length) as Point;
    for (let left = 9 + 5 * radius + 4 * random(); left > 0; left--) {
      [dx, dy, dz] = [dx + 0.05 * random(), dy + 0.05 * random(), dz + 0.05 * random()];
      spheres.push({ x: (x += dx), y: (y += dy), level: (z += dz), radius });
    }
    if (radius < 0.62) return;
    const [sx, sy, sz] = [0.65 * random(), 0.65 * random(), 0.65 * random()];
    grow([x, y, z], [dx + sx, dy + sy, dz + sz], radius * 0.76);
    grow([x, y, z], [dx - sx, dy - sy, dz - sz], radius * 0.7);
  }
  for (const side of SIDES) {
    for (let trunk = 0; trunk < 34; trunk++) {
      const [rise, fan] = [trunk / 15 - 1.1, 1.45 * Math.sin(trunk * 2.4)];
      grow(
        [side * 38, 8 + 6 * fan, 88 + 28 * rise],
        [side * Math.cos(fan), Math.sin(fan), rise],
        trunk % 2 ? 2.4 : 3.2,
      );
    }
  }
  return spheres;
}

/** Half the width and depth of the rib cage. */
const cageAt = (z: number) => [mix(92, 134, ramp(-50, 130, z)), mix(66, 88, ramp(-50, 110, z))] as const;

function paintWall(canvas: Canvas, z: number): void {
  const [wide, deep] = cageAt(z);
  // The couch.
  canvas.ellipse(0, 114, 175, 17, 150);
  canvas.ellipse(0, 110, 178, 17, Hu.air);
  canvas.walled(0, 4, mix(178, 166, ramp(0, 90, z)), deep + 30, Hu.fat, 20, 2);
  canvas.ellipse(0, 2, wide + 13, deep + 14, Hu.muscle);
  const shoulder = 1 - ramp(30, 150, z);
  for (const side of SIDES) {
    const turn = side * 0.36;
    canvas.ellipse(side * 60, -deep + 2, 54 * shoulder, 11 * shoulder, Hu.muscle + 6, { turn });
    canvas.ellipse(side * 25, deep + 8, 23, 17, Hu.muscle + 4);
    const [x, y] = [side * (wide * 0.55 + 44), deep * 0.8];
    canvas.ellipse(x, y, 52, 10 + 9 * shoulder, Hu.muscle + 4, { turn: -side * 0.72 });
    canvas.walled(
      x + side * 3,
      y + 3,
      40 * shoulder,
      3 * ramp(0.1, 0.4, shoulder),
      Hu.marrow,
      Hu.cortex,
      1.6,
      -side * 0.72,
    );
  }
}

/** Returns a mask of the lungs. */
function paintLungs(canvas: Canvas, z: number, vessels: Sphere[]): Float32Array {
  const [wide, deep] = cageAt(z);
  const lungs = new Canvas(canvas.size, canvas.spacing);
  const cage = new Canvas(canvas.size, canvas.spacing);
  cage.ellipse(0, 2, wide, deep, 1);
  for (const side of SIDES) {
    const brush = { mask: cage.values, turn: -side * 0.1 };
    lungs.ellipse(side * wide * 0.52, 0, wide * 0.47, deep * 0.95, 1, brush);
    lungs.ellipse(side * wide * 0.42, deep * 0.5, wide * 0.28, deep * 0.42, 1, brush);
  }
  const mask = lungs.values;
  canvas.ellipse(0, 2, wide, deep, Hu.fat + 30);
  canvas.ellipse(0, 2, wide + 2, deep + 2, Hu.lung, { mask });
  // The lowest part of a lung is the densest.
  canvas.ellipse(0, 90, 150, 70, Hu.lung + 60, { mask, soft: 60 });
  for (const { x, y, level, radius } of vessels) {
    const opacity = (1 - Math.abs(level - z) / (radius + 4)) * clamp(0.1 + 0.17 * radius);
    if (opacity > 0) canvas.ellipse(x, y, radius, radius, 120, { opacity, mask });
  }
  // The nodule that the report describes.
  canvas.ellipse(-88, 26, 6 * crossSection(z, 100, 7), 5.5 * crossSection(z, 100, 7), 45);
  return mask;
}

function paintOrgans(canvas: Canvas, z: number, mask: Float32Array): void {
  const ball = (x: number, y: number, rx: number, ry: number, share: number, value: number, turn = 0) =>
    canvas.ellipse(x, y, rx * share, ry * share, value, { turn });
  canvas.ellipse(-60, -4, 80 * crossSection(z, 225, 62), 86 * crossSection(z, 225, 62), Hu.liver, { mask });
  canvas.ellipse(76, 22, 62 * crossSection(z, 230, 48), 66 * crossSection(z, 230, 48), Hu.liver + 15, { mask });
  ball(2, -8, 29, 52, mix(0.8, 1, ramp(0, 50, z)), Hu.fat + 30);
  ball(4, -16, 43, 46, crossSection(z, 85, 62), Hu.fat + 30);
  const heart = crossSection(z, 138, 64);
  ball(16, -24, 69, 52, heart, Hu.fat + 30, -0.5);
  ball(17, -24, 64, 47, heart, 85, -0.5);
  ball(12, -48, 31, 15, crossSection(z, 138, 48), Hu.blood - 70, -0.5);
  ball(-25, -18, 18, 22, crossSection(z, 130, 42), Hu.blood - 60);
  ball(44, -24, 28, 16, crossSection(z, 140, 42), Hu.blood, -0.75);
  ball(8, 5, 28, 14, crossSection(z, 114, 26), Hu.blood, -0.1);
  // The great vessels: vena cava, aorta and its branches, pulmonary arteries.
  ball(-25, -16, 9, 10, 1 - ramp(95, 125, z), Hu.blood + 90);
  for (const x of [-7, 8, 20]) ball(x, x * 0.7 - 20, 5, 5, 1 - ramp(20, 30, z), Hu.blood);
  ball(7, 2, 14, 48, crossSection(z, 44, 19), Hu.blood, -0.42);
  ball(-6, -29, 16, 16, ramp(30, 48, z) - ramp(100, 122, z), Hu.blood);
  canvas.walled(23, 38, 15 * ramp(30, 48, z), 15 * ramp(30, 48, z), Hu.blood, 30, 2);
  ball(24, -28, 13, 18, crossSection(z, 86, 26), Hu.blood - 30, 0.2);
  ball(-8, -3, 36, 9, crossSection(z, 82, 14), Hu.blood - 30, -0.25);
  ball(33, 2, 10, 24, crossSection(z, 74, 13), Hu.blood - 30, -0.45);
  const [fork, bore] = [ramp(52, 105, z), mix(10, 6, ramp(55, 90, z)) * (1 - ramp(95, 115, z))];
  for (const side of SIDES) canvas.ellipse(-6 + side * 42 * fork, 6 + 12 * ramp(10, 80, z), bore + 1.5, bore + 1, 30);
  for (const side of SIDES) canvas.ellipse(-6 + side * 42 * fork, 6 + 12 * ramp(10, 80, z), bore, bore - 0.5, Hu.air);
  canvas.walled(2, 29, 6.5, 5, -500, 35, 3.5);
}

function paintBones(canvas: Canvas, z: number): void {
  const [wide, deep] = cageAt(z);
  const bone = (x: number, y: number, rx: number, ry: number, turn = 0) =>
    canvas.walled(x, y, rx, ry, Hu.marrow, Hu.cortex, 1.5, turn);
  const level = ((z + 10) % 25) / 25;
  const spine = deep - 34;
  canvas.ellipse(0, spine + 12, 20, 32, Hu.muscle);
  bone(0, spine + 40, 3.5, 13);
  for (const side of SIDES) bone(side * 17, spine + 30, level < 0.5 ? 15 : 8, 4.5, side * 0.5);
  bone(0, spine + 21, 13, 12);
  canvas.ellipse(0, spine + 21, 8.5, 8, 25);
  if (level < 0.8) bone(0, spine, 17, 14.5);
  else canvas.walled(0, spine, 17.5, 15, 95, 260, 2);
  if (z < 165) bone(0, -deep - 5, mix(24, 14, ramp(20, 60, z)), 5.5);
  // Ribs slope down towards the front, so each slice meets them a little further round.
  for (let angle = 0.3 + 0.48 * level; angle < 2.6; angle += 0.48) {
    const [x, y] = [(wide + 6) * Math.sin(angle), 2 + (deep + 6) * Math.cos(angle)];
    const turn = Math.atan2(-deep * Math.sin(angle), wide * Math.cos(angle));
    for (const side of SIDES) bone(side * x, y, mix(16, 8, ramp(0.3, 1.4, angle)), 4.4, side * turn);
  }
}

/** Stored values, from the top down. */
export function* chestSlices(): Generator<Uint16Array> {
  const { size, spacing, slices, thickness } = CHEST;
  const vessels = growVessels();
  const grainOf = grainFor(size);
  for (let slice = 0; slice < slices; slice++) {
    const z = slice * thickness;
    const canvas = new Canvas(size, spacing, Hu.air);
    paintWall(canvas, z);
    paintOrgans(canvas, z, paintLungs(canvas, z, vessels));
    paintBones(canvas, z);
    yield withNoise(canvas.values, grainOf(slice));
  }
}

function withNoise(values: Float32Array, grain: Float32Array): Uint16Array {
  const stored = new Uint16Array(values.length);
  for (let at = 0; at < stored.length; at++) stored[at] = Math.max(0, values[at]! + 9 * grain[at]! - CHEST.intercept);
  return stored;
}
