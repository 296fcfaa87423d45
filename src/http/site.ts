/** The site's public URL, and the address and origin of a request. */

import type { Request } from 'express';
import ipaddr from 'ipaddr.js';

export interface SiteSettings {
  publicUrl: string | undefined;
}

/** The path that links start with: '' or, behind a proxy, something like '/pacs'. Routes never see it. */
export function prefixOf({ publicUrl }: SiteSettings): string {
  return publicUrl ? new URL(publicUrl).pathname.replace(/\/$/, '') : '';
}

const PROXY_HEADERS = ['forwarded', 'via', 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto', 'x-real-ip'];

/**
 * The Python dicomweb-client leaves the port out of its Host header, and then follows our links. From a browser or a
 * proxy, no port does mean the default one, which may lead to another here.
 */
function hostAndPortOf(request: Request): string {
  const { localAddress = '', localPort } = request.socket;
  // HTTP/1.0 needs no Host header.
  const host = request.host || (localAddress.includes(':') ? `[${localAddress}]` : localAddress);
  const isRight =
    /:\d+$/.test(host) ||
    localPort === (request.secure ? 443 : 80) ||
    PROXY_HEADERS.some((name) => name in request.headers) ||
    request.get('User-Agent')?.startsWith('Mozilla/');
  return isRight ? host : `${host}:${localPort}`;
}

/** What absolute links start with; it has no trailing slash. */
export function baseUrlOf(request: Request, { publicUrl }: SiteSettings): string {
  return publicUrl ?? `${request.protocol}://${hostAndPortOf(request)}`;
}

/** The caller's address. Behind a trusted proxy, the one that the proxy reports. */
export function addressOf(request: Request): string {
  const address = [request.ip, request.socket.remoteAddress].find((each) => each && ipaddr.isValid(each));
  return address ? ipaddr.process(address).toString() : 'unknown';
}

/** Which site's page made this request, judged by two headers that only a browser sets. A program sends neither. */
export function originOf(request: Request, { publicUrl }: SiteSettings): 'ours' | 'foreign' | 'unknown' {
  const site = request.get('Sec-Fetch-Site');
  const origin = request.get('Origin');
  // Browsers send Sec-Fetch-Site only over HTTPS and to localhost, and Origin with every write.
  if (site && site !== 'none') return site === 'same-origin' ? 'ours' : 'foreign';
  if (origin === undefined) return 'unknown';
  if (!URL.canParse(origin)) return 'foreign';
  return new URL(origin).host === request.host || (publicUrl && origin === new URL(publicUrl).origin)
    ? 'ours'
    : 'foreign';
}

export function isWrite({ method }: Request): boolean {
  return !['GET', 'HEAD', 'OPTIONS'].includes(method);
}
