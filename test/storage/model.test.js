import fc from 'fast-check';
import { EditTrial } from './edit-trial.js';
import { agreesWithModel, Trial } from './trial.js';

// Few of each, so that they clash: one ID for two people, one study UID for two IDs, and no ID at all.
const FIELDS = fc.record({
  SOPInstanceUID: fc.constantFrom('1.1', '1.2', '1.3', '1.4', '1.5'),
  StudyInstanceUID: fc.constantFrom('2.1', '2.2'),
  SeriesInstanceUID: fc.constantFrom('3.1', '3.2'),
  PatientID: fc.constantFrom('A', 'B', ''),
  PatientName: fc.constantFrom('SAMPLE^ONE', 'SAMPLE^TWO'),
});
const UPKEEP = { reindex: 1, loseIndex: 1, backUp: 2, restoreFromBackup: 1, restart: 1 };

function againstModel(seed, runs) {
  // For a longer search: MODEL_RUNS=500 MODEL_SEED=7 npx mocha test/storage/model.test.js
  const options = { numRuns: Number(process.env.MODEL_RUNS ?? runs), seed: Number(process.env.MODEL_SEED ?? seed) };
  const timeout = options.numRuns * 15_000;

  it('agrees after each step of random sequences', () => {
    const steps = {
      store: 8,
      resend: 3,
      correct: 4,
      deleteInstance: 2,
      deleteStudy: 2,
      restoreFromTrash: 4,
      emptyTrash: 1,
    };
    return agreesWithModel(Trial, FIELDS, { ...steps, ...UPKEEP }, options);
  }).timeout(timeout);

  it('agrees on whose each image is, with edits, moves, merges and undos among the steps', () => {
    const steps = {
      store: 10,
      resend: 2,
      correct: 2,
      edit: 4,
      move: 3,
      merge: 2,
      undo: 5,
      deleteInstance: 2,
      restoreFromTrash: 2,
    };
    return agreesWithModel(EditTrial, FIELDS, { ...steps, ...UPKEEP }, options);
  }).timeout(timeout);
}

describe('the archive, against a model of who owns which bytes', () => {
  againstModel(2, 3);
  describe('in more sequences @slow', () => againstModel(1, 8));
});
