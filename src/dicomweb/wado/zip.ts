/** The Part 10 files of a study, series or instance as application/zip. */

import { createHash } from 'node:crypto';
import { isVideo } from '../../dicom/syntaxes.js';
import { send, type Part } from '../../http/send.js';
import { zipped } from '../../http/zip.js';
import type { StoredInstance } from '../../storage/index/index.js';
import type { Exchange } from '../exchange.js';
import { ZIP } from '../http/negotiation.js';

/** A UID is whatever its sender wrote, so only a well-formed one becomes part of a path. */
function nameFor(uid: string): string {
  return /^\d(\d|\.\d){0,63}$/.test(uid) ? uid : createHash('sha256').update(uid).digest('hex').slice(0, 32);
}

export function sendZip(
  { response, target }: Exchange,
  files: AsyncIterable<Part & { stored: StoredInstance }>,
): Promise<void> {
  async function* entries() {
    for await (const { stored, chunks } of files) {
      const path = `${nameFor(stored.seriesUid)}/${nameFor(stored.sopInstanceUid)}.dcm`;
      yield { path, chunks, compress: !isVideo(stored.syntax) };
    }
  }
  response.attachment(`${nameFor(target.sopInstanceUid ?? target.seriesUid ?? target.studyUid ?? '')}.zip`);
  return send(response, { type: ZIP, chunks: zipped(entries()) });
}
