import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './archive.js';
import { encapsulated, makeInstance, STORAGE } from './instances.js';
import { scratchFolder } from './scratch.js';
import { basic } from './visitor.js';

/** The file that ffmpeg writes with these arguments. The extension of `name` decides its format. */
export async function ffmpeg(name, words) {
  const path = join(scratchFolder(), name);
  const { code, stderr } = await run('ffmpeg', ['-v', 'error', ...words.split(' '), path]);
  if (code !== 0) throw new Error(`ffmpeg failed: ${stderr}`);
  return readFileSync(path);
}

export function saved(bytes, name) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

/** H.264 at 25 frames a second, with B-frames and a key frame every two seconds. */
export function transportStream(seconds, { sound, more = '', name = 'video.ts' } = {}) {
  const audio = sound ? ` -f lavfi -i sine=d=${seconds} -c:a ${sound}` : '';
  const video = '-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 50 -sc_threshold 0';
  return ffmpeg(name, `-f lavfi -i testsrc=d=${seconds}:s=160x120:r=25${audio} ${video} ${more}`.trim());
}

export function videoInstance(stream, given = {}) {
  // Fragments need not end where packets do.
  const PixelData = encapsulated(stream.subarray(0, 1000), stream.subarray(1000));
  return makeInstance(
    { SOPClassUID: `${STORAGE}77.1.1.1`, Modality: 'ES', PixelData, ...given },
    '1.2.840.10008.1.2.4.102.1',
  );
}

/** 32 by 16 pixels: red at the top left, lime at the top right, and blue below. */
export function picture(name, more = '') {
  const boxes = 'drawbox=0:0:16:8:red:fill,drawbox=16:0:16:8:lime:fill';
  return ffmpeg(name, `-f lavfi -i color=blue:s=32x16,format=yuv444p,${boxes} -frames:v 1 -q:v 1 ${more}`.trim());
}

/** The JPEG with an Exif segment that holds this orientation, and the text "51N 7E". */
export function withExif(jpeg, orientation) {
  const tiff = Buffer.from(`4d4d002a00000008000101120003000000010${'00' + orientation}000000000000`, 'hex');
  const body = Buffer.concat([Buffer.from('Exif\0\0'), tiff, Buffer.from('51N 7E')]);
  return Buffer.concat([jpeg.subarray(0, 2), Buffer.from([0xff, 0xe1, 0, body.length + 2]), body, jpeg.subarray(2)]);
}

export const PDF = Buffer.from('%PDF-1.4\n1 0 obj<</Type/Catalog>>endobj\ntrailer<</Root 1 0 R>>\n%%EOF\n');

export async function attach(archive, studyId, body, title = 'Attached', expected = {}) {
  const url = `${archive.url}/api/studies/${studyId}/attachments?${new URLSearchParams({ title, ...expected })}`;
  const response = await fetch(url, { method: 'POST', body, headers: basic() });
  return { status: response.status, ...(await response.json()) };
}

const concept = (CodeMeaning) => [{ CodeValue: '1', CodingSchemeDesignator: '99TEST', CodeMeaning }];
const contentItem = (ValueType, name, more) => ({ ValueType, ConceptNameCodeSequence: concept(name), ...more });

export function makeReport(given = {}) {
  const length = { NumericValue: '12.5', MeasurementUnitsCodeSequence: [{ CodeValue: 'mm' }] };
  const findings = [
    contentItem('TEXT', 'Finding', { TextValue: 'A nodule.\r\n<b>No effusion.</b>' }),
    contentItem('NUM', 'Diameter', { MeasuredValueSequence: [length] }),
    contentItem('CODE', 'Site', { ConceptCodeSequence: concept('Left lung') }),
  ];
  const ContentSequence = [
    contentItem('PNAME', 'Observer', { PersonName: 'READER^ONE' }),
    contentItem('CONTAINER', 'Findings', { ContentSequence: findings }),
  ];
  return makeInstance({
    ...{ SOPClassUID: `${STORAGE}88.22`, Modality: 'SR', Rows: undefined, PixelData: undefined },
    ...{ CompletionFlag: 'PARTIAL', VerificationFlag: 'UNVERIFIED', ContentDate: '20250314', ContentTime: '101500' },
    ...contentItem('CONTAINER', 'Imaging report', { ContentSequence }),
    ...given,
  });
}
