/** The layout around every page: the document head, the menu and the heading. */

import type { Account } from '../../accounts/accounts.js';
import { VERSION } from '../../base/version.js';
import { action } from './forms.js';
import { html, type Content, type Html } from './html.js';
import { icon, type Icon } from './icons.js';

export interface Page {
  title: string;
  /** The path of the menu entry that the page belongs to. */
  section?: string;
  lead?: Content;
  back?: [href: string, label: string];
  actions?: Content;
  body: Content;
  /** A module in assets/. */
  script?: string;
  /** Replaces a title that names a patient, in the browser's tab and history. */
  tabTitle?: string;
}

export interface Frame {
  /** Absent on the login page. */
  account?: Account;
  prefix: string;
  csrfToken?: string;
  notice?: Content;
}

type Entry = [href: string, label: string, icon: Icon];

const FOR_ALL: Entry[] = [
  ['/', 'Overview', 'overview'],
  ['/studies', 'Studies', 'studies'],
  ['/worklist', 'Worklist', 'worklist'],
];
const FOR_ADMINS: Record<string, Entry[]> = {
  Network: [
    ['/nodes', 'Nodes', 'nodes'],
    ['/remote', 'Remote query', 'search'],
    ['/migrations', 'Migration', 'download'],
    ['/forwarding', 'Forwarding', 'forward'],
    ['/hl7', 'HL7 messages', 'message'],
    ['/jobs', 'Jobs', 'jobs'],
  ],
  Archive: [
    ['/storage', 'Storage', 'storage'],
    ['/conflicts', 'Conflicts', 'warning'],
    ['/audit', 'Audit trail', 'audit'],
    ['/projects', 'Pseudonyms', 'hidden'],
    ['/accounts', 'Accounts', 'account'],
    ['/settings', 'Settings', 'settings'],
  ],
};

const BRAND = html`<a class="brand" href="/"><img src="/assets/icon.svg" alt="" width="28" height="28" />Filmroom</a>`;

/** On a narrow screen it is a popover, which the browser opens and closes with no script. */
function menu(account: Account, section?: string): Html {
  const entry = ([href, label, symbol]: Entry) =>
    html`<a href="${href}" aria-current="${href === section ? 'page' : 'false'}">${icon(symbol)}${label}</a>`;
  const groups = Object.entries(account.role === 'admin' ? FOR_ADMINS : {});
  return html`<aside class="sidebar">
    ${BRAND}
    <button class="menu-button" popovertarget="menu">${icon('menu')}Menu</button>
    <div id="menu" popover>
      <nav aria-label="Main">
        ${FOR_ALL.map(entry)}${groups.map(([name, entries]) => html`<span>${name}</span>${entries.map(entry)}`)}
        ${entry(['/help', 'Help', 'help'])}
      </nav>
      <div class="me">
        <a href="/account" title="Your password and tokens">${account.name}<small>Your account</small></a
        >${action('/logout', 'Log out')}
      </div>
    </div>
  </aside>`;
}

const CONFIRMATION = html`<dialog id="confirmation" aria-labelledby="question">
  <form method="dialog">
    <p id="question"></p>
    <footer><button value="">Go back</button><button value="yes" class="danger solid"></button></footer>
  </form>
</dialog>`;

function shell(page: Page, account: Account, notice: Content): Html {
  const { title, section, lead, back, actions, body } = page;
  return html`<a class="skip" href="#main">Skip to the content</a>${menu(account, section)}
    <main id="main">
      <header class="heading">
        ${back && html`<div class="back"><a href="${back[0]}">‹ ${back[1]}</a></div>`}
        <div class="title">
          <h1>${title}</h1>
          ${lead && html`<p>${lead}</p>`}
        </div>
        <div class="buttons">${actions}</div>
      </header>
      ${notice}${body}
    </main>
    ${CONFIRMATION}`;
}

export function layout(page: Page, { account, prefix, csrfToken, notice }: Frame): Html {
  const scripts = ['app.js', page.script].map(
    (name) => name && html`<script type="module" src="/assets/${name}"></script>`,
  );
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${page.tabTitle ?? page.title} · Filmroom</title>
        <link rel="icon" href="/assets/icon.svg" />
        ${['base', 'layout', 'parts', 'upkeep', 'viewer', 'studies', 'phone'].map((name) => html`<link rel="stylesheet" href="/assets/${name}.css?${VERSION}" />`)}
        ${scripts}
      </head>
      <body class="${account ? 'shell' : 'login'}" data-prefix="${prefix}" data-csrf="${csrfToken}">
        ${
          account
            ? shell(page, account, notice)
            : html`<main>
                ${BRAND}
                <h1>${page.title}</h1>
                ${notice}${page.body}
              </main>`
        }
      </body>
    </html>`;
}
