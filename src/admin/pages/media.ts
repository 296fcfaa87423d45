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
import { SopClass } from '../../dicom/uids.js';
import { purposeOf } from '../../dicomweb/purpose.js';
import { documentOf } from '../../dicomweb/wado/documents.js';
import { rangeOf } from '../../http/range.js';
import { send } from '../../http/send.js';
import type { InstanceReader, Purpose } from '../../storage/archive/index.js';
import type { StoredInstance } from '../../storage/index/index.js';
import {
  describeStream,
  frameCount,
  frameTimesOf,
  openVideo,
  readImageDataset,
  renderFrame,
  segmentAt,
  type RenderOptions,
  type Video,
} from '../../transcode/index.js';
import { idOf, queryOf } from '../request.js';
import type { StudyAudit } from '../studies/audit.js';
import { fileNameOf } from '../studies/file-names.js';
import type { StudyQueries } from '../studies/queries.js';
import { FRAME, FULL_FRAME, THUMBNAIL } from '../studies/renditions.js';

const EXTENSIONS = {
  'video/mp4': 'mp4',
  'video/mp2t': 'ts',
  'video/mpeg': 'mpg',
  'video/H264': 'h264',
  'video/H265': 'h265',
};

/** Enough of a transport stream for the browser to show a thumbnail. */
const PREVIEW_SECONDS = 0.5;

function windowOf(request: Request): RenderOptions['window'] {
  const { window } = queryOf(request, 'window');
  if (window === 'auto') return window;
  const [center = NaN, width = NaN] = window.split(',').map(Number);
  return window ? { center, width } : undefined;
}

function secondsOf(request: Request): number {
  const { at } = queryOf(request, 'at');
  if (!/^\d{1,9}(\.\d+)?$/.test(at)) throw new Failure('invalid', 'at must be a time in seconds, such as 12.5');
  return Number(at);
}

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

  const withVideo = async <T>(request: Request, work: (video: Video) => Promise<T>) =>
    opened(await viewed(request, 'A video'), async (file, dataset) => work(await openVideo(file, dataset)));

  async function offerDownload(request: Request, response: Response, instance: StoredInstance, extension: string) {
    const name = fileNameOf(await studyQueries.studyValuesOf(instance), `instance ${instance.id}`);
    audit.record(actorOf(request), 'retrieve', `Downloaded ${instance.sopInstanceUid}`, [instance]);
    response.attachment(`${name}.${extension}`);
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
      const size = request.query.full ? FULL_FRAME : FRAME;
      const { bytes, window } = await opened(await viewed(request, 'Images'), (file, dataset) =>
        renderFrame(file, dataset, idOf(request, 'frame') - 1, { ...size, window: windowOf(request) }),
      );
      if (window) response.set('X-Window', `${window.center},${window.width}`);
      response.type(FRAME.mediaType).send(bytes);
    })
    .get('/instances/:id/timing', async (request, response) => {
      const instance = await viewed(request, 'Images');
      const dataset = await reader.use(instance, 'header', readImageDataset);
      response.json({ frameTimes: frameTimesOf(dataset) ?? null });
    })
    .get('/instances/:id/stream', async (request, response) => {
      response.json(await withVideo(request, describeStream));
    })
    .get('/instances/:id/segment', async (request, response) => {
      const time = secondsOf(request);
      const { bytes, next } = await withVideo(request, (video) => segmentAt(video, time));
      if (next !== undefined) response.set('X-Next', next.toFixed(7));
      response.type('video/mp4').send(bytes);
    })
    .get('/instances/:id/video', async (request, response) => {
      const instance = await viewed(request, 'A video');
      await opened(
        instance,
        async (file, dataset) => {
          const video = await openVideo(file, dataset);
          if (request.query.preview && video.mediaType === 'video/mp2t')
            return void response.type('video/mp4').send((await segmentAt(video, 0, PREVIEW_SECONDS)).bytes);
          if (request.query.download) await offerDownload(request, response, instance, EXTENSIONS[video.mediaType]);
          await send(response, { type: video.mediaType, ...rangeOf({ request, response }, video) });
        },
        purposeOf(request),
      );
    })
    .get('/instances/:id/document', async (request, response) => {
      const instance = await viewed(request, 'A document');
      if (instance.sopClassUid !== SopClass.EncapsulatedPdf)
        throw new Failure('not-found', 'The instance is not a PDF');
      await opened(
        instance,
        async (file, dataset) => {
          const document = documentOf(file, dataset);
          if (request.query.download) await offerDownload(request, response, instance, 'pdf');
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
        await offerDownload(request, response, instance, 'dcm');
        if (length) response.set('Content-Length', String(length));
        await pipeline(chunks, response.type('application/dicom'));
      });
    });
}
