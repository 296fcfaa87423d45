import { PASSWORD } from './archive.js';

export const basic = (name = 'admin', password = PASSWORD) => ({
  Authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`,
});

/** Calls the JSON API, as the admin unless the headers say otherwise: `{ status, headers, body }`. */
export async function api(archive, method, path, json, headers = basic()) {
  const response = await fetch(`${archive.url}/api${path}`, {
    method,
    headers: { ...(json && { 'Content-Type': 'application/json' }), ...headers },
    body: json && JSON.stringify(json),
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
}

/** What a browser does for the web interface, less the scripts: it keeps cookies, and posts forms with their token. */
export class Visitor {
  cookies = new Map();

  constructor(url) {
    this.url = url;
  }

  static async loggedIn({ url }, name = 'admin', password = PASSWORD) {
    const visitor = new Visitor(url);
    const { status, text } = await visitor.post('/login', { name, password });
    if (status !== 200) throw new Error(`The login answered ${status}: ${text}`);
    return visitor;
  }

  get cookie() {
    return { Cookie: [...this.cookies].map((pair) => pair.join('=')).join('; ') };
  }

  /** Follows redirects. `markup` is the page as sent, and `text` what its main part reads. */
  async get(path, { headers, ...options } = {}) {
    const response = await fetch(this.url + path, {
      redirect: 'manual',
      headers: { ...this.cookie, ...headers },
      ...options,
    });
    for (const cookie of response.headers.getSetCookie()) this.cookies.set(...cookie.split(';')[0].split('='));
    const bytes = Buffer.from(await response.arrayBuffer());
    if (response.status === 303) return this.get(response.headers.get('Location'));
    const markup = bytes.toString();
    this.csrf = /data-csrf="([^"]+)"/.exec(markup)?.[1] ?? this.csrf;
    const text = (/<main.*<\/main>/s.exec(markup)?.[0] ?? markup).replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
    return { path, status: response.status, headers: response.headers, bytes, markup, text };
  }

  post(path, fields = {}, headers = {}) {
    const pairs = Object.entries({ csrf: this.csrf, ...fields }).flatMap(([name, values]) =>
      [values].flat().map((value) => [name, value]),
    );
    return this.get(path, { method: 'POST', body: new URLSearchParams(pairs), headers });
  }
}

/** The first link or form on a page whose address matches. */
export function addressIn({ markup }, pattern) {
  const addresses = [...markup.matchAll(/(?:href|src|action)="([^"]*)"/g)].map(([, address]) =>
    address.replaceAll('&amp;', '&'),
  );
  const found = addresses.find((address) => pattern.test(address));
  if (!found) throw new Error(`The page has no address like ${pattern}`);
  return found;
}
