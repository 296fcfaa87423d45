/** A square image on which the phantoms are drawn as ellipses. */

import { clamp } from './noise.js';

export interface Brush {
  /** In radians, clockwise. */
  turn?: number;
  /** The width of the edge, in pixels. */
  soft?: number;
  opacity?: number;
  /** Paints only where this is above 0. */
  mask?: Float32Array;
}

/** A square of values, painted in millimetres from its centre, with y downwards. */
export class Canvas {
  readonly values: Float32Array;

  constructor(
    readonly size: number,
    readonly spacing: number,
    background = 0,
  ) {
    this.values = new Float32Array(size * size).fill(background);
  }

  ellipse(x: number, y: number, rx: number, ry: number, value: number, brush: Brush = {}): void {
    const { size, spacing, values } = this;
    const { turn = 0, soft = 2, opacity = 1, mask } = brush;
    if (!(rx > 0.1 && ry > 0.1)) return;
    const [cx, cy, a, b] = [x / spacing + size / 2, y / spacing + size / 2, rx / spacing, ry / spacing];
    const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
    const [wide, high] = [Math.hypot(a * cos, b * sin) + soft, Math.hypot(a * sin, b * cos) + soft];
    const [left, right] = [Math.max(0, Math.floor(cx - wide)), Math.min(size - 1, cx + wide)];
    const margin = soft / Math.min(a, b);
    const [inside, outside] = [Math.max(0, 1 - margin) ** 2, (1 + margin) ** 2];
    const [perA, perB] = [1 / a, 1 / b];
    for (let row = Math.max(0, Math.floor(cy - high)); row < size && row <= cy + high; row++) {
      for (let column = left; column <= right; column++) {
        const u = ((column - cx) * cos + (row - cy) * sin) * perA;
        const v = ((row - cy) * cos - (column - cx) * sin) * perB;
        const square = u * u + v * v + 1e-9;
        if (square > outside) continue;
        const at = row * size + column;
        let cover = mask ? opacity * mask[at]! : opacity;
        if (square > inside) {
          const slope = Math.sqrt((u * perA) ** 2 + (v * perB) ** 2) + 1e-9;
          cover *= clamp(0.5 + (Math.sqrt(square) - square) / slope / soft);
        }
        values[at]! += (value - values[at]!) * cover;
      }
    }
  }

  /** An ellipse with a wall around it: a bone with its cortex, or an airway. */
  walled(x: number, y: number, rx: number, ry: number, core: number, wall: number, thickness: number, turn = 0): void {
    this.ellipse(x, y, rx, ry, wall, { turn });
    this.ellipse(x, y, rx - thickness, ry - thickness, core, { turn });
  }
}

/** The radius of a sphere's cross-section at `z`, as a fraction of the sphere's radius. */
export function crossSection(z: number, centre: number, radius: number): number {
  return Math.sqrt(Math.max(0, 1 - ((z - centre) / radius) ** 2));
}
