/** Generates app-config.js, the configuration of the OHIF viewer. */

/** `base` is the path where OHIF is served, and `service` the path of DICOMweb. */
export function configScript(base: string, service: string): string {
  const configuration = {
    name: 'filmroom',
    friendlyName: 'Filmroom',
    qidoRoot: service,
    wadoRoot: service,
    wadoUriRoot: `${service}/wado`,
    qidoSupportsIncludeField: true,
    supportsWildcard: true,
    supportsFuzzyMatching: true,
    supportsReject: false,
    enableStudyLazyLoad: true,
    imageRendering: 'wadors',
    thumbnailRendering: 'wadors',
    // A player needs a link to seek in. OHIF fetches the bytes of a PDF itself, which avoids our sandbox policy.
    singlepart: 'video',
    bulkDataURI: { enabled: true },
  };
  const config = {
    routerBasename: base,
    extensions: [],
    modes: [],
    customizationService: {},
    showStudyList: true,
    showLoadingIndicator: true,
    showCPUFallbackMessage: true,
    showWarningMessageForCrossOrigin: false,
    strictZSpacingForVolumeViewport: true,
    groupEnabledModesFirst: true,
    maxNumberOfWebWorkers: 3,
    defaultDataSourceName: 'filmroom',
    dataSources: [
      { namespace: '@ohif/extension-default.dataSourcesModule.dicomweb', sourceName: 'filmroom', configuration },
    ],
  };
  return `window.config = ${JSON.stringify(config, undefined, 2)};\n`;
}
