/** The SVG icons of the web interface. */

import { html, type Html } from './html.js';

/** Stroke paths on a 24 by 24 grid. */
const PATHS = {
  overview: 'M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z',
  studies: 'M4 7h13v13H4zM8 4h12v12M4 17l4-4 3 3 2-2 4 4',
  worklist: 'M4 6h16v14H4zM4 10h16M8 3v4M16 3v4M8 14h4',
  search: 'M17 10.5a6.5 6.5 0 1 1-13 0 6.5 6.5 0 0 1 13 0zM15.5 15.5 20 20',
  nodes: 'M9 3h6v5H9zM3 16h6v5H3zM15 16h6v5h-6zM12 8v4M6 16v-4h12v4',
  forward: 'M4 19v-4a6 6 0 0 1 6-6h10M15 4l5 5-5 5',
  storage: 'M4 4h16v7H4zM4 13h16v7H4zM7.5 7.5h1M7.5 16.5h1',
  jobs: 'M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0zM12 7v5l3 2',
  message: 'M3 5h18v14H3zM3 7l9 6 9-6',
  warning: 'M12 4 2.5 20h19zM12 10v4M12 17v.1',
  audit: 'M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1',
  account: 'M16 8a4 4 0 1 1-8 0 4 4 0 0 1 8 0zM4 21a8 7 0 0 1 16 0',
  settings: 'M4 7h9M17 7h3M4 17h3M11 17h9M17 7a2 2 0 1 1-4 0 2 2 0 0 1 4 0zM11 17a2 2 0 1 1-4 0 2 2 0 0 1 4 0z',
  help: 'M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0zM9.5 9.5a2.5 2.5 0 1 1 3.6 2.2c-.7.4-1.1.9-1.1 1.8M12 16.5v.1',
  menu: 'M4 6h16M4 12h16M4 18h16',
  plus: 'M12 5v14M5 12h14',
  upload: 'M12 16V4M7 9l5-5 5 5M4 16v4h16v-4',
  download: 'M12 4v12M7 11l5 5 5-5M4 16v4h16v-4',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13',
  edit: 'M4 20l1-5L16 4l4 4L9 19zM13.5 6.5l4 4',
  merge: 'M3 6h3c5 0 3 6 8 6h7M3 18h3c5 0 3-6 8-6M17 8l4 4-4 4',
  check: 'M5 12.5l4.5 4.5L19 7',
  play: 'M8 5v14l11-7z',
  attach: 'M19 11l-7.5 7.5a4.5 4.5 0 0 1-6.4-6.4l8-8a3 3 0 0 1 4.3 4.3l-8 8a1.5 1.5 0 0 1-2.2-2.2L14.5 7',
  document: 'M6 3h8l5 5v13H6zM14 3v5h5M9 13h7M9 17h7',
  external: 'M14 4h6v6M20 4l-9 9M18 14v6H4V6h6',
  hidden: 'M3 12c2-4 5-6 9-6s7 2 9 6c-2 4-5 6-9 6s-7-2-9-6zM14.5 12a2.5 2.5 0 1 1-5 0 2.5 2.5 0 0 1 5 0M4 20 20 4',
  leave: 'M10 4H5v16h5M15 8l4 4-4 4M19 12H9',
};

export type Icon = keyof typeof PATHS;

export function icon(name: Icon): Html {
  return html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${PATHS[name]}" /></svg>`;
}
