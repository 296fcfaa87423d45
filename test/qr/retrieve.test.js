import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { expect } from 'chai';
import { deferred } from '../../dist/base/async.js';
import { STORAGE_CLASSES } from '../../dist/dicom/storage-classes.js';
import { startArchive } from '../support/archive.js';
import {
  BIG_ENDIAN,
  changed,
  CT,
  decode,
  DEFLATED,
  encapsulated,
  EXPLICIT,
  header,
  IMPLICIT,
  makeInstance,
  makeSeries,
  STORAGE,
  uid,
} from '../support/instances.js';
import {
  Field,
  freePort,
  PATIENT_ROOT,
  PATIENT_STUDY,
  pdu,
  roleItem,
  startReceiver,
  STUDY_ROOT,
} from '../support/peer.js';

import { until } from '../support/wait.js';

const H264 = '1.2.840.10008.1.2.4.102';
const [ENDOSCOPIC_VIDEO, TRUE_COLOUR, MR] = ['77.1.1.1', '7.4', '4'].map((end) => STORAGE + end);
const VIDEO = { SOPClassUID: ENDOSCOPIC_VIDEO, PixelData: encapsulated(Buffer.alloc(8)) };
const LONG_UID = `2.25.${'7'.repeat(60)}`;
const counts = ({ command }) =>
  ['Remaining', 'Completed', 'Failed', 'Warning'].map((kind) => command[`NumberOf${kind}Suboperations`]);
const outcome = ({ final }) => [final.status, counts(final).slice(1), final.dataset?.FailedSOPInstanceUIDList];

describe('C-MOVE and C-GET', () => {
  let archive;
  let viewer;
  before(async () => {
    const nodes = [{ aeTitle: 'AWAY', port: await freePort() }, { aeTitle: 'MUTE' }];
    archive = await startArchive({
      nodes,
      pendingIntervalSeconds: 1,
      responseTimeoutSeconds: 2,
      extraAeTitles: 'SECOND',
    });
    viewer = archive.viewer;
  });
  after(() => archive.close());
  afterEach(() => Object.assign(viewer, { accepts: () => true, onMessage: () => 0, rejectWith: undefined }));

  async function stored(count, fields, syntax) {
    const images = makeSeries(count, fields, syntax);
    await archive.store(images);
    return images;
  }
  const moveStudy = ([{ study }], options) => archive.move('STUDY', { StudyInstanceUID: study }, options);
  const pathOf = async ({ sop }) =>
    archive.parts.pathOf((await archive.parts.index.current([sop])).get(sop), 'current');

  it('moves at every level of every model, with counts after each instance', async () => {
    const images = await stored(2, { PatientID: 'MOVED' });
    const [{ study, series }] = images;
    const keys = {
      PATIENT: { PatientID: 'MOVED' },
      STUDY: { StudyInstanceUID: study },
      SERIES: { SeriesInstanceUID: series },
      IMAGE: { SOPInstanceUID: images.map(({ sop }) => sop).join('\\') },
    };
    for (const [model, from, to] of [
      [PATIENT_ROOT, 0, 4],
      [STUDY_ROOT, 1, 4],
      [PATIENT_STUDY, 0, 2],
    ]) {
      for (const level of Object.keys(keys).slice(from, to)) {
        const moved = await archive.move(level, keys[level], { model });
        expect(moved.arrived.map(({ data }) => data)).to.eql(images.map(({ data }) => data));
        expect(counts(moved.pending.at(-1))).to.eql([0, 2, 0, 0]);
        expect(outcome(moved)).to.eql([0, [2, 0, 0], undefined]);
      }
    }
  });

  it('calls from the title that was called, names the originator, and proposes a fallback', async () => {
    const { arrived } = await moveStudy(await stored(1, {}, BIG_ENDIAN), { called: 'SECOND' });
    expect(arrived[0].command).to.include({
      MoveOriginatorApplicationEntityTitle: 'CLIENT',
      MoveOriginatorMessageID: 1,
    });
    expect(viewer.peers.at(-1)).to.deep.include({
      calling: 'SECOND',
      ended: 'released',
      proposed: [
        [CT, BIG_ENDIAN],
        [CT, EXPLICIT, IMPLICIT],
      ],
    });
  });

  it('sends nothing without a definite key, or to a node that it cannot call', async () => {
    const images = await stored(1);
    for (const StudyInstanceUID of [undefined, '', '*', '\\', '2.25.*']) {
      const { arrived, final } = await archive.move('STUDY', { StudyInstanceUID, PatientName: 'SAMPLE^ONE' });
      expect([arrived, final.status]).to.eql([[], 0xa900]);
    }
    for (const destination of ['NOWHERE', 'MUTE', '*'])
      expect((await moveStudy(images, { destination })).final.status).to.equal(0xa801);
    expect(outcome(await moveStudy([{ study: uid() }]))).to.eql([0, [0, 0, 0], undefined]);
  });

  it('sends all that has the study UID, unless a Patient Root request names the patient', async () => {
    const image = makeInstance({ PatientID: 'ONE' });
    await archive.store([image, changed(image, { SOPInstanceUID: uid(), PatientID: 'TWO' })]);
    expect((await moveStudy([image])).arrived).to.have.length(2);
    const { arrived } = await archive.move(
      'STUDY',
      { PatientID: 'ONE', StudyInstanceUID: image.study },
      { model: PATIENT_ROOT },
    );
    expect(arrived.map(({ sop }) => sop)).to.eql([image.sop]);
  });

  it("sends all of the issuer's patient, also the studies that name no issuer", async () => {
    const images = ['HERE', '', 'THERE'].map((IssuerOfPatientID) =>
      makeInstance({ PatientID: 'ISSUED', IssuerOfPatientID }),
    );
    await archive.store(images);
    const keys = { PatientID: 'ISSUED', IssuerOfPatientID: 'HERE', StudyInstanceUID: images[1].study };
    const moved = async (level) =>
      (await archive.move(level, keys, { model: PATIENT_ROOT })).arrived.map(({ sop }) => sop);
    expect(await moved('PATIENT')).to.eql([images[0].sop, images[1].sop]);
    expect(await moved('STUDY')).to.eql([images[1].sop]);
  });

  it('fails a missing, a damaged and a refused instance alone, and counts a warning', async () => {
    const images = await stored(5);
    rmSync(await pathOf(images[0]));
    const damaged = await pathOf(images[1]);
    writeFileSync(damaged, Buffer.concat([readFileSync(damaged).subarray(0, -1), Buffer.from('!')]));
    viewer.onMessage = ({ sop }) => ({ [images[2].sop]: 0xa700, [images[3].sop]: 0xb007 })[sop] ?? 0;
    const moved = await moveStudy(images);
    expect(outcome(moved)).to.eql([
      0xb000,
      [1, 3, 1],
      images
        .slice(0, 3)
        .map(({ sop }) => sop)
        .join('\\'),
    ]);
    expect(moved.arrived).to.have.length(3);
  });

  it('answers A702 with the cause when the destination is unreachable or rejects', async () => {
    const images = await stored(2);
    const allFailed = [0xa702, [0, 2, 0], `${images[0].sop}\\${images[1].sop}`];
    const away = await moveStudy(images, { destination: 'AWAY' });
    viewer.rejectWith = [1, 1, 3];
    const rejected = await moveStudy(images);
    expect([outcome(away), outcome(rejected)]).to.eql([allFailed, allFailed]);
    expect([away, rejected].map(({ final }) => /unreachable|rejected/.exec(final.command.ErrorComment)[0])).to.eql([
      'unreachable',
      'rejected',
    ]);
  });

  for (const [name, end] of Object.entries({ dies: (socket) => socket.destroy(), 'falls silent': () => {} })) {
    it(`gives true counts, and does not retry, when the receiver ${name} half-way`, async () => {
      const images = await stored(4);
      const calls = viewer.peers.length;
      viewer.onMessage = ({ sop }, { socket }) => (sop === images[1].sop ? (end(socket), null) : 0);
      expect(outcome(await moveStudy(images))).to.eql([
        0xb000,
        [1, 3, 0],
        images
          .slice(1)
          .map(({ sop }) => sop)
          .join('\\'),
      ]);
      expect(viewer.peers).to.have.length(calls + 1);
    });
  }

  it('responds on a timer during a long sub-operation, and stops after it on C-CANCEL', async () => {
    const cancelRead = deferred();
    viewer.onMessage = () => cancelRead.promise;
    const images = await stored(3);
    function onMessage(response, peer) {
      if (counts(response)[1] > 0) return;
      peer.cancel(STUDY_ROOT.move);
      // A whole association later, the worker has read the cancel.
      cancelRead.resolve(archive.find('STUDY', { PatientID: 'NOBODY' }).then(() => 0));
    }
    const { pending, final, arrived } = await moveStudy(images, { onMessage });
    expect([counts(pending[0]), final.status, counts(final), arrived.length]).to.eql([
      [3, 0, 0, 0],
      0xfe00,
      [2, 1, 0, 0],
      1,
    ]);
  });

  it('uses a second association for more than 128 contexts', async () => {
    const StudyInstanceUID = uid();
    const images = [...STORAGE_CLASSES.keys()]
      .slice(0, 70)
      .map((SOPClassUID) => makeInstance({ SOPClassUID, StudyInstanceUID, PatientID: 'MANY' }));
    await archive.store(images);
    const calls = viewer.peers.length;
    expect(outcome(await moveStudy(images))).to.eql([0, [70, 0, 0], undefined]);
    expect(viewer.peers.slice(calls).map(({ proposed }) => proposed.length)).to.eql([128, 12]);
  });

  it('converts for a receiver that refuses the stored syntax, and fails video alone', async () => {
    const [still] = await stored(
      1,
      { '00090010:LO': 'MAKER', '00091001:LO': 'kept', PixelData: Buffer.from([1, 2, 3, 4]) },
      BIG_ENDIAN,
    );
    const video = makeInstance(
      { ...still.fields, SOPInstanceUID: uid(), PixelData: encapsulated(Buffer.alloc(8)) },
      H264,
    );
    await archive.store(video);
    viewer.accepts = (_, syntax) => syntax === EXPLICIT;
    const moved = await moveStudy([still]);
    expect(outcome(moved)).to.eql([0xb000, [1, 1, 0], video.sop]);
    expect(moved.arrived[0].dataset).to.deep.include({
      '00091001:LO': 'kept',
      Rows: 4,
      PixelData: Buffer.from([2, 1, 4, 3]),
    });
  });

  describe('an instance whose data set names another class than its command did', () => {
    const mislabelled = (image, SOPClassUID) => ({ ...changed(image, { SOPClassUID }), sopClass: image.sopClass });
    const classes = ({ arrived }) => arrived.map(({ sopClass, command }) => [sopClass, command.AffectedSOPClassUID]);

    it("goes under the data set's class, as video on the association of the others", async () => {
      const [first, second] = makeSeries(2, VIDEO, H264);
      const videos = [first, mislabelled(second, TRUE_COLOUR)];
      await archive.store(videos);
      const calls = viewer.peers.length;
      const moved = await moveStudy(videos);
      expect(classes(moved)).to.eql([ENDOSCOPIC_VIDEO, TRUE_COLOUR].map((each) => [each, each]));
      expect(moved.arrived.map(({ data }) => data)).to.eql(videos.map(({ data }) => data));
      expect(viewer.peers).to.have.length(calls + 1);
    });

    it('follows the others if it is a still, and goes as indexed where its class is not taken', async () => {
      const images = makeSeries(3).map((image, at) => (at === 1 ? mislabelled(image, MR) : image));
      await archive.store(images);
      const moved = await moveStudy(images);
      expect([outcome(moved), classes(moved)]).to.eql([[0, [3, 0, 0], undefined], [CT, CT, MR].map((c) => [c, c])]);
      viewer.accepts = (sopClass) => sopClass === CT;
      expect(classes(await moveStudy(images))).to.eql(Array(3).fill([CT, CT]));
    });

    it('goes as indexed if that class is no UID', async () => {
      const images = makeSeries(3).map((image, at) => mislabelled(image, [undefined, 'CT IMAGE', LONG_UID][at]));
      await archive.store(images);
      expect(classes(await moveStudy(images))).to.eql(Array(3).fill([CT, CT]));
    });
  });

  /** As DCMTK does, it sends an A-ABORT in place of the response. */
  const abortOn = (isBad) => (message, peer) => (isBad(message) ? (peer.socket.end(pdu(7, Buffer.alloc(4))), null) : 0);

  it('sends an over-long UID last, so that a strict receiver has the rest and a lenient one has all', async () => {
    const [first, ...rest] = makeSeries(3);
    const images = [changed(first, { SOPInstanceUID: LONG_UID }), ...rest];
    await archive.store(images);
    expect((await moveStudy(images)).arrived.map(({ sop }) => sop)).to.eql([rest[0].sop, rest[1].sop, LONG_UID]);
    viewer.onMessage = abortOn(({ sop }) => sop.length > 64);
    const moved = await moveStudy(images);
    expect(outcome(moved)).to.eql([0xb000, [2, 1, 0], LONG_UID]);
    expect(moved.final.command.ErrorComment).to.equal('SOPInstanceUID has over 64 characters; the receiver aborted');
  });

  it('never proposes an over-long class', async () => {
    const [first, second] = makeSeries(2);
    await archive.parts.store(changed(first, { SOPClassUID: LONG_UID }));
    await archive.store(second);
    expect(outcome(await moveStudy([first]))).to.eql([0xb000, [1, 1, 0], first.sop]);
    expect(viewer.peers.at(-1).proposed.map(([sopClass]) => sopClass)).to.eql([CT, CT]);
  });

  it('fails alone an instance that the receiver aborts on, and gives up on one that aborts on all', async () => {
    const images = await stored(12);
    const bad = [images[1].sop, images[2].sop];
    viewer.onMessage = abortOn(({ sop }) => bad.includes(sop));
    const moved = await moveStudy(images);
    expect(outcome(moved)).to.eql([0xb000, [10, 2, 0], bad.join('\\')]);
    expect(moved.arrived.map(({ sop }) => sop)).to.eql(images.map(({ sop }) => sop));
    viewer.onMessage = abortOn(() => true);
    const { final, arrived } = await moveStudy(images);
    expect([final.status, counts(final)[2], arrived.length]).to.eql([0xa702, 12, 10]);
  });

  it('moves to a caller that a range admits, at the address that it came from', async () => {
    const images = await stored(1);
    const laptop = await startReceiver({ host: '127.0.0.9' });
    try {
      await archive.parts.nodes.add({
        aeTitle: 'LAPTOP',
        host: '127.0.0.0/24',
        port: laptop.port,
        rights: ['retrieve'],
      });
      const itself = { calling: 'LAPTOP', from: '127.0.0.9', destination: 'LAPTOP' };
      const { final } = await until(() => moveStudy(images, itself).catch(() => false));
      expect([final.status, laptop.peers[0].called, laptop.messages[0].sop]).to.eql([0, 'LAPTOP', images[0].sop]);
      expect((await moveStudy(images, { destination: 'LAPTOP' })).final.status).to.equal(0xa801);
    } finally {
      await laptop.close();
    }
  });

  it("writes the standard's VRs where those of dcmjs are wrong", async () => {
    const code = [{ CodeValue: 'X1' }];
    const elements = {
      ...Object.fromEntries([0, 1, 2, 3].map((last) => [`0066004${last}:OL`, Buffer.from([1, 2, 3, 4])])),
      '006862F0:SQ': code,
      '0070150C:UL': 7,
      '00760034:SQ': code,
    };
    const images = await stored(1, elements, IMPLICIT);
    viewer.accepts = (_, syntax) => syntax === EXPLICIT;
    expect((await moveStudy(images)).arrived[0].data).to.eql(makeInstance(images[0].fields, EXPLICIT).data);
  });

  it('pads odd values, and an odd deflate stream', async () => {
    const [odd] = await stored(1, {
      StudyDescription: { raw: Buffer.concat([header(0x00081030, 'LO', 3), Buffer.from('odd')]) },
    });
    expect(await archive.fetch(odd)).to.eql(changed(odd, { StudyDescription: 'odd' }).data);

    const plain = makeInstance();
    const image = { ...plain, syntax: DEFLATED, data: deflateRawSync(plain.data, { level: 0 }) };
    expect(image.data.length % 2).to.equal(1);
    await archive.store(image);
    expect(await archive.fetch(image)).to.eql(Buffer.concat([image.data, Buffer.alloc(1)]));
  });

  describe('C-GET', () => {
    const get = (images, { onMessage, ...options } = {}, contexts = [[CT, EXPLICIT]]) =>
      archive.session(
        [[STUDY_ROOT.get, IMPLICIT], ...contexts],
        (peer) =>
          peer.ask(
            STUDY_ROOT.get,
            Field.get,
            { QueryRetrieveLevel: 'STUDY', StudyInstanceUID: images[0].study },
            { onMessage: (message) => onMessage?.(message, peer) },
          ),
        options,
      );

    it('works with and without role selection', async () => {
      const images = await stored(2);
      for (const userItems of [[], [roleItem(CT, 0, 1)]]) {
        const got = await get(images, { userItems });
        expect([got.stored.map(({ data }) => data), got.final.status]).to.eql([images.map(({ data }) => data), 0]);
      }
    });

    it('responds with the counts before it sends the next instance', async () => {
      const order = [];
      await get(await stored(3), { onMessage: (message) => void order.push(counts(message)[1] ?? 'instance') });
      // The timer may repeat a count.
      const steps = order.filter((step, at) => step === 'instance' || (step > 0 && order.indexOf(step) === at));
      expect(steps).to.eql(['instance', 1, 'instance', 2, 'instance', 3]);
    });

    it('fails what the viewer has no context for', async () => {
      const images = await stored(1);
      expect(outcome(await get(images, {}, []))).to.eql([0xa702, [0, 1, 0], images[0].sop]);
    });

    it("gives a video to a viewer that offers its syntax first, under the data set's class if it can", async () => {
      const video = { ...makeInstance({ ...VIDEO, SOPClassUID: TRUE_COLOUR }, H264), sopClass: ENDOSCOPIC_VIDEO };
      await archive.store(video);
      for (const offered of [[ENDOSCOPIC_VIDEO], [ENDOSCOPIC_VIDEO, TRUE_COLOUR]]) {
        const contexts = offered.map((sopClass) => [sopClass, H264, EXPLICIT, IMPLICIT]);
        const [got] = (await get([video], {}, contexts)).stored;
        expect(got).to.deep.include({ sopClass: offered.at(-1), syntax: H264, data: video.data });
      }
    });

    it('does not send an over-long UID, since an abort would end the whole retrieve', async () => {
      const [first, second] = makeSeries(2);
      await archive.store([changed(first, { SOPInstanceUID: `${LONG_UID}1` }), second]);
      const got = await get([first]);
      expect(outcome(got)).to.eql([0xb000, [1, 1, 0], `${LONG_UID}1`]);
      expect(got.stored.map(({ sop }) => sop)).to.eql([second.sop]);
    });

    it('stops on C-CANCEL', async () => {
      const { final } = await get(await stored(3), {
        onMessage: ({ command }, peer) => (command.CommandField === Field.store ? peer.cancel(STUDY_ROOT.get) : 0),
      });
      expect([final.status, counts(final)]).to.eql([0xfe00, [2, 1, 0, 0]]);
    });

    it('converts to UTF-8 where the node asks for it, and leaves the file as it was', async () => {
      await archive.parts.nodes.add({ aeTitle: 'UNICODE', host: '127.0.0.1', rights: ['retrieve'], sendUtf8: true });
      const images = await stored(1, {
        SpecificCharacterSet: 'ISO_IR 100',
        PatientName: Buffer.from('Größe', 'latin1'),
      });
      const {
        stored: [got],
      } = await until(() => get(images, { calling: 'UNICODE' }, [[CT, EXPLICIT]]).catch(() => false));
      expect(decode(got.data)).to.include({ SpecificCharacterSet: 'ISO_IR 192', PatientName: 'Größe' });
      expect(await archive.fetch(images[0])).to.eql(images[0].data);
    });
  });
});
