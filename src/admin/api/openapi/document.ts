/** Serves the OpenAPI 3.1 description of the API. */

import { STATUS_CODES } from 'node:http';
import { Router } from 'express';
import { z } from 'zod';
import { VERSION } from '../../../base/version.js';
import { prefixOf, type SiteSettings } from '../../../http/site.js';
import { OPERATIONS, type Operation, type Reply } from './operations.js';
import { REPLIES } from './replies.js';

/** As input, a reply allows further fields too, which later releases may add. */
function jsonSchemaOf(schema: z.ZodType): object {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}

function schemaOf(reply: Reply): object {
  const named = { $ref: `#/components/schemas/${reply.replace('[]', '')}` };
  return reply.endsWith('[]') ? { type: 'array', items: named } : named;
}

function contentOf(reply: 'csv' | Reply | Reply[]): object {
  if (reply === 'csv') return { 'text/csv': { schema: { type: 'string' } } };
  return { 'application/json': { schema: Array.isArray(reply) ? { anyOf: reply.map(schemaOf) } : schemaOf(reply) } };
}

const isRequired = (schema: z.ZodType, absent?: object) => !schema.safeParse(absent).success;

function requestBodyOf(body: NonNullable<Operation['body']>): object {
  if (Array.isArray(body)) return { required: true, content: Object.fromEntries(body.map((type) => [type, {}])) };
  return { required: isRequired(body, {}), content: { 'application/json': { schema: jsonSchemaOf(body) } } };
}

function describe(tag: string, path: string, { id, summary, isShared, query = {}, body, replies }: Operation): object {
  const inPath = path.includes('{id}') ? [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }] : [];
  const inQuery = Object.entries(query).map(([name, schema]) => ({
    name,
    in: 'query',
    required: isRequired(schema),
    schema: jsonSchemaOf(schema),
  }));
  const responses = Object.entries(replies).map(
    ([status, reply]) =>
      [status, { description: STATUS_CODES[status], ...(reply && { content: contentOf(reply) }) }] as const,
  );
  return {
    ...{ operationId: id, tags: [tag], summary, description: isShared ? 'For any account.' : 'For admins.' },
    parameters: [...inPath, ...inQuery],
    ...(body && { requestBody: requestBodyOf(body) }),
    responses: {
      ...Object.fromEntries(responses),
      default: { description: 'An error', content: contentOf('Problem') },
    },
  };
}

function openApiDocument(prefix: string): object {
  const paths: Record<string, object> = {};
  for (const [tag, operations] of Object.entries(OPERATIONS)) {
    for (const [route, operation] of Object.entries(operations)) {
      const [method = '', path = ''] = route.split(' ');
      paths[path] = { ...paths[path], [method]: describe(tag, path, operation) };
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Filmroom', version: VERSION },
    servers: [{ url: `${prefix}/api` }],
    security: [{ password: [] }, { token: [] }],
    paths,
    components: {
      securitySchemes: { password: { type: 'http', scheme: 'basic' }, token: { type: 'http', scheme: 'bearer' } },
      schemas: Object.fromEntries(Object.entries(REPLIES).map(([name, schema]) => [name, jsonSchemaOf(schema)])),
    },
  };
}

export function openApi({ settings }: { settings: SiteSettings }) {
  return Router().get('/openapi.json', (_request, response) => response.json(openApiDocument(prefixOf(settings))));
}
