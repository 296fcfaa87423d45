import { Auth } from '../../dist/accounts/auth.js';
import { adminRoutes } from '../../dist/cli/wiring/web.js';

// Finds the pages of the web interface by following its links, and its forms that only read.

/** Of one route with one set of parameters. */
const MOST = { plain: 20, withParameters: 2 };

/** The GET routes outside the API, as Express has them. */
export function pageRoutes({ parts }) {
  const byRole = adminRoutes(parts, new Auth(parts.db, parts.audit, parts.settings), () => {});
  const layersOf = ({ stack = [] }) => stack.flatMap((layer) => (layer.route ? [layer] : layersOf(layer.handle)));
  const layers = Object.values({ ...byRole, api: [] })
    .flat()
    .flatMap(layersOf);
  return layers.filter(({ route }) => route.methods.get);
}

/** Runs in the browser. Returns where a page leads, and the kinds of element that it has. A file has neither. */
async function read({ address, search }) {
  const response = await fetch(address, { headers: { Accept: 'text/html' } });
  const { status } = response;
  if (!response.headers.get('Content-Type')?.startsWith('text/html')) {
    await response.body.cancel();
    return { status, links: [], parts: [] };
  }
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  const links = [...page.querySelectorAll('a[href]')].map((link) => link.getAttribute('href'));
  for (const form of page.querySelectorAll('form[action]:not([method=post])')) {
    for (const box of [...form.querySelectorAll('[type=checkbox][name]')].slice(0, 2)) box.checked = true;
    for (const field of [...form.querySelectorAll('[type=search]')].slice(0, 1)) field.value = search;
    const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
    for (const button of [...form.elements].filter(({ type }) => type === 'submit'))
      links.push(`${button.getAttribute('formaction') ?? form.getAttribute('action')}?${query}`);
  }
  // What is shown in the viewer counts apart from the same element in a thumbnail.
  const kindOf = (part) => `${part.tagName} ${part.getAttribute('class')} ${!!part.closest('.stage')}`;
  const parts = [...page.querySelectorAll('main *')].map(kindOf);
  return { status, links: links.filter((link) => link.startsWith('/')), parts: [...new Set(parts)] };
}

/**
 * Returns `{ address, from, route, status, isNew }` for the addresses found. A page is new if it is the first of its route,
 * or has a kind of element that no earlier page of its section had. `search` is typed into search fields.
 */
export async function crawl(page, routes, search) {
  const queue = new Map([['/', 'the start']]);
  const [found, counts, seen] = [[], new Map(), new Set()];
  for (const [address, from] of queue) {
    const { pathname, searchParams } = new URL(address, page.url());
    const route = routes.find((layer) => layer.match(pathname))?.route.path;
    const kind = `${route} ${[...new Set(searchParams.keys())].sort()}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    if (counts.get(kind) > (searchParams.size > 0 ? MOST.withParameters : MOST.plain)) continue;
    const { status, links, parts } = await page.evaluate(read, { address, search });
    const before = seen.size;
    for (const part of parts) seen.add(route).add(`${pathname.split('/')[1]} ${part}`);
    found.push({ address, from, route, status, isNew: seen.size > before });
    for (const link of links.map((each) => each.split('#')[0])) if (!queue.has(link)) queue.set(link, address);
  }
  return found;
}
