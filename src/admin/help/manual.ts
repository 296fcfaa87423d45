/** Reads the manual that comes with the package, and renders its Markdown for the Help pages. */

import { readdir, readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { Marked, type Tokens } from 'marked';
import { Failure } from '../../base/errors.js';
import { html, trustedMarkup, type Html } from '../view/html.js';
import { table, type Column } from '../view/widgets.js';

const SHORT_CELL = 30;
const ROOT = new URL('../../../', import.meta.url);
export const IMAGES = fileURLToPath(new URL('docs/images', ROOT));

/** Where a link of the manual leads here. Undefined for a file that is not served, such as source code. */
function addressOf(href: string): string | undefined {
  if (/^(https?:|#)/.test(href)) return href;
  const [, page, anchor = ''] = /^(?:docs\/)?([\w-]+)\.md(#.*)?$/.exec(href) ?? [];
  if (page && page === page.toLowerCase()) return `/help/${page}${anchor}`;
  return /^images\/[\w.-]+$/.test(href) ? `/help/${href}` : undefined;
}

function render(markdown: string): Html {
  const used = new Map<string, number>();
  /** As GitHub makes them, since the manual's links are written for that. */
  const anchorOf = (heading: string) => {
    const anchor = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const repeats = used.get(anchor) ?? 0;
    used.set(anchor, repeats + 1);
    return repeats > 0 ? `${anchor}-${repeats}` : anchor;
  };
  const marked = new Marked({
    renderer: {
      heading({ text, depth, tokens }) {
        return `<h${depth} id="${anchorOf(text)}">${this.parser.parseInline(tokens)}</h${depth}>`;
      },
      link({ href, tokens }) {
        const [address, text] = [addressOf(href), this.parser.parseInline(tokens)];
        return address ? html`<a href="${address}">${trustedMarkup(text)}</a>`.markup : text;
      },
      table({ header, rows }) {
        const columns = header.map(({ text }, at): Column<Tokens.TableCell[]> => [
          text.replaceAll('`', ''),
          (row) => row[at]?.text && trustedMarkup(this.parser.parseInline(row[at].tokens)),
          rows.some((row) => (row[at]?.text.length ?? 0) > SHORT_CELL) ? 'long' : '',
          { control: trustedMarkup(this.parser.parseInline(header[at]?.tokens ?? [])) },
        ]);
        return html`${table(rows, columns)}`.markup;
      },
      image: ({ href, text }) => html`<img src="${addressOf(href)}" alt="${text}" />`.markup,
      html: ({ text }) => (text === '<br>' ? text : text.startsWith('<!--') ? '' : html`${text}`.markup),
    },
  });
  return trustedMarkup(marked.parse(markdown, { async: false }));
}

/** The README's table of the manual's pages. */
export async function manualContents(): Promise<Html> {
  const [, below = ''] = (await readFile(new URL('README.md', ROOT), 'utf8')).split(/^## Manual$/m);
  const contents = new Marked().lexer(below).find((token): token is Tokens.Table => token.type === 'table');
  return render(contents?.raw ?? '');
}

export async function manualPage(name: string): Promise<{ title: string; body: Html }> {
  const file = (await readdir(new URL('docs', ROOT))).find((each) => each === `${name}.md`);
  if (!file) throw new Failure('not-found', 'The manual has no such page');
  const text = await readFile(new URL(`docs/${file}`, ROOT), 'utf8');
  const [heading = '', title = name] = /^# (.+)/.exec(text) ?? [];
  return { title, body: render(text.slice(heading.length)) };
}
