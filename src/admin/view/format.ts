/** Formats names, dates, numbers and durations for display. */

import { html, type Content } from './html.js';

export const NONE = html`<span class="muted">–</span>`;

/** `DOE^JANE^^DR` as "DOE, DR JANE", with any other component groups after it. */
export function personName(value = ''): string {
  if (!value.includes('^')) return value;
  const groups = value.split('=').map((group) => {
    const [family, given, middle, prefix, suffix] = group.split('^').map((part) => part.trim());
    return [family, [prefix, given, middle].filter(Boolean).join(' '), suffix].filter(Boolean).join(', ');
  });
  return groups.filter(Boolean).join(' · ');
}

export const patientName = (value?: string) => personName(value) || 'No name';

/** A value that is not a date or a time is shown unchanged. */
export const dicomDate = (value = '') => value.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3');
export const dicomTime = (value = '') => value.replace(/^(\d\d)(\d\d)(\d\d(\.\d*)?)?$/, '$1:$2');

export const count = (value: number | string = 0) => Number(value).toLocaleString('en');

/** In the server's time zone, to the second. */
export const timestamp = (time: number) => new Date(time).toLocaleString('sv');

export function span(milliseconds: number): string {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.floor(seconds / 3600)} h` : `${count(Math.floor(seconds / 86400))} days`;
}

export function ago(time: number | null | undefined): Content {
  if (!time) return html`<span class="muted">never</span>`;
  const past = Date.now() - time;
  const words = past < 60_000 ? 'just now' : `${span(past)} ago`;
  return html`<time datetime="${new Date(time).toISOString()}" title="${timestamp(time)}">${words}</time>`;
}

export const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
