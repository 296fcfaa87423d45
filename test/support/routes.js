import { webApp } from '../../dist/cli/wiring/web.js';
import { openParts } from './parts.js';

const PREFIXES = ['/api', '/dicom-web'];

function* walk(stack, prefix) {
  for (const layer of stack) {
    const { route, handle, slash } = layer;
    // Express does not keep the path that a router is mounted at.
    if (handle.stack)
      yield* walk(handle.stack, prefix + (slash ? '' : (PREFIXES.find((each) => layer.match(each)) ?? '/*')));
    for (const path of route ? [route.path].flat() : [])
      for (const method of Object.keys(route.methods)) yield [method, prefix + path];
  }
}

/** `[method, path]` for each route of the web server. */
export async function registeredRoutes() {
  const parts = await openParts();
  try {
    return [...walk(webApp(parts, {}).router.stack, '')];
  } finally {
    await parts.close();
  }
}
