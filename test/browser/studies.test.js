import { expect } from 'chai';
import { dateBefore } from '../../dist/demo/instance.js';
import { startArchive } from '../support/archive.js';
import { makeStudy, person, studyOf } from '../support/edits.js';
import { makeInstance } from '../support/instances.js';
import { ffmpeg, makeReport, PDF, picture, transportStream, videoInstance } from '../support/media.js';
import { launchChromium, openWebInterface } from './browser.js';

describe('studies in a browser', function () {
  this.timeout(90_000);
  let archive, browser, page;
  before(async () => {
    [archive, browser] = await Promise.all([startArchive(), launchChromium()]);
    page = await openWebInterface(browser, archive);
  });
  afterEach(() => expect(page.problems).to.deep.equal([]));
  after(() => Promise.all([browser?.close(), archive?.close()]));

  const main = () => page.locator('main');
  const press = (name) => main().getByRole('button', { name, exact: true }).click();
  const titled = (name) => page.getByRole('heading', { name, exact: true }).waitFor();
  const shows = (selector, text) => page.locator(selector, { hasText: text }).waitFor();
  const patients = () => page.locator('tbody a').allInnerTexts();
  const navigating = (work) => Promise.all([page.waitForEvent('load'), work()]);
  const follow = (name) => navigating(() => main().getByRole('link', { name, exact: true }).click());
  const downloaded = async (work) =>
    (await Promise.all([page.waitForEvent('download'), work()]))[0].suggestedFilename();

  async function open(...instances) {
    await archive.store(instances);
    await page.goto(`/studies/${(await studyOf(archive, instances[0])).id}`);
  }

  async function view(instance, on = page) {
    await archive.store(instance);
    const { id, series } = await studyOf(archive, instance);
    await on.goto(`/studies/${id}/series/${series[0].id}`);
  }

  it("lists today's and yesterday's studies, sorts them, and searches as people type", async () => {
    const given = (PatientName, days, more) =>
      makeInstance({ SpecificCharacterSet: 'ISO_IR 192', PatientName, StudyDate: dateBefore(days), ...more });
    await archive.store([
      given('GARCÍA^ONE', 0),
      given('MÜLLER^TWO', 0, { StudyDescription: 'Left KNEE' }),
      given("O'BRIEN^THREE", 1),
    ]);
    await page.goto('/studies');
    await follow('Yesterday');
    expect(await patients()).to.eql(["O'BRIEN, THREE"]);
    await follow('Today');
    expect(await patients()).to.eql(['MÜLLER, TWO', 'GARCÍA, ONE']);
    await follow('Patient');
    expect(await patients()).to.eql(['GARCÍA, ONE', 'MÜLLER, TWO']);
    expect(await page.locator('[aria-sort=ascending]').innerText()).to.equal('Patient');
    await page.getByLabel('Description').fill('knee');
    await navigating(() => press('Search'));
    expect(await patients()).to.eql(['MÜLLER, TWO']);
    await page.goto('/studies');
    await page.getByLabel('Patient name').fill('o’brien');
    await navigating(() => page.keyboard.press('Enter'));
    expect(await patients()).to.eql(["O'BRIEN, THREE"]);
  });

  it('downloads, sends and deletes several studies', async () => {
    await archive.store(['A', 'B', 'C'].map((name) => makeInstance({ PatientName: `MANY^${name}` })));
    await page.goto('/studies?patientName=many');
    expect(await main().getByRole('button', { name: 'Delete' }).isDisabled()).to.equal(true);
    await page.getByLabel('Select all on this page').check();
    await shows('#selected', '3 selected');
    await page.getByLabel('Select MANY, B').uncheck();
    expect(await downloaded(() => press('Download'))).to.equal('2-studies_2-patients.zip');
    await press('Send');
    await titled('Send these 2 studies');
    await press('Send');
    await titled('Jobs');
    await follow('MANY, A');
    await titled('MANY, A');

    await page.goto('/studies?patientName=many');
    for (const name of ['A', 'C']) await page.getByLabel(`Select MANY, ${name}`).check();
    await press('Delete');
    await titled('Delete these 2 studies?');
    await press('Move to the trash');
    await page.getByText('Moved 2 studies').waitFor();
    await page.goto('/studies?patientName=many');
    expect(await patients()).to.eql(['MANY, B']);
  });

  it('downloads, sends and deletes a single series', async () => {
    await open(...makeStudy(3, { PatientName: 'SINGLE^ONE', PatientID: 'S1' }));
    await page.getByLabel('Select Series 2').check();
    expect(await downloaded(() => press('Download'))).to.equal('SINGLE-ONE_S1_2025-03-14_series-2.zip');
    await press('Send');
    await titled('Send this series');
    await press('Send');
    await page.getByText('Queued the series for CLIENT').waitFor();
    await follow('SINGLE, ONE');
    await page.locator('.tile', { hasText: 'Series 3' }).click();
    await follow('Delete series');
    await navigating(() => press('Move to the trash'));
    expect(await page.locator('.tile strong').allInnerTexts()).to.eql(['Series 1', 'Series 2']);
  });

  it('attaches a photograph and a PDF, and says why it refuses a file', async () => {
    await open(makeInstance(person('ATTACH')));
    const choose = (name, mimeType, buffer) => page.getByLabel('File').setInputFiles({ name, mimeType, buffer });
    await follow('Attach');
    await choose('note.pdf', 'application/pdf', Buffer.from('a note'));
    await press('Attach');
    await shows('#problem', 'Only a PDF, JPEG or PNG file');
    await choose('Wound.jpg', 'image/jpeg', await picture('a.jpg'));
    await page.getByAltText('The chosen photograph').waitFor();
    await press('Attach');
    await shows('.tile', 'Wound');
    await follow('Attach');
    await choose('scan.pdf', 'application/pdf', PDF);
    await page.getByLabel('Title').fill('Referral');
    await press('Attach');
    await shows('.tile', /Referral.*1 document/s);
    await page.locator('.tile', { hasText: 'Wound' }).click();
    await page.waitForFunction(() => document.querySelector('canvas')?.width === 32);
  });

  it('shows a report as text', async () => {
    await open(makeReport());
    await page.locator('.tile', { hasText: '1 report' }).click();
    await titled('Imaging report');
    expect(await page.locator('.report').innerText()).to.include('A nodule.\n<b>No effusion.</b>');
  });

  it('plays a cine loop at its own rate, and pauses', async () => {
    const own = await openWebInterface(browser, archive);
    await own.clock.install();
    await view(makeInstance({ NumberOfFrames: 3, FrameTimeVector: '0\\400\\800', PixelData: Buffer.alloc(96) }), own);
    const at = (frame) => own.locator('#position', { hasText: `${frame} / 3` }).waitFor();
    // One pass fetches the frames. After it, only the test moves the page's clock.
    await own.getByRole('button', { name: 'Play' }).click();
    await at(3);
    await own.getByRole('button', { name: 'Pause' }).click();
    await own.clock.pauseAt(Date.now() + 600_000);
    await own.locator('#stage').press('Home');
    await at(1);
    await own.keyboard.press('Space');
    await own.locator('#rate', { hasText: '1.67 frames/s' }).waitFor();
    const after = async (milliseconds) => (await own.clock.runFor(milliseconds), own.locator('#slider').inputValue());
    expect([await after(390), await after(20), await after(780), await after(20), await after(600)].join('')).to.equal(
      '12231',
    );
    await own.keyboard.press('Space');
    expect(await after(2500)).to.equal('1');
    expect(own.problems).to.eql([]);
    await own.close();
  });

  it('zooms and pans without changing the window', async () => {
    await view(makeInstance({ WindowCenter: 100, WindowWidth: 200 }));
    await shows('#window', 'L 100 · W 200');
    const box = () => page.locator('canvas').boundingBox();
    const fitted = await box();
    await press('Zoom in');
    await page.locator('#stage').hover();
    await page.keyboard.down('Control');
    await page.mouse.wheel(0, -100);
    await page.keyboard.up('Control');
    await shows('#zoom', '225%');
    const zoomed = await box();
    expect(zoomed.height).to.be.closeTo(2.25 * fitted.height, 1);
    await press('Pan');
    await page.mouse.move(600, 300);
    await page.mouse.down();
    await page.mouse.move(600, 360, { steps: 3 });
    await page.mouse.up();
    expect((await box()).y).to.be.closeTo(zoomed.y + 60, 1);
    expect(await page.locator('#window').innerText()).to.equal('L 100 · W 200');
    await press('Fit');
    expect(await box()).to.eql(fitted);
  });

  it('fetches a large image at its full size once it is zoomed', async () => {
    await view(makeInstance({ Rows: 2, Columns: 3000, PixelData: Buffer.alloc(12_000) }));
    const hasWidth = (width) =>
      page.waitForFunction((wanted) => document.querySelector('canvas').width === wanted, width);
    await hasWidth(2048);
    await page.keyboard.press('+');
    await hasWidth(3000);
  });

  const STREAMS = {
    'with sound': { sound: 'aac' },
    'with open groups of pictures': { more: '-x264-params open-gop=1' },
    'with gradual refresh in place of key frames': { more: '-x264-params intra-refresh=1:bframes=0' },
  };
  for (const [name, options] of Object.entries(STREAMS)) {
    it(`plays H.264 in a transport stream ${name} to its end, and seeks in it`, async () => {
      await open(videoInstance(await transportStream(30, options)));
      await page.waitForFunction(() => document.querySelector('.thumb video').videoWidth === 160);
      await navigating(() => page.locator('.tile').click());
      const seen = await page.locator('.stage video').evaluate(async (video) => {
        const event = (type) => new Promise((resolve) => video.addEventListener(type, resolve, { once: true }));
        const seek = async (time) => ((video.currentTime = time), await event('seeked'), video.currentTime);
        while (video.readyState < video.HAVE_CURRENT_DATA) await event('loadeddata');
        const times = [await seek(25), await seek(11)];
        Object.assign(video, { muted: true, playbackRate: 16, defaultPlaybackRate: 16 });
        video.play().catch(() => {});
        await event('ended');
        return { times: [...times, await seek(1)], duration: Math.round(video.duration) };
      });
      // In an open group, the player may have to start earlier than where it was sent.
      if (name.includes('open'))
        expect(seen.times.map((time, at) => time <= [25, 11, 1][at])).to.eql([true, true, true]);
      else expect(seen.times).to.eql([25, 11, 1]);
      expect(seen.duration).to.equal(30);
      expect(await page.locator('#unplayable').isHidden()).to.equal(true);
    });
  }

  it('says why it cannot play MPEG-2 in a transport stream', async () => {
    await view(videoInstance(await ffmpeg('a.ts', '-f lavfi -i testsrc=d=1:s=160x120 -c:v mpeg2video')));
    await shows('#cause', 'holds no H.264 or HEVC video');
  });
});
