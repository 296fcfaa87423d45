import { createRequire } from 'node:module';
import { expect } from 'chai';
import { launchChromium, openWebInterface } from './browser.js';
import { nodeId, startClinic } from './clinic.js';
import { crawl, pageRoutes } from './crawl.js';

const AXE = createRequire(import.meta.url).resolve('axe-core/axe.min.js');
const DESK = { width: 1280, height: 768 };
const PHONE = { width: 390, height: 844 };
const TABLET = { width: 768, height: 1024 };

/** Routes to which no link or form leads. All but the login page are pictures or data for scripts. */
const NOT_LINKED = [
  '/login',
  '/conflicts/:id/versions/:version',
  ...['thumbnail', 'frames/:frame', 'timing', 'stream', 'segment'].map((part) => `/instances/:id/${part}`),
];
/** The clinic has an edit that a later one builds on, and a damaged file. */
const REFUSALS = { '/edits/:id/undo': 409, '/instances/:id/file': 500 };

/** Runs in the browser: what scrolls sideways, and what sticks out of the screen or is cut off by its card. */
function overflows() {
  const name = (part) => `<${part.localName} class="${part.className}"> ${part.textContent.trim().slice(0, 40)}`;
  const scrolls = (part) =>
    part.scrollWidth > part.clientWidth + 1 &&
    (!part.parentElement || /auto|scroll/.test(getComputedStyle(part).overflowX));
  const sticksOut = (part) =>
    part.getBoundingClientRect().right >
    (part.parentElement.closest('.card') ?? document.body).getBoundingClientRect().right + 1;
  return [
    ...[...document.querySelectorAll('html, main *')].filter(scrolls).map((part) => `${name(part)} scrolls sideways`),
    ...[...document.querySelectorAll('main *')].filter(sticksOut).map((part) => `${name(part)} sticks out`),
  ].slice(0, 3);
}

/** Runs in the browser. */
async function violations() {
  // The rule "region" is slow, and never serious.
  const options = {
    resultTypes: ['violations'],
    iframes: false,
    preload: false,
    rules: { region: { enabled: false } },
  };
  const serious = (await window.axe.run(options)).violations.filter(({ impact }) => /serious|critical/.test(impact));
  return serious.map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 120)} ${nodes[0].failureSummary}`);
}

describe('every page', function () {
  this.timeout(300_000);
  let clinic, browser, desk, phone, routes, found;
  before(async () => {
    [clinic, browser] = await Promise.all([startClinic(), launchChromium()]);
    desk = await openWebInterface(browser, clinic.archive, { viewport: DESK });
    phone = await openWebInterface(browser, clinic.archive, { viewport: PHONE, hasTouch: true });
    for (const page of [desk, phone]) {
      await page.addInitScript({ path: AXE });
      // A hidden page does not refresh its live parts, which would change while axe reads them.
      await page.addInitScript(() => Object.defineProperty(document, 'hidden', { value: true }));
    }
    routes = pageRoutes(clinic.archive);
    found = await crawl(desk, routes, 'sample');
  });
  afterEach(() => expect([...desk.problems, ...phone.problems]).to.eql([]));
  after(() => Promise.all([browser?.close(), clinic?.close()]));

  const press = (page, name) => page.getByRole('button', { name, exact: true }).first().click();
  const submit = (page, name) => Promise.all([page.waitForEvent('load'), press(page, name)]);

  const faultsOf = async (page) => [...(await page.evaluate(violations)), ...(await page.evaluate(overflows))];

  /** Checks the page that each of `ways` leads to, at each size. The phone is dark, to check those colours too. */
  async function expectNoFaults(ways) {
    const faults = [];
    for (const [name, go] of Object.entries(ways)) {
      await go(desk);
      for (const viewport of [PHONE, TABLET, DESK]) {
        await desk.setViewportSize(viewport);
        await desk.emulateMedia({ colorScheme: viewport === PHONE ? 'dark' : 'light' });
        const seen = await (viewport === TABLET ? desk.evaluate(overflows) : faultsOf(desk));
        faults.push(...seen.map((fault) => `${name} at ${viewport.width} px: ${fault.replace(/\s+/g, ' ')}`));
      }
    }
    expect(faults, `\n${faults.join('\n')}\n`).to.have.length(0);
  }

  it('is reached by links and forms, none of which is broken', () => {
    const reached = new Set(found.map(({ route }) => route));
    const missed = routes.map(({ route }) => route.path).filter((path) => !reached.has(path));
    expect(missed, 'Give clinic.js the data that leads to a new page').to.have.members(NOT_LINKED);
    expect(found.filter(({ route, status }) => status !== 200 && status !== REFUSALS[route])).to.eql([]);
  });

  it('has nothing that axe-core calls serious, and fits the screen', async () => {
    const addresses = found.filter(({ isNew }) => isNew).map(({ address }) => address);
    expect(addresses.length).to.be.above(routes.length / 2);
    await expectNoFaults(Object.fromEntries(addresses.map((address) => [address, (page) => page.goto(address)])));
  });

  it('would fail with a nameless button, or with something too wide', async () => {
    await phone.goto('/upload');
    await phone
      .locator('main')
      .evaluate((main) => main.insertAdjacentHTML('beforeend', `<button></button>${'x'.repeat(99)}`));
    expect((await faultsOf(phone)).join()).to.match(/^button-name.*scrolls sideways/s);
  });

  it('of the manual fits a phone', async () => {
    for (const { address } of found.filter(({ route, isNew }) => route === '/help/:page' && !isNew)) {
      await phone.goto(address);
      expect(await phone.evaluate(overflows), address).to.eql([]);
    }
  });

  it('that only a button leads to is as good', async () => {
    const oldArchive = String(await nodeId(clinic.archive, 'OLD_PACS'));
    const form = (path, label, value, button, result) => async (page) => {
      await page.goto(path);
      const field = page.getByLabel(label, { exact: true });
      await ((await field.evaluate(({ options }) => !!options)) ? field.selectOption(value) : field.fill(value));
      await submit(page, button);
      await page.getByText(result).first().waitFor();
    };
    await expectNoFaults({
      'A preview': form(`/studies/${clinic.editedStudy}/edit`, 'Name', 'SAMPLE, DOT', 'Preview', 'Send it again'),
      'A trial': form('/migrations', 'The old archive', oldArchive, 'Run the trial', 'The migration can start'),
      'Remote studies': form('/remote', 'Node', oldArchive, 'Search', 'stored here'),
      'A look-up': form('/projects', 'Pseudonym or new study UID', clinic.pseudonym, 'Look up', 'SAMPLE, DORA'),
      'A refused value': form('/forwarding', 'Only if', 'CT', 'Add rule', 'Keyword=value'),
      'A warning': form('/worklist/1', 'Birth date', '2062-01-31', 'Save', 'in the future'),
      'A new token': form('/account', 'Purpose', 'The RIS', 'Create token', 'The RIS'),
      'A question': async (page) => (await page.goto('/trash'), press(page, 'Empty trash')),
      'An error': (page) => page.goto('/studies/999999'),
    });
  });

  it('has the whole menu in view on a screen that is 768 px high', async () => {
    // The browser's own bars take the rest.
    await desk.setViewportSize({ width: 1366, height: 650 });
    await desk.goto('/');
    const menu = desk.getByRole('navigation', { name: 'Main' });
    expect(await menu.evaluate((list) => list.scrollHeight - list.clientHeight)).to.equal(0);
    await desk.setViewportSize(DESK);
  });

  it('folds the menu and the filters away on a phone, and makes a card of each row', async () => {
    await phone.goto('/studies');
    const nodes = phone.getByRole('navigation', { name: 'Main' }).getByRole('link', { name: 'Nodes' });
    expect([await nodes.isVisible(), await phone.getByLabel('Description', { exact: true }).isVisible()]).to.eql([
      false,
      false,
    ]);
    await press(phone, 'More filters');
    await phone.getByLabel('Description', { exact: true }).fill('sinuses');
    await submit(phone, 'Search');
    expect(await phone.locator('tbody a').allInnerTexts()).to.eql(['SAMPLE, DORA']);
    expect(await phone.getByLabel('Description', { exact: true }).isVisible()).to.equal(true);

    await press(phone, 'Menu');
    expect(await faultsOf(phone)).to.eql([]);
    await nodes.tap();
    const caller = phone.getByRole('row', { name: 'MR_ROOM2' });
    expect((await caller.getByRole('cell', { name: 'unknown' }).boundingBox()).width).to.be.above(300);
    await caller.getByRole('link', { name: 'Allow' }).tap();
    await phone.getByRole('heading', { name: 'Allow a caller' }).waitFor();
  });

  it('for logging in is as good', () => {
    const logOut = async (page) => (await page.context().clearCookies(), page.goto('/login'));
    return expectNoFaults({ '/login': logOut });
  });
});
