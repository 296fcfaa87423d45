/** What a de-identification is told: its options, and the replacements for one patient. */

export const KEEPABLE = ['dates', 'patient-characteristics', 'device', 'institution'] as const;

export type Keepable = (typeof KEEPABLE)[number];

/** A send job stores these in its payload. */
export interface DeidentifyOptions {
  keep: Keepable[];
  shiftDates: boolean;
  /** Also the images that may have text in their pixels. */
  includeBurnedIn: boolean;
}

export interface Profile extends DeidentifyOptions {
  /** The new Patient ID and Patient's Name. */
  pseudonym: string;
  /** Added to each date, with `shiftDates`. */
  shiftDays: number;
  newUid(uid: string): string;
}

/** A Profile for one instance, with the class that it is indexed under and the UID that it goes out with. */
export interface InstanceProfile extends Profile {
  sopClassUid: string;
  newSopInstanceUid: string;
}
