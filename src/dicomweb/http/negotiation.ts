/** Content negotiation (PS3.18 8.7.5 to 8.7.8). */

import { HttpError } from '../../http/errors.js';
import { parseMediaTypes } from '../../http/media-type.js';
import type { Exchange } from '../exchange.js';

/** One entry of what the client accepts. */
export interface AcceptEntry {
  /** For a multipart entry, the type of the parts. It may be a range such as `image/*`. */
  type: string;
  /** Undefined if the client accepts both. */
  multipart?: boolean;
  syntax?: string;
  q: number;
}

/** One representation in which a resource is available. */
export interface Offer {
  type: string;
  multipart: boolean;
  syntax?: string;
  /** Only for a client that names the syntax, or `*`. */
  onRequest?: boolean;
  /** The media types that select this offer, if not just `type`. */
  askedAs?: readonly string[];
}

const ANY = '*/*';
export const ZIP = 'application/zip';

export function parseAccept(text: string): AcceptEntry[] {
  return parseMediaTypes(text).map(({ type, parameters }) => {
    const weight = parseFloat(parameters.get('q') ?? '');
    const common = { syntax: parameters.get('transfer-syntax') || undefined, q: Number.isNaN(weight) ? 1 : weight };
    if (type === ANY || type === '*') return { ...common, type: ANY };
    // A ZIP of anything but Part 10 files is another media type, which nothing here offers.
    const content = parameters.get('type') ?? 'application/dicom';
    if (type === ZIP && content !== 'application/dicom') return { ...common, type: `${ZIP}; type=${content}` };
    const multipart = type === 'multipart/related' || type === 'multipart/*';
    // dicomweb-client writes the range `image/*` as `image/`.
    return { ...common, multipart, type: (multipart ? parameters.get('type') || ANY : type).replace(/\/$/, '/*') };
  });
}

/** The `accept` parameter is for links, whose Accept header the client cannot set, so it wins (PS3.18 8.3.3.1). */
export function acceptedBy({ request, query }: Exchange): AcceptEntry[] {
  // In a query, a plus sign that was not escaped reads as a space.
  const asked = query
    .getAll('accept')
    .join()
    .replace(/dicom (?=json|xml)/gi, 'dicom+');
  return parseAccept(asked || request.headers.accept || ANY);
}

function fits(entry: AcceptEntry, offer: Offer): boolean {
  if (entry.multipart !== undefined && entry.multipart !== offer.multipart) return false;
  const named = (type: string) => [type.toLowerCase(), type.replace(/\/.*/, '/*'), ANY].includes(entry.type);
  if (!(offer.askedAs ?? [offer.type]).some(named)) return false;
  if (entry.syntax === undefined) return !offer.onRequest;
  return entry.syntax === '*' || offer.syntax === undefined || entry.syntax === offer.syntax;
}

function precision({ type, syntax = '*' }: AcceptEntry): number {
  return (type === ANY ? 0 : type.endsWith('/*') ? 1 : 2) + (syntax === '*' ? 0 : 3);
}

/** The acceptable offers, best first: by q, then by how precisely they were asked for, then by the client's order. */
export function rank<T extends Offer>(accepted: readonly AcceptEntry[], offers: readonly T[]): T[] {
  const precise = accepted.toSorted((a, b) => precision(b) - precision(a) || b.q - a.q);
  return offers
    .flatMap((offer) => {
      const entry = precise.find((each) => fits(each, offer));
      return entry && entry.q > 0 ? [{ offer, q: entry.q, place: precise.indexOf(entry) }] : [];
    })
    .sort((a, b) => b.q - a.q || a.place - b.place)
    .map(({ offer }) => offer);
}

/** The Content-Type of a part, or of a response that is not multipart. */
export function contentTypeOf({ type, syntax }: Pick<Offer, 'type' | 'syntax'>): string {
  return syntax ? `${type}; transfer-syntax=${syntax}` : type;
}

/** An offer as a client would ask for it. */
export function mediaTypeOf({ type, multipart, syntax }: Offer): string {
  return contentTypeOf({ type: multipart ? `multipart/related; type="${type}"` : type, syntax });
}

/** The best offer, or a 406 that lists them all. */
export function choose<T extends Offer>(
  accepted: readonly AcceptEntry[],
  offers: readonly T[],
  what = 'This resource',
): T {
  const [best] = rank(accepted, offers);
  if (best) return best;
  const spelled = offers.map(mediaTypeOf);
  throw new HttpError(406, `${what} is available only as: ${[...new Set(spelled)].join(', ')}`);
}

/** Each offer as multipart, followed by each as a single part if `single` is set (PS3.18 8.6.1). */
export function withPackaging<T extends Omit<Offer, 'multipart'>>(
  offers: readonly T[],
  single: boolean,
): (T & Offer)[] {
  return (single ? [true, false] : [true]).flatMap((multipart) => offers.map((offer) => ({ ...offer, multipart })));
}
