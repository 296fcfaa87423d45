/** How a long task is watched and stopped. */
export interface Watch {
  signal?: AbortSignal;
  onProgress?: (done: number, total?: number) => void;
}
