/** Serves the thumbnails, frames, videos, documents and files that the study pages link to. */

import { pipeline } from 'node:stream/promises';
import { Router, type Request, type Response } from 'express';
import { LRUCache } from 'lru-cache';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { MiB } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { purposeOf } from '../../dicomweb/purpose.js';
import { documentOf } from '../../dicomweb/wado/documents.js';
import { rangeOf } from '../../http/range.js';
import { send } from '../../http/send.js';
import type { InstanceReader, Purpose } from '../../storage/archive/index.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { frameCount, openVideo, readImageDataset, renderFrame, type RenderOptions } from '../../transcode/index.js';
import { idOf, queryOf } from '../request.js';
import type { StudyAudit } from '../studies/audit.js';
import { ENCAPSULATED_PDF, type StudyQueries } from '../studies/queries.js';
import { FRAME, THUMBNAIL } from '../studies/renditions.js';

const EXTENSIONS = {
  'video/mp4': 'mp4',
  'video/mp2t': 'ts',
  'video/mpeg': 'mpg',
  'video/H264': 'h264',
  'video/H265': 'h265',
};

function windowOf(request: Request): RenderOptions['window'] {
  const { window } = queryOf(request, 'window');
  if (window === 'auto') return window;
  const [center = NaN, width = NaN] = window.split(',').map(Number);
  return window ? { center, width } : undefined;
}

/** File names come from database IDs, never from what a sender wrote. */
export function mediaRoutes({
  studyQueries,
  viewAudit,
  reader,
  audit,
}: {
  studyQueries: StudyQueries;
  viewAudit: StudyAudit;
  reader: InstanceReader;
  audit: Audit;
}) {
  const thumbnails = new LRUCache<string, Buffer>({ maxSize: 16 * MiB, sizeCalculation: (bytes) => bytes.length });

  const opened = <T>(
    instance: StoredInstance,
    work: (file: DicomFile, dataset: Dataset) => Promise<T>,
    purpose: Purpose = 'pixels',
  ) => reader.use(instance, purpose, async (file) => work(file, await readImageDataset(file)));

  async function viewed(request: Request, what: string): Promise<StoredInstance> {
    const instance = await studyQueries.instance(idOf(request));
    viewAudit.recordOnce(request, what, instance);
    return instance;
  }

  function offerDownload(request: Request, response: Response, instance: StoredInstance, extension: string): void {
    audit.record(actorOf(request), 'retrieve', `Downloaded ${instance.sopInstanceUid}`, [instance]);
    response.attachment(`instance-${instance.id}.${extension}`);
  }

  return Router()
    .get('/instances/:id/thumbnail', async (request, response) => {
      const instance = await viewed(request, 'Images');
      let bytes = thumbnails.get(instance.sha256);
      if (!bytes) {
        ({ bytes } = await opened(instance, (file, dataset) =>
          renderFrame(file, dataset, Math.floor(frameCount(dataset) / 2), THUMBNAIL),
        ));
        thumbnails.set(instance.sha256, bytes);
      }
      response.type(THUMBNAIL.mediaType).send(bytes);
    })
    .get('/instances/:id/frames/:frame', async (request, response) => {
      const { bytes, window } = await opened(await viewed(request, 'Images'), (file, dataset) =>
        renderFrame(file, dataset, idOf(request, 'frame') - 1, { ...FRAME, window: windowOf(request) }),
      );
      if (window) response.set('X-Window', `${window.center},${window.width}`);
      response.type(FRAME.mediaType).send(bytes);
    })
    .get('/instances/:id/video', async (request, response) => {
      const instance = await viewed(request, 'A video');
      await opened(
        instance,
        async (file, dataset) => {
          const video = await openVideo(file, dataset);
          if (request.query.download) offerDownload(request, response, instance, EXTENSIONS[video.mediaType]);
          await send(response, { type: video.mediaType, ...rangeOf({ request, response }, video) });
        },
        purposeOf(request),
      );
    })
    .get('/instances/:id/document', async (request, response) => {
      const instance = await viewed(request, 'A document');
      if (instance.sopClassUid !== ENCAPSULATED_PDF) throw new Failure('not-found', 'The instance is not a PDF');
      await opened(
        instance,
        async (file, dataset) => {
          const document = documentOf(file, dataset);
          if (request.query.download) offerDownload(request, response, instance, 'pdf');
          // Always PDF, whatever type the sender named. For the browser's PDF reader, the policy only limits who may
          // frame it.
          response.set('Content-Security-Policy', "frame-ancestors 'self'");
          await send(response, { type: 'application/pdf', ...rangeOf({ request, response }, document) });
        },
        purposeOf(request),
      );
    })
    .get('/instances/:id/file', async (request, response) => {
      const instance = await studyQueries.instance(idOf(request));
      await reader.use(instance, 'whole', async (_file, opened) => {
        const { length, chunks } = await opened.asStoredFile();
        offerDownload(request, response, instance, 'dcm');
        if (length) response.set('Content-Length', String(length));
        await pipeline(chunks, response.type('application/dicom'));
      });
    });
}
