/** What the supervisor knows of the DICOM side. */
export interface DicomStatus {
  startedAt: number;
  listeners: { kind: 'plain' | 'tls'; host: string; port: number }[];
  associations: { callingTitle: string; calledTitle: string; host: string; since: number }[];
  workers: number;
  answeringWorkers: number;
}
