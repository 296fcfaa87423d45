/** The upload page. assets/upload.js sends the files. */

import { Router } from 'express';
import { show } from '../respond.js';
import { html } from '../view/html.js';
import { icon } from '../view/icons.js';
import { card, notice } from '../view/widgets.js';

const UPLOADER = html`<noscript
    >${notice('warn', 'Uploading needs JavaScript. On the server, "filmroom import" does the same.')}</noscript
  >
  <div class="drop empty" id="drop">
    ${icon('upload')}<strong>Drop DICOM files, folders or ZIP files here</strong>
    <p>Their names and extensions do not matter. An upload never replaces a stored instance.</p>
    <div class="buttons">
      <button class="primary" id="choose-files">Choose files</button><button id="choose-folder">Choose a folder</button>
    </div>
    <input type="file" id="files" multiple hidden /><input type="file" id="folder" webkitdirectory hidden />
  </div>
  <div class="padded" id="upload-status" hidden>
    <strong id="upload-summary" role="status"></strong><progress id="upload-progress" aria-label="Upload"></progress>
    <ul id="upload-problems"></ul>
    <a href="/studies">Go to the studies</a>
  </div>`;

export function uploadPages() {
  return Router().get('/upload', (_request, response) =>
    show(response, {
      title: 'Upload',
      section: '/studies',
      back: ['/studies', 'Studies'],
      script: 'upload.js',
      body: card('', UPLOADER),
    }),
  );
}
