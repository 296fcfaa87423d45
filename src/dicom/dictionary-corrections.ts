/** Where the dictionary of dcmjs 0.50 differs from PS3.6 table 6-1, or lacks an entry. */

import type { Vr } from './vr.js';

export const CORRECTIONS: readonly (readonly [tag: number, keyword: string, vr: Vr])[] = [
  // Wrong VRs, which would be written when implicit VR becomes explicit.
  [0x00660040, 'LongPrimitivePointIndexList', 'OL'],
  [0x00660041, 'LongTrianglePointIndexList', 'OL'],
  [0x00660042, 'LongEdgePointIndexList', 'OL'],
  [0x00660043, 'LongVertexPointIndexList', 'OL'],
  [0x006862f0, 'ViewOrientationModifierCodeSequence', 'SQ'],
  [0x0070150c, 'NumberOfVolumetricCurvePoints', 'UL'],
  [0x00760034, 'ComponentTypeCodeSequence', 'SQ'],
  // Wrong keywords.
  [0x00221642, 'NumberOfBscansPerFrame', 'UL'],
  [0x0040a803, 'NumberOfTableColumns', 'UL'],
  [0x00701305, 'Plane', 'FD'],
  [0x00701306, 'PlaneNormal', 'FD'],
  [0x300a0131, 'AverageBeamDosePointSourceToExternalContourDistance', 'FL'],
  [0x40101029, 'ThreatDetectionAlgorithmAndVersion', 'LO'],
  // Missing.
  [0x00060001, 'CurrentFrameFunctionalGroupsSequence', 'SQ'],
  [0x00203100, 'SourceImageIDs', 'CS'],
];
