import { createHash, randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { collect } from '../dist/base/async.js';
import { dcmtk, startDcmtk } from '../test/support/dcmtk.js';
import { fillIndex } from '../test/support/fill.js';
import { ACTOR } from '../test/support/held.js';
import { bodyOf, CT, EXPLICIT, header, makeInstance, part10, STORAGE } from '../test/support/instances.js';
import { freePort } from '../test/support/peer.js';
import { filesBelow, scratchFolder } from '../test/support/scratch.js';
import { check, ctSeries, milliseconds, peakMegabytes, timed } from './measure.js';
import { startFilmroom } from './servers.js';

const H264 = '1.2.840.10008.1.2.4.102';

/** Writes a video of five 1 GiB fragments, and returns the checksum of its data set. */
async function writeVideo(path, video) {
  const [file, hash, block] = [await open(path, 'w'), createHash('sha256').update(video.data), randomBytes(16 << 20)];
  const append = (bytes) => hash.update(bytes) && file.write(bytes);
  await file.write(part10(video));
  await append(Buffer.concat([header(0x7fe00010, 'OB', 0xffffffff), header(0xfffee000, '', 0)]));
  for (let fragment = 0; fragment < 5; fragment++) {
    await append(header(0xfffee000, '', 1 << 30));
    for (let written = 0; written < 1 << 30; written += block.length) await append(block);
  }
  await append(header(0xfffee0dd, '', 0));
  await file.close();
  return hash.digest('hex');
}

async function checksumOf(path) {
  let hash;
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) {
    hash = hash ? hash.update(chunk) : createHash('sha256').update(bodyOf(chunk));
  }
  return hash.digest('hex');
}

async function editAndSend(archive, { sop }, { before, uneditedSeconds }) {
  const [{ id }] = await collect(archive.parts.index.search({ level: 'STUDY', keys: { ModalitiesInStudy: 'ES' } }));
  const request = { kind: 'study', studyId: id, values: { PatientName: 'RIGHT^RITA' }, reason: 'Benchmark' };
  const editSeconds = await timed(() => archive.parts.edits.make(request, ACTOR));
  const seconds = await timed(async () => {
    const { final } = await archive.move('IMAGE', { SOPInstanceUID: sop }, { destination: 'SINK' });
    check(final.status === 0, 'the edited video did not go out');
  });
  const growth = peakMegabytes(archive) - before;
  const figure = `edited in ${milliseconds(editSeconds)}; out ${seconds.toFixed(0)} s; +${growth} MB`;
  const met = growth <= 200 && uneditedSeconds / seconds >= 0.7;
  return { label: 'The same, edited and sent again', figure, goal: '0.7 ×, at most +200 MB', met };
}

export async function hugeInstance() {
  const [sinkPort, received, path] = [await freePort(), scratchFolder(), join(scratchFolder(), 'video.dcm')];
  const sink = await startDcmtk('storescp', ['--accept-all', '--bit-preserving', '-od', received, sinkPort], {
    title: 'SINK',
    port: sinkPort,
  });
  const archive = await startFilmroom({ sinkPort });
  try {
    const video = makeInstance({ SOPClassUID: `${STORAGE}77.1.1.1`, Modality: 'ES', PixelData: undefined }, H264);
    const sent = await writeVideo(path, video);
    await archive.store(ctSeries(20, 64));
    const before = peakMegabytes(archive);
    const seconds = [await timed(() => dcmtk('storescu', archive, ['--required', '--propose-mpeg4'], [path]))];
    await rm(path);
    seconds.push(await timed(() => archive.move('IMAGE', { SOPInstanceUID: video.sop }, { destination: 'SINK' })));
    check((await checksumOf(filesBelow(received)[0])) === sent, 'the video came back changed');
    const growth = peakMegabytes(archive) - before;
    const figure = `+${growth} MB; in ${seconds[0].toFixed(0)} s, out ${seconds[1].toFixed(0)} s`;
    await rm(filesBelow(received)[0]);
    return [
      { label: 'A 5 GiB instance in and out', figure, goal: 'at most +200 MB', met: growth <= 200 },
      await editAndSend(archive, video, { before, uneditedSeconds: seconds[1] }),
    ];
  } finally {
    await Promise.all([sink.close(), archive.close()]);
    for (const folder of [received, archive.settings.dataDir]) await rm(folder, { recursive: true });
  }
}

export async function crowd() {
  const archive = await startFilmroom();
  try {
    const senders = await Promise.all(
      Array.from({ length: 200 }, async () => [await archive.associate([[CT, EXPLICIT]]), ctSeries(20, 128)]),
    );
    let [failures, running, slowest, echoes] = [0, true, 0, 0];
    const storing = Promise.all(
      senders.map(async ([peer, images]) => {
        for (const image of images) if ((await peer.store(image)).status !== 0) failures++;
        await peer.release();
      }),
    ).finally(() => (running = false));
    for (; running; echoes++) {
      const start = performance.now();
      await dcmtk('echoscu', archive);
      slowest = Math.max(slowest, (performance.now() - start) / 1000);
    }
    await storing;
    check((await archive.parts.search('IMAGE', {})).length === 4000 - failures, 'instances are missing');
    const figure = `${failures} failures; ${echoes} echoes meanwhile, the slowest in ${milliseconds(slowest)}`;
    return [{ label: '200 associations, 20 images each', figure, goal: 'no failure', met: failures === 0 }];
  } finally {
    await archive.close();
  }
}

export async function manyMatches() {
  const archive = await startFilmroom({
    workers: 1,
    prepare: (parts) => fillIndex(parts, { studies: 100_000, instancesPerStudy: 1 }),
  });
  try {
    const peaks = [];
    for (const [PatientName, count] of [
      ['NAME00001*', 100],
      ['', 100_000],
      ['', 100_000],
    ]) {
      check(
        (await archive.find('STUDY', { PatientName, StudyDate: '', ModalitiesInStudy: '' })).length === count,
        'matches are missing',
      );
      peaks.push(peakMegabytes(archive));
    }
    const figure = `+${peaks[1] - peaks[0]} MB over 100 matches; +${peaks[2] - peaks[1]} MB the second time`;
    return [{ label: 'C-FIND with 100,000 matches', figure, goal: '', met: true }];
  } finally {
    await archive.close();
  }
}
