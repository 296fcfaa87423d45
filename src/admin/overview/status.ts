/** The state of the DICOM listeners, associations and workers, as the supervisor reports it. */

export interface DicomStatus {
  startedAt: number;
  listeners: { kind: 'plain' | 'tls' | 'hl7' | 'hl7-tls'; host: string; port: number }[];
  associations: { callingTitle: string; calledTitle: string; host: string; since: number }[];
  workers: number;
  answeringWorkers: number;
}
