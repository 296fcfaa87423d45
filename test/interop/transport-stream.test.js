import { expect } from 'chai';
import { run, startArchive } from '../support/archive.js';
import { ffmpeg, saved, transportStream, videoInstance } from '../support/media.js';
import { Visitor } from '../support/visitor.js';

describe('video in a transport stream, by ffmpeg', () => {
  let archive, admin;
  before(async () => {
    archive = await startArchive();
    admin = await Visitor.loggedIn(archive);
  });
  after(() => archive.close());

  async function stored(stream) {
    const instance = videoInstance(stream);
    await archive.store(instance);
    return `/instances/${(await archive.parts.index.current([instance.sop])).get(instance.sop).id}`;
  }

  /** The checksum of each decoded picture. */
  async function picturesOf(bytes) {
    const words = [
      '-v',
      'error',
      '-i',
      saved(bytes, 'video'),
      '-an',
      '-fps_mode',
      'passthrough',
      '-f',
      'framemd5',
      '-',
    ];
    return (await run('ffmpeg', words)).stdout.match(/[0-9a-f]{32}$/gm);
  }

  async function segmentsOf(path) {
    const segments = [];
    for (let at = '0'; at !== null;) {
      const { status, headers, bytes, text } = await admin.get(`${path}/segment?at=${at}`);
      expect(status, status === 200 ? '' : text).to.equal(200);
      segments.push(bytes);
      at = headers.get('X-Next');
    }
    return segments;
  }

  const KINDS = {
    'without sound': [{}, /"avc1\.\w+"/],
    'with AAC': [{ sound: 'aac' }, /"avc1\.\w+,mp4a\.40\.2"/],
    "with Blu-ray's packets and AC-3, which is left out": [{ sound: 'ac3', name: 'video.m2ts' }, /"avc1\.\w+"/],
    'with a clock that wraps around': [{ more: '-output_ts_offset 95438' }, /avc1/],
    'with interlaced pictures': [{ more: '-flags +ildct' }, /avc1/],
  };
  for (const [name, [options, type]] of Object.entries(KINDS)) {
    it(`repackages every picture unchanged, ${name}`, async () => {
      const stream = await transportStream(9, options);
      const path = await stored(stream);
      const info = JSON.parse((await admin.get(`${path}/stream`)).markup);
      expect(info.type).to.match(type);
      expect(info.duration).to.be.closeTo(9, 0.05);
      const segments = await segmentsOf(path);
      expect(segments).to.have.length(3);
      const pictures = await picturesOf(stream);
      expect(pictures).to.have.length(225);
      expect((await Promise.all(segments.map(picturesOf))).flat()).to.eql(pictures);
      expect((await picturesOf((await admin.get(`${path}/segment?at=7`)).bytes))[0]).to.equal(pictures[150]);
      expect((await admin.get(`${path}/video?download=1`)).bytes).to.eql(stream);
    });
  }

  it('starts at the first key frame of a recording that begins between two', async () => {
    const stream = await transportStream(6);
    const pictures = await Promise.all((await segmentsOf(await stored(stream.subarray(188 * 40)))).map(picturesOf));
    expect(pictures.flat()).to.eql((await picturesOf(stream)).slice(50));
  });

  it('says why it cannot repackage a stream', async () => {
    const mpeg2 = await stored(await ffmpeg('a.ts', '-f lavfi -i testsrc=d=1:s=160x120 -c:v mpeg2video'));
    const garbled = await stored(Buffer.alloc(4000, 0x47));
    const errorOf = async (path) =>
      JSON.parse((await admin.get(path, { headers: { Accept: 'application/json' } })).markup).error;
    expect(await errorOf(`${mpeg2}/stream`)).to.include('holds no H.264 or HEVC video');
    expect(await errorOf(`${garbled}/stream`)).to.include('cannot be read');
    expect(await errorOf(`${mpeg2}/segment?at=-1`)).to.include('at must be a time');
    expect(archive.log.filter(({ level }) => level === 'error')).to.eql([]);
  });
});
