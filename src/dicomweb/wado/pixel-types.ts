/** The media types of pixel data (PS3.18 8.7.3.3). */

import { EXPLICIT_LITTLE, isNative } from '../../dicom/syntaxes.js';
import { canDecode, type Video } from '../../transcode/index.js';
import type { Offer } from '../http/negotiation.js';

export const OCTETS = 'application/octet-stream';

export type PixelOffer = Omit<Offer, 'multipart'> & { decoded?: boolean };

export const UNCOMPRESSED: PixelOffer = { type: OCTETS, syntax: EXPLICIT_LITTLE };

/** Table 8.7.3-5, by what follows `1.2.840.10008.1.2.`. Further names are those of earlier editions. */
const COMPRESSED: [RegExp, string, ...string[]][] = [
  [/^4\.(5\d|6\d|70)$/, 'image/jpeg'],
  [/^4\.8[01]$/, 'image/jls', 'image/x-jls'],
  [/^4\.9[01]$/, 'image/jp2'],
  [/^4\.9[23]$/, 'image/jpx'],
  [/^4\.11[0-2]$/, 'image/jxl'],
  [/^4\.20[1-3]$/, 'image/jphc'],
  [/^5$/, 'image/dicom-rle', 'image/x-dicom-rle'],
  [/^8\.1$/, 'application/x-deflate'],
];

export const PIXEL_TYPES = [OCTETS, ...COMPRESSED.map(([, type]) => type), 'video/mp4', 'video/mpeg'];

/** Viewers ask for octet-stream in any syntax to mean "as stored". The response carries the real media type. */
function asOctets(offer: PixelOffer): PixelOffer {
  return { ...offer, askedAs: [OCTETS], onRequest: true };
}

export function frameOffers(syntax: string): PixelOffer[] {
  if (isNative(syntax)) return [UNCOMPRESSED];
  const [, type = OCTETS, ...older] = COMPRESSED.find(([suffix]) => suffix.test(syntax.slice(18))) ?? [];
  const stored = { type, syntax, askedAs: [type, ...older], onRequest: type === OCTETS };
  return [asOctets(stored), ...(canDecode(syntax) ? [{ ...UNCOMPRESSED, decoded: true }] : []), stored];
}

/** Single-part comes first, since a player accepts any type. Clients name the syntax's type, not the container's. */
export function videoOffers({ mediaType: type }: Video, syntax: string): Offer[] {
  const usual = /\.10[01](\.1)?$/.test(syntax) ? ['video/mpeg', 'video/mpeg2'] : ['video/mp4', 'video/H265'];
  const stored = { type, syntax, askedAs: [type, ...usual] };
  return [false, true].flatMap((multipart) => [stored, asOctets(stored)].map((offer) => ({ ...offer, multipart })));
}
