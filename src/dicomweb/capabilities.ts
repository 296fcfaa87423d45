/** The Retrieve Capabilities transaction (PS3.18 8.9): a WADL document, as XML (Annex H) or JSON (Annex G). */

import { send } from '../http/send.js';
import type { Exchange } from './exchange.js';
import { acceptedBy, choose } from './http/negotiation.js';
import { element } from './http/xml.js';

/** What a client is told of a transaction. */
export interface Description {
  /** `%` stands for the level of the path: Study, Series, Instance, Frames or nothing. */
  name: string;
  method: 'GET' | 'POST' | 'DELETE';
  /** As Express reads them. */
  paths: string[];
  parameters?: readonly string[];
  /** The media types of the request, and of the response. */
  takes?: readonly string[];
  gives?: readonly string[];
  /** The statuses of success, if not just 200. */
  statuses?: string;
}

/** An element in the JSON form: `@` marks an attribute, and a list holds the children that may repeat. */
interface Wadl {
  [name: string]: string | Wadl | Wadl[] | undefined;
}

const WADL_XML = 'application/vnd.sun.wadl+xml';
const OFFERS = [WADL_XML, 'application/json', 'application/xml'].map((type) => ({ type, multipart: false }));

/** By the name of a parameter in our paths: its name in PS3.18 table H-1, and its level. */
const TEMPLATES: Record<string, [name: string, level: string]> = {
  ':studyUid': ['StudyInstance', 'Study'],
  ':seriesUid': ['SeriesInstance', 'Series'],
  ':sopInstanceUid': ['SOPInstance', 'Instance'],
  ':frames': ['framelist', 'Frames'],
  '*path': ['BulkDataReference', ''],
};

const stepsOf = (path: string) => path.split('/').filter(Boolean);
const representations = (types?: readonly string[]) => types?.map((type) => ({ '@mediaType': type }));

function methodAt(path: string, { name, method, parameters = [], takes, gives, statuses = '200' }: Description): Wadl {
  const level = stepsOf(path).flatMap((step) => TEMPLATES[step]?.[1] ?? []);
  const accept = { '@name': 'Accept', '@style': 'header', option: gives?.map((type) => ({ '@value': type })) };
  return {
    '@name': method,
    '@id': name.replace('%', level.at(-1) ?? ''),
    request: gives && {
      param: [accept, ...parameters.map((parameter) => ({ '@name': parameter, '@style': 'query' }))],
      representation: representations(takes),
    },
    response: [{ '@status': statuses, representation: representations(gives) }],
  };
}

function childrenOf(path: string, all: readonly Description[]): Wadl[] {
  const below = all.flatMap(({ paths }) => paths).filter((each) => each.startsWith(`${path}/`));
  const steps = new Set(below.map((each) => stepsOf(each.slice(path.length))[0] ?? ''));
  return [...steps].map((step) => resourceAt(`${path}/${step}`, [step], all));
}

/** `steps`: the part of the path that the element around this one does not give. */
function resourceAt(path: string, steps: string[], all: readonly Description[]): Wadl {
  const templates = steps.flatMap((step) => TEMPLATES[step]?.[0] ?? []);
  const unlessEmpty = (list: Wadl[]) => (list.length > 0 ? list : undefined);
  return {
    '@path': steps.map((step) => (TEMPLATES[step] ? `{${TEMPLATES[step][0]}}` : step)).join('/'),
    param: unlessEmpty(templates.map((name) => ({ '@name': name, '@style': 'template' }))),
    method: unlessEmpty(all.filter(({ paths }) => paths.includes(path)).map((each) => methodAt(path, each))),
    resource: unlessEmpty(childrenOf(path, all)),
  };
}

function toXml(name: string, wadl: Wadl): string {
  const attributes: Record<string, string> = {};
  let content = '';
  for (const [key, value = []] of Object.entries(wadl)) {
    if (typeof value === 'string') attributes[key.slice(1)] = value;
    else for (const child of [value].flat()) content += toXml(key, child);
  }
  return element(name, attributes, content);
}

/** Describes the resource at `path` and all below it; at `/`, the whole service. */
export function retrieveCapabilities(all: readonly Description[], path: string, exchange: Exchange): Promise<void> {
  const { type } = choose(acceptedBy(exchange), OFFERS, 'The capabilities description');
  const resource = path === '/' ? childrenOf('', all) : [resourceAt(path, stepsOf(path), all)];
  const application = {
    '@xmlns': 'http://wadl.dev.java.net/2009/02',
    resources: { '@base': `${exchange.root}/`, resource },
  };
  const text =
    type === 'application/json'
      ? JSON.stringify({ application })
      : `<?xml version="1.0" encoding="UTF-8"?>\n${toXml('application', application)}`;
  return send(exchange.response, { type, chunks: [Buffer.from(text)] });
}
