/** The overview's cards on how to connect a device. */

import { networkInterfaces } from 'node:os';
import { html, type Content } from '../view/html.js';
import { card, code, facts } from '../view/widgets.js';
import type { DicomStatus } from './status.js';

/** The addresses at which a device can reach a listener. */
function addressesOf(host = '::'): string[] {
  if (host !== '::' && host !== '0.0.0.0') return [host];
  const outward = Object.values(networkInterfaces())
    .flatMap((each) => each ?? [])
    .filter(({ family, internal }) => family === 'IPv4' && !internal);
  return outward.length > 0 ? outward.map(({ address }) => address) : ['127.0.0.1'];
}

const PORT_LABELS = { plain: 'Port', tls: 'TLS port', hl7: 'HL7 port', 'hl7-tls': 'HL7 TLS port' };

const lines = (values: string[]) => values.map((value) => html`<div>${code(value)}</div>`);

export function connectionFacts(titles: string[], { listeners }: DicomStatus): Content {
  return facts({
    [titles.length > 1 ? 'AE titles' : 'AE title']: lines(titles),
    Address: lines(addressesOf(listeners[0]?.host)),
    ...Object.fromEntries(listeners.map(({ kind, port }) => [PORT_LABELS[kind], code(port)])),
  });
}

export function firstSteps(title: string, { listeners: [listener] }: DicomStatus): Content {
  const steps = html`<ol class="steps padded">
    <li>
      <strong>Enter the archive on the device</strong>
      <p>AE title ${code(title)}, host ${code(addressesOf(listener?.host)[0])}, port ${code(listener?.port)}.</p>
    </li>
    <li>
      <strong>Run its connection test</strong>
      <p>The first call is rejected, since the archive does not know the device yet.</p>
    </li>
    <li>
      <strong>Allow it</strong>
      <p>
        It now appears at the top of <a href="/nodes">Nodes</a>. Press Allow and Save, and send an image. No device at
        hand? <a href="/upload">Upload files</a>.
      </p>
    </li>
  </ol>`;
  return card('Connect your first device', steps);
}
