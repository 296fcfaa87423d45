/** HTML templates that escape every value. */

/** Markup that is safe as it stands. Only this file makes it, so any other value is text. */
class Html {
  constructor(readonly markup: string) {}
}
export type { Html };

export type Content = Html | string | number | false | null | undefined | readonly Content[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };
/** Includes NUL and the bidirectional controls, which would reverse the text around them. */
const UNSAFE = /[&<>"'\0\u202a-\u202e\u2066-\u2069]/g;

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (content === false || content === null || content === undefined) return '';
  if (typeof content === 'object') return content.map(markupOf).join('');
  return String(content).replace(UNSAFE, (character) => ENTITIES[character] ?? '\ufffd');
}

/** A template that escapes every value. Put attribute values in double quotes. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(strings.map((part, at) => part + markupOf(values[at])).join(''));
}

/** Only for markup that a library has made from the package's own files. */
export function trustedMarkup(markup: string): Html {
  return new Html(markup);
}

/**
 * Adds what no template may forget: the proxy's path before each link, and the CSRF token in each form that posts.
 * Values cannot match these patterns, since their quotes and brackets are escaped.
 */
export function finish(page: Html, prefix: string, csrfToken = ''): string {
  const token = markupOf(html`<input type="hidden" name="csrf" value="${csrfToken}" />`);
  return page.markup
    .replace(/\s(?:href|src|action|formaction)="(?=\/)/g, (start) => start + prefix)
    .replace(/<form\s[^>]*method="post"[^>]*>/g, (tag) => tag + token);
}

/** A path with a query string. Empty parameters are left out. */
export function link(path: string, parameters: Record<string, string | number | undefined>): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== '');
  const query = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)])).toString();
  return query ? `${path}?${query}` : path;
}
