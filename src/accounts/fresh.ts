import { LRUCache } from 'lru-cache';

/** Another process's edit is seen this much later, at most. */
const FRESH_MS = 500;

/** Shares one look-up among the requests of a moment: a viewer asks for hundreds of frames at once. */
export function fresh<T>(find: (key: string) => Promise<T>) {
  const cache = new LRUCache<string, Promise<T>>({ max: 1000, ttl: FRESH_MS });
  return {
    get(key: string): Promise<T> {
      const found = cache.get(key);
      if (found) return found;
      const finding = find(key);
      cache.set(key, finding);
      return finding;
    },
    forget: () => cache.clear(),
  };
}
