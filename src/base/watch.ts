/** The options by which a long task reports progress and is cancelled. */

export interface Watch {
  signal?: AbortSignal;
  onProgress?: (done: number, total?: number) => void;
}
