/** A short-lived cache for look-ups that many requests make at once. */

import { LRUCache } from 'lru-cache';

/** The longest that a change by another process can go unnoticed. */
const TTL_MS = 500;

/** Shares one look-up among requests that arrive together: a viewer asks for hundreds of frames at once. */
export function cachedLookup<T>(find: (key: string) => Promise<T>) {
  const cache = new LRUCache<string, Promise<T>>({ max: 1000, ttl: TTL_MS });
  return {
    get(key: string): Promise<T> {
      const found = cache.get(key);
      if (found) return found;
      const finding = find(key);
      cache.set(key, finding);
      return finding;
    },
    clearCache: () => cache.clear(),
  };
}
