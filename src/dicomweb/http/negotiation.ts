/** Content negotiation (PS3.18 8.7.5 to 8.7.8). */
import { HttpError } from '../../http/errors.js';
import { parseMediaTypes } from '../../http/media-type.js';
import type { Exchange } from '../exchange.js';

/** One entry of what the client accepts. */
export interface Wish {
  /** Of the part, where the entry is multipart. It may be a range such as `image/*`. */
  type: string;
  /** Undefined where either will do. */
  multipart?: boolean;
  syntax?: string;
  q: number;
}

/** One form that a resource can take. */
export interface Offer {
  type: string;
  multipart: boolean;
  syntax?: string;
  /** Only for a client that names the syntax, or `*`. */
  onRequest?: boolean;
  /** The types that clients ask for it by, where they are not just `type`. */
  askedAs?: readonly string[];
}

const ANY = '*/*';

export function parseWishes(text: string): Wish[] {
  return parseMediaTypes(text).map(({ type, parameters }) => {
    const weight = parseFloat(parameters.get('q') ?? '');
    const common = { syntax: parameters.get('transfer-syntax') || undefined, q: Number.isNaN(weight) ? 1 : weight };
    if (type === ANY || type === '*') return { ...common, type: ANY };
    const multipart = type === 'multipart/related' || type === 'multipart/*';
    // dicomweb-client writes the range `image/*` as `image/`.
    return { ...common, multipart, type: (multipart ? parameters.get('type') || ANY : type).replace(/\/$/, '/*') };
  });
}

/** The `accept` parameter is for links, whose Accept header the client cannot set, so it wins (PS3.18 8.3.3.1). */
export function wishesOf({ request, query }: Exchange): Wish[] {
  // In a query, a plus sign that was not escaped reads as a space.
  const asked = query
    .getAll('accept')
    .join()
    .replace(/dicom (?=json|xml)/gi, 'dicom+');
  return parseWishes(asked || request.headers.accept || ANY);
}

function fits(wish: Wish, offer: Offer): boolean {
  if (wish.multipart !== undefined && wish.multipart !== offer.multipart) return false;
  const named = (type: string) => [type.toLowerCase(), type.replace(/\/.*/, '/*'), ANY].includes(wish.type);
  if (!(offer.askedAs ?? [offer.type]).some(named)) return false;
  if (wish.syntax === undefined) return !offer.onRequest;
  return wish.syntax === '*' || offer.syntax === undefined || wish.syntax === offer.syntax;
}

function precision({ type, syntax = '*' }: Wish): number {
  return (type === ANY ? 0 : type.endsWith('/*') ? 1 : 2) + (syntax === '*' ? 0 : 3);
}

/** The acceptable offers, best first: by q, then by how precisely they were asked for, then by the client's order. */
export function rank<T extends Offer>(wishes: readonly Wish[], offers: readonly T[]): T[] {
  const precise = wishes.toSorted((a, b) => precision(b) - precision(a) || b.q - a.q);
  return offers
    .flatMap((offer) => {
      const wish = precise.find((each) => fits(each, offer));
      return wish && wish.q > 0 ? [{ offer, q: wish.q, place: precise.indexOf(wish) }] : [];
    })
    .sort((a, b) => b.q - a.q || a.place - b.place)
    .map(({ offer }) => offer);
}

/** The Content-Type of a part, or of a response that is not multipart. */
export function contentTypeOf({ type, syntax }: Pick<Offer, 'type' | 'syntax'>): string {
  return syntax ? `${type}; transfer-syntax=${syntax}` : type;
}

/** The best offer, or a 406 that lists them all. */
export function choose<T extends Offer>(wishes: readonly Wish[], offers: readonly T[], what = 'This resource'): T {
  const [best] = rank(wishes, offers);
  if (best) return best;
  const spelled = offers.map(({ type, multipart, syntax }) =>
    contentTypeOf({ type: multipart ? `multipart/related; type="${type}"` : type, syntax }),
  );
  throw new HttpError(406, `${what} can be had only as: ${[...new Set(spelled)].join(', ')}`);
}

/** The offers as multipart, and then by themselves if the resource is one thing (PS3.18 8.6.1). */
export function packaged<T extends Omit<Offer, 'multipart'>>(offers: readonly T[], single: boolean): (T & Offer)[] {
  return (single ? [true, false] : [true]).flatMap((multipart) => offers.map((offer) => ({ ...offer, multipart })));
}
