/** Streams a file set to the browser as a ZIP file. */

import type { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import type { Response } from 'express';
import { ZipFile } from 'yazl';
import { isVideo } from '../../dicom/syntaxes.js';
import type { FileSetEntry } from '../../media/file-set.js';
import { abortOnClose } from '../respond.js';

/** `missing` is asked at the end for the lines of MISSING.TXT, which is added if there are any after the heading. */
export async function sendZip(
  response: Response,
  entries: AsyncIterable<FileSetEntry>,
  missing: () => [heading: string, ...lines: string[]],
): Promise<void> {
  // The browser shows the download at once, while a large first file is still being checked.
  response.flushHeaders();
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const signal = abortOnClose(response);
  zip.on('error', (error: Error) => output.destroy(error));

  async function fill(): Promise<void> {
    for await (const { path, stream, instance } of entries) {
      // Video is already compressed.
      zip.addReadStream(stream, path, { compressionLevel: instance && isVideo(instance.syntax) ? 0 : 1 });
      await finished(stream, { signal }).finally(() => stream.destroy());
    }
    const lines = missing();
    if (lines.length > 1) zip.addBuffer(Buffer.from([...lines, ''].join('\r\n')), 'MISSING.TXT');
    zip.end();
  }

  await Promise.all([pipeline(output, response), fill()]);
}
