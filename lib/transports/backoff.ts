export interface BackoffOptions {
  /** The wait before the first retry, which doubles for each further one. The default is 250. */
  readonly retryMs?: number
  /** The default is 5,000. */
  readonly maxRetryMs?: number
  /** The source of jitter. The default is `Math.random`. */
  readonly random?: () => number
}

/** Between half and all of the full wait, so that clients that failed together do not return together. */
export function backoff(
  failures: number,
  { retryMs = 250, maxRetryMs = 5000, random = Math.random }: BackoffOptions,
): number {
  return Math.round(Math.min(maxRetryMs, retryMs * 2 ** Math.min(failures, 30)) * (0.5 + random() / 2))
}
