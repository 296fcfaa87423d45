/** A node (a remote DICOM application): its fields, their defaults and their validation. */

import { z } from 'zod';
import { aeTitle, validate, wholeNumber } from '../base/validate.js';
import { isKnownCharacterSet } from '../charset/index.js';
import { canonicalHost, isHost, isRange } from './hosts.js';

export const RIGHTS = ['store', 'query', 'retrieve', 'worklist', 'hl7'] as const;
export type Right = (typeof RIGHTS)[number];

const flag = (fallback: boolean) => z.boolean({ error: 'must be true or false' }).default(fallback);
const emptyAsNull = <T>(schema: z.ZodType<T>) =>
  z.preprocess((value) => (value === '' ? null : value), schema.nullable()).default(null);

export const nodeSchema = z
  .strictObject({
    aeTitle,
    host: z
      .string()
      .trim()
      .refine(isHost, 'must be an address, a range such as 192.168.1.0/24, a host name, or * for any')
      .transform(canonicalHost),
    port: emptyAsNull(wholeNumber(1, 65535)),
    callHost: emptyAsNull(
      z
        .string()
        .trim()
        .refine((host) => isHost(host) && !isRange(host), 'must be one address or a host name, with no port')
        .transform(canonicalHost),
    ),
    rights: z
      .array(z.enum(RIGHTS, { error: `may hold only ${RIGHTS.join(', ')}` }), { error: 'must be a list' })
      .transform((given) => RIGHTS.filter((right) => given.includes(right)))
      .default(['store']),
    area: z.string().trim().default('default'),
    charset: emptyAsNull(
      z
        .string()
        .trim()
        .refine(isKnownCharacterSet, 'must be a DICOM term such as ISO_IR 144, or an encoding such as windows-1251'),
    ),
    forceCharset: flag(false),
    restrictCharset: flag(false),
    sendUtf8: flag(false),
    tls: flag(false),
    commitmentNewAssociation: flag(false),
    enabled: flag(true),
    description: z
      .string()
      .trim()
      .max(200, 'must be at most 200 characters')
      .regex(/^[^\0]*$/, 'must not hold a NUL character')
      .default(''),
  })
  .superRefine((node, context) => {
    for (const field of ['forceCharset', 'restrictCharset'] as const) {
      if (node[field] && !node.charset)
        context.addIssue({ code: 'custom', path: [field], message: 'needs a character set' });
    }
  });

export type NodeFields = z.output<typeof nodeSchema>;

/** A node as stored. It also serves as a CharsetPolicy. */
export interface Node extends NodeFields {
  id: number;
  areaId: number;
  lastSeenAt: number | null;
}

/** A node that we can call. */
export type Destination = Node & { port: number };

/** Fills in the defaults, or throws InvalidFields. Ignores read-only fields, so a fetched node can be sent back. */
export function parseNode(input: unknown): NodeFields {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) return validate(nodeSchema, input);
  const { id, areaId, lastSeenAt, ...fields } = input as Partial<Node>;
  return validate(nodeSchema, fields);
}

/** Why we cannot call this node, if we cannot. */
export function whyNotCallable(node: Node): string | undefined {
  if (!node.enabled) return 'is disabled';
  if (node.aeTitle === '*') return 'stands for any title';
  if (isRange(node.host) && !node.callHost) return 'has a range of addresses and not one host';
  return node.port === null ? 'has no port' : undefined;
}

export function isDestination(node: Node): node is Destination {
  return whyNotCallable(node) === undefined;
}
