/** The attributes that qualify a C-FIND response. Each has a value or is left out (PS3.4 C.4.1.1.3.2, K.4.1.1.3.2). */

import type { Dataset } from '../dicom/dataset.js';

export const TIME_ZONE = 'TimezoneOffsetFromUTC';
export const AVAILABILITY = 'InstanceAvailability';

export function isTimeZone(zone = ''): boolean {
  return /^[+-](0\d|1[0-4])[0-5]\d$/.test(zone);
}

function hasTime(dataset: Dataset): boolean {
  return dataset
    .elements()
    .some(({ vr, value }) =>
      Array.isArray(value) ? value.some(hasTime) : (vr === 'TM' || vr === 'DT') && value !== '',
    );
}

/** A known zone goes with any time, and also with a response that has none if it was asked for. */
export function setTimeZone(response: Dataset, zone: string | undefined, wasAsked: boolean): void {
  if (zone && isTimeZone(zone) && (wasAsked || hasTime(response))) response.set(TIME_ZONE, zone);
  else response.delete(TIME_ZONE);
}
