import { expect } from 'chai';
import { Dataset } from '../../dist/dicom/dataset.js';
import { frameTimesOf } from '../../dist/transcode/index.js';

describe('the timing of a cine loop', () => {
  const CASES = [
    ['Frame Time before the rounded rates', { FrameTime: 33.3, CineRate: 30 }, [33.3]],
    ['each step of a Frame Time Vector', { FrameTimeVector: '0\\20\\60', FrameTime: 10 }, [20, 60, 40]],
    ['the mean of a vector of the wrong length', { FrameTimeVector: '0\\20\\40\\60' }, [40]],
    ['the recommended rate', { RecommendedDisplayFrameRate: 20, CineRate: 50 }, [50]],
    ['Cine Rate where Frame Time is 0', { FrameTime: 0, CineRate: 25 }, [40]],
    ['nothing from values that cannot be right', { FrameTime: -5, CineRate: 0, FrameTimeVector: '0\\x\\0' }, undefined],
  ];
  for (const [name, fields, times] of CASES)
    it(`takes ${name}`, () =>
      expect(frameTimesOf(Dataset.of({ NumberOfFrames: 3, PixelData: Buffer.alloc(2), ...fields }))).to.eql(times));
});
