/** Sends a list of data sets as DICOM JSON or XML. */

import type { Response } from 'express';
import type { DicomJson } from '../../dicom/json.js';
import { gzipIfAccepted } from '../../http/gzip.js';
import { multipartOf, send } from '../../http/send.js';
import type { Offer } from './negotiation.js';
import { toDicomXml } from './xml.js';

export const DICOM_XML = 'application/dicom+xml';

export const JSON_OFFERS: readonly Offer[] = [
  { type: 'application/dicom+json', multipart: false },
  // The media type in editions before 2016.
  { type: 'application/json', multipart: false },
];

/** The media types for a list of data sets (PS3.18 8.7.3.2). */
export const LIST_OFFERS: readonly Offer[] = [...JSON_OFFERS, { type: DICOM_XML, multipart: true }];

const [OPEN, COMMA, CLOSE] = [Buffer.from('['), Buffer.from(','), Buffer.from(']')];

/** Streams data sets, each given as the UTF-8 of its JSON, in the form that was chosen from LIST_OFFERS. */
export function sendDatasets(response: Response, offer: Offer, datasets: AsyncIterable<Buffer>): Promise<void> {
  async function* array() {
    let first = true;
    yield OPEN;
    for await (const json of datasets) {
      if (!first) yield COMMA;
      first = false;
      yield json;
    }
    yield CLOSE;
  }
  async function* documents() {
    for await (const json of datasets) {
      yield { type: DICOM_XML, chunks: [Buffer.from(toDicomXml(JSON.parse(json.toString()) as DicomJson))] };
    }
  }
  const body = offer.multipart ? multipartOf(offer.type, documents()) : { type: offer.type, chunks: array() };
  return send(response, gzipIfAccepted(response, body));
}
