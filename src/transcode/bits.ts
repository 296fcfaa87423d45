/** Single-bit pixel data, which fills each byte from its lowest bit and has no gap between frames (PS3.5 8.1.1). */

/** Copies `count` bits into a target whose bits there are still zero. */
export function copyBits(source: Uint8Array, from: number, target: Uint8Array, to: number, count: number): void {
  for (let bit = 0; bit < count; bit++) {
    const read = from + bit;
    const write = to + bit;
    if (((source[read >>> 3] ?? 0) >> (read & 7)) & 1) target[write >>> 3]! |= 1 << (write & 7);
  }
}

/** Joins frames of `bits` bits, each of which starts on a byte of its own. */
export async function* joinBits(frames: AsyncIterable<Buffer>, bits: number): AsyncGenerator<Buffer> {
  let spare = 0;
  let spareBits = 0;
  for await (const frame of frames) {
    const total = spareBits + bits;
    const whole = Math.floor(total / 8);
    const joined = Buffer.alloc(whole + 1);
    joined[0] = spare;
    copyBits(frame, 0, joined, spareBits, bits);
    spare = joined.readUInt8(whole);
    spareBits = total % 8;
    yield joined.subarray(0, whole);
  }
  if (spareBits > 0) yield Buffer.from([spare]);
}
