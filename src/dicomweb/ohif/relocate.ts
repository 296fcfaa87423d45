/**
 * Rewrites the paths in OHIF's files to start with `base`, since its published build expects to be at the site root.
 */

export function relocatePage(html: string, base: string): string {
  return (
    html
      // The service worker loads from the Internet, and a manifest is fetched without the login.
      .replace(/<script[^>]*init-service-worker\.js[^>]*><\/script>|<link rel="manifest"[^>]*>/g, '')
      .replace(/\b(href|src|content)="\/(?!\/|ohif\/)/g, `$1="${base}/`)
      .replace(/(window\.PUBLIC_URL ?= ?)(['"])\/\2/g, `$1$2${base}/$2`)
  );
}

/** The bundler's public path, in the app and in each of its workers, and the one plug-in that it loads by address. */
export function relocateScript(script: string, base: string): string {
  return script
    .replace(/(\.p ?= ?)"\/"/g, `$1"${base}/"`)
    .replace(/(['"])\/(?=dicom-microscopy-viewer\/)/g, `$1${base}/`);
}

export function relocateStyles(css: string, base: string): string {
  return css.replace(/url\(\/(?!\/|ohif\/)/g, `url(${base}/`);
}
