/** The Help pages, which serve the manual. */

import express, { Router } from 'express';
import { IMAGES, manualContents, manualPage } from '../help/manual.js';
import { show } from '../respond.js';
import { html } from '../view/html.js';
import { card } from '../view/widgets.js';

export function helpPages() {
  return Router()
    .use('/help/images', express.static(IMAGES, { fallthrough: false, index: false, redirect: false }))
    .get('/help', async (_request, response) =>
      show(response, {
        title: 'Help',
        section: '/help',
        lead: 'The manual of this version.',
        body: card('', await manualContents()),
      }),
    )
    .get('/help/:page', async (request, response) => {
      const { title, body } = await manualPage(request.params.page);
      show(response, {
        title,
        section: '/help',
        back: ['/help', 'Help'],
        body: card('', html`<article class="manual">${body}</article>`),
      });
    });
}
