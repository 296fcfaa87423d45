/** All the instances of the demo. */

import { ctStudy } from './exams/ct.js';
import { endoscopyStudy } from './exams/endoscopy.js';
import { mrStudy } from './exams/mr.js';
import { ultrasoundStudy } from './exams/ultrasound.js';
import type { DemoInstance } from './instance.js';

export type { DemoInstance };

/** Four studies of phantoms, dated in the last few days. Each is generated on demand, with new UIDs. */
export function* demoInstances(): Generator<DemoInstance> {
  yield* endoscopyStudy();
  yield* ctStudy();
  yield* mrStudy();
  yield* ultrasoundStudy();
}
